// Package arrays reads the formats that store arrays as plain memory: NumPy's
// .npy and .npz, safetensors, pickles, and the archives of torch.save.
//
// Each format only describes where its arrays lie. How an array is read then
// follows from its layout: contiguous rows in an ordinary file go straight into
// the caller's buffer, other strides pass through tiles, and whatever cannot
// seek is streamed.
package arrays

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// The limits that all the formats share.
const (
	maxFields   = 100_000
	maxAxes     = 64
	maxRowBytes = 256 << 20
)

var errTooManyFields = fmt.Errorf("it holds more than the limit of %d arrays; "+
	"join them with torch.cat or numpy.concatenate, and save the result", maxFields)

// array is a strided array within a blob.
type array struct {
	format.Field
	element
	blob    *blob
	offset  int64   // of the first element, in bytes
	strides []int64 // in bytes, and never negative
	// batches, if set, are the arrays that make this one, which then has no blob.
	batches []*array
	// objects says that a pickle lies at offset.
	objects bool
}

// blob is a run of bytes: a whole file, or a member of an archive.
type blob struct {
	// at is nil if the bytes can only be read in order, through open.
	at   io.ReaderAt
	open func(offset int64) (io.Reader, error)
	size int64 // or source.Unknown
}

// product multiplies lengths, and saturates where it would overflow.
func product(first int64, others ...int64) int64 {
	for _, n := range others {
		if n != 0 && first > math.MaxInt64/n {
			first = math.MaxInt64
		} else {
			first *= n
		}
	}
	return first
}

func (a *array) readable() bool { return a.Problem == nil }

// bytes returns the size of a contiguous copy.
func (a *array) bytes() int64 { return product(a.size, a.Shape...) }

// pack sets the strides of an array without gaps.
func (a *array) pack(fortran bool) {
	a.strides = make([]int64, len(a.Shape))
	stride := a.size
	for i := range a.Shape {
		if !fortran {
			i = len(a.Shape) - 1 - i
		}
		a.strides[i], stride = stride, product(stride, a.Shape[i])
	}
}

// contiguous reports whether the array is row-major without gaps.
func (a *array) contiguous() bool {
	next := a.size
	for i := len(a.Shape) - 1; i >= 0; i-- {
		if a.Shape[i] > 1 && a.strides[i] != next {
			return a.bytes() == 0
		}
		next *= a.Shape[i]
	}
	return true
}

// checkShape sets Problem if the array is a single value or its rows are empty. For a single value,
// reshape supplies the Python code that would give it an axis.
func (a *array) checkShape(reshape func() string) {
	switch {
	case a.Problem != nil:
	case len(a.Shape) == 0:
		a.Problem = unreadable("it is a single value, with no rows", reshape())
	case product(1, a.Shape[1:]...) == 0:
		a.Problem = fmt.Errorf("its shape is %s, so its rows are empty; "+
			"save an array that has values", source.ShapeText(a.Shape))
	}
}

// truncated returns the error for a packed array that is cut off after have bytes.
func (a *array) truncated(have int64) error {
	const remedy = "save or copy it again"
	// Leading axes of length 1 are dropped when the array is read.
	axis := 0
	for axis < len(a.Shape)-2 && a.Shape[axis] == 1 {
		axis++
	}
	switch {
	case a.Problem != nil:
		return errors.New("it is truncated; " + remedy)
	case a.contiguous():
		return truncatedAt(have/product(a.size, a.Shape[axis+1:]...), a.Shape[axis])
	}
	last := len(a.Shape) - 1
	return fmt.Errorf("it is truncated at row %d of %d in column %d of %d (it is in Fortran order); %s",
		have/a.size%a.Shape[axis], a.Shape[axis], have/a.strides[last], a.Shape[last], remedy)
}

func truncatedAt(row, rows int64) error {
	return fmt.Errorf("it is truncated at row %d of %d; save or copy it again", row, rows)
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w; the file is damaged, so save or copy it again", fmt.Errorf(format, args...))
}

func needsFile(what string) error {
	return fmt.Errorf("%s cannot be read from a pipe or through gzip or zstd; "+
		"give it as an ordinary, uncompressed file", what)
}

// within puts the name of an array or member before an error about it.
func within(name string, err error) error { return fmt.Errorf("%.200q: %w", name, err) }

func ended(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// possibleShape reports whether sizes in bytes can be computed from a shape without overflow.
func possibleShape(shape []int64) bool {
	elements := int64(1)
	for _, n := range shape {
		elements = product(elements, max(1, n))
		if n < 0 {
			return false
		}
	}
	return len(shape) <= maxAxes && elements <= math.MaxInt64>>12
}

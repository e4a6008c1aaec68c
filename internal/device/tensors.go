package device

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// Tensor is gpucal.DeviceArray.
type Tensor struct {
	Address        uintptr
	Type           string
	Shape, Strides []int64
	Stream         uintptr
}

// open checks a tensor, and waits until it is written. One with no values is not checked.
func (t *Tensor) open() (a backend.Array, err error) {
	element, known := dtype.Parse(t.Type)
	long := 0 // axes after the first
	a = backend.Array{Address: uint64(t.Address), Type: element, Width: 1, Stride: 1}
	switch {
	case !known || element == dtype.Text:
		return a, fmt.Errorf("it holds %q values; convert it to float32", t.Type)
	case len(t.Shape) == 0 || slices.Min(t.Shape) < 0 || t.Strides != nil && len(t.Strides) != len(t.Shape):
		return a, fmt.Errorf("it has the shape %v and the strides %v; give a row for each example, "+
			"and a stride for each axis or for none", t.Shape, t.Strides)
	}
	for axis, n := range t.Shape[1:] {
		if n == 1 {
			continue
		}
		if long++; long > 1 || n > scores.MaxClasses {
			return a, fmt.Errorf("its shape is %s, but it needs a row for each example, of at most %d values; "+
				"give x.reshape(-1, x.shape[-1]), or one slice of x", source.ShapeText(t.Shape), scores.MaxClasses)
		}
		a.Width = int(n)
		if t.Strides != nil {
			a.Stride = t.Strides[axis+1]
		}
	}
	a.Rows, a.RowStride = t.Shape[0], int64(a.Width)
	if t.Strides != nil && a.Rows > 1 { // The stride of an axis of one value may be anything.
		a.RowStride = t.Strides[0]
	}
	if a.Rows == 0 || a.Width == 0 {
		return a, nil
	}
	if err := admit(&a, t.Stream); err != nil {
		return a, fmt.Errorf("%w; pass a contiguous copy, or one on the host", err)
	}
	return a, nil
}

// Tensors is a source whose rows lie on a GPU, in one tensor or in several batches. Reading a span
// copies it to the host, until KeepInPlace is called.
type Tensors struct {
	info    source.Info
	arrays  []backend.Array
	ends    []int64 // the row after each array
	next    int64
	inPlace bool
}

// OpenTensors returns the source of at least one tensor. name is for messages.
func OpenTensors(name string, tensors []Tensor) (source.Source, error) {
	s := new(Tensors)
	var rows int64
	for i := range tensors {
		a, err := tensors[i].open()
		if err == nil && a.Rows > 0 && rows > 0 && a.Width != s.arrays[0].Width {
			err = fmt.Errorf("its rows have %d values, but those before have %d; give the batches of one model",
				a.Width, s.arrays[0].Width)
		}
		if err != nil && len(tensors) > 1 {
			return nil, fmt.Errorf("%s[%d]: %w", name, i, err)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if rows == 0 {
			s.info = source.Info{Name: name, Shape: slices.Clone(tensors[i].Shape), Type: a.Type}
		}
		if a.Rows > 0 {
			rows += a.Rows
			s.arrays, s.ends = append(s.arrays, a), append(s.ends, rows)
		}
	}
	s.info.Shape[0] = rows
	if rows == 0 || s.info.Width() == 0 {
		return source.Memory(s.info, nil), nil
	}
	return s, nil
}

// Info implements source.Source.
func (s *Tensors) Info() source.Info { return s.info }

// Close implements source.Source.
func (s *Tensors) Close() error { return nil }

// Next implements source.Source.
func (s *Tensors) Next(limit int) (source.Span, error) {
	if s.next == s.info.Rows() {
		return source.Span{}, io.EOF
	}
	a := s.At(s.next, limit)
	span := source.Span{Rows: int(a.Rows), Type: a.Type, File: s.info.Name, First: s.next}
	span.Read = func(alloc func(int) []byte) ([]byte, error) {
		if s.inPlace {
			return nil, nil
		}
		return s.fetch(a, alloc)
	}
	s.next += a.Rows
	return span, nil
}

func (s *Tensors) fetch(a backend.Array, alloc func(int) []byte) ([]byte, error) {
	data := alloc(int(a.Rows) * a.RowBytes())
	if err := download(data, a); err != nil {
		return nil, fmt.Errorf("%s: it cannot be copied from cuda:%d: %w", s.info.Name, a.Ordinal, err)
	}
	return data, nil
}

// At returns up to limit rows from first on. They are fewer if a batch ends sooner.
func (s *Tensors) At(first int64, limit int) backend.Array {
	i, _ := slices.BinarySearch(s.ends, first+1)
	left := s.ends[i] - first
	return s.arrays[i].Part(s.arrays[i].Rows-left, min(left, int64(limit)))
}

// Sample copies some rows to the host, as float32.
func (s *Tensors) Sample(first, rows int) ([]float32, error) {
	width := s.info.Width()
	values := make([]float32, rows*width)
	for done := 0; done < rows; {
		a := s.At(int64(first+done), rows-done)
		data, err := s.fetch(a, dtype.Alloc)
		if err != nil {
			return nil, err
		}
		dtype.Convert(values[done*width:][:int(a.Rows)*width], data, a.Type)
		done += int(a.Rows)
	}
	return values, nil
}

// Ordinal returns the device of the first rows.
func (s *Tensors) Ordinal() int { return s.arrays[0].Ordinal }

// Obstacle says why the kernels cannot read the rows where they are, in words that follow
// "because". It returns "" if they can.
func (s *Tensors) Obstacle() string {
	for _, a := range s.arrays {
		switch {
		case !a.Type.IsFloat() || a.Type == dtype.Float64:
			return fmt.Sprintf("they are %v, and the kernels read float32, float16 and bfloat16", a.Type)
		case a.Width == 1:
			return "they are one column"
		case a.Ordinal != s.Ordinal():
			return "their batches are on different devices"
		}
	}
	return ""
}

// KeepInPlace makes spans empty from now on. At says where their rows are.
func (s *Tensors) KeepInPlace() { s.inPlace = true }

// Place copies the rows of a source to a GPU, for a benchmark. It must know their number. The
// returned function frees them.
func Place(ordinal int, s source.Source) (t Tensor, free func(), err error) {
	info := s.Info()
	a, free, err := allocate(backend.Array{Ordinal: ordinal, Type: info.Type, Rows: info.Rows(), Width: info.Width()})
	if err != nil {
		return t, nil, err
	}
	for first := int64(0); first < a.Rows; {
		var data []byte
		span, err := s.Next(max(1, hostBlockBytes/a.RowBytes()))
		if err == nil && span.Type != a.Type {
			err = errors.New("its shards differ in type")
		}
		if err == nil {
			data, err = span.Read(dtype.Alloc)
		}
		if err == nil {
			err = upload(a.Part(first, int64(span.Rows)), data)
		}
		if err != nil {
			free()
			return t, nil, err
		}
		first += int64(span.Rows)
	}
	return Tensor{Address: uintptr(a.Address), Type: a.Type.String(), Shape: []int64{a.Rows, int64(a.Width)}}, free, nil
}

// hostBlockBytes bounds a block of rows that passes through the host.
const hostBlockBytes = 4 << 20

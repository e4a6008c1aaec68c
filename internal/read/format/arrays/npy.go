package arrays

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/read/source"
)

// maxStringLength is the widest string type, in characters.
const maxStringLength = 1 << 16

var errTrailing = errors.New("more bytes follow its array, as when numpy.save writes to one open file several times; " +
	"save each array to a file of its own, or join them with numpy.concatenate")

// NPY opens a NumPy .npy file. Only a row-major one can come from a pipe.
func NPY(s format.Stream, _ format.Options) (format.File, error) {
	b := &blob{at: s.At, size: s.Size}
	if s.At == nil {
		// When open is called the header has been read, so the reader is already at the offset.
		var opened atomic.Bool
		b.size, b.open = source.Unknown, func(int64) (io.Reader, error) {
			if opened.Swap(true) {
				return nil, needsFile("an array that is needed in two shapes")
			}
			return s.Reader, nil
		}
	}
	a, err := describeNPY(s.Reader, b, numpyOrigin{path: s.Name})
	if err == nil {
		err = a.checkFills()
	}
	if err != nil {
		return nil, err
	}
	if s.At == nil && a.Problem == nil && !a.contiguous() {
		return nil, needsFile("an array in Fortran order")
	}
	return newFile([]*array{a}), nil
}

// describeNPY reads a header from r, which is at the start of b.
func describeNPY(r io.Reader, b *blob, from numpyOrigin) (*array, error) {
	h, err := npy.ReadHeader(r)
	if err != nil {
		return nil, err
	}
	if len(h.Shape) > maxAxes {
		return nil, damaged("its .npy header claims %d axes, over the limit of %d", len(h.Shape), maxAxes)
	}
	a := &array{blob: b, offset: h.Size}
	a.Shape, a.bigEndian = h.Shape, strings.HasPrefix(h.Descr, ">")
	code := strings.TrimLeft(h.Descr, "<>|=")
	if t, _, ok := h.Type(); ok {
		a.setType(t)
	} else if !a.setString(code) {
		a.Problem = from.problem(code)
	}
	a.checkShape(func() string { return from.convert("", "a.reshape(1)") })
	a.pack(h.Fortran)
	return a, nil
}

// checkFills returns an error unless a .npy array ends where its blob does.
func (a *array) checkFills() error {
	switch have := a.blob.size - a.offset; {
	case !a.readable() || a.blob.size == source.Unknown:
	case have < a.bytes():
		return a.truncated(max(0, have))
	case have > a.bytes():
		return errTrailing
	}
	return nil
}

// setString sets the type from a code such as "U12", if it is one.
func (a *array) setString(code string) bool {
	switch {
	case strings.HasPrefix(code, "U"):
		a.charSize = 4
	case strings.HasPrefix(code, "S"):
		a.charSize = 1
	default:
		return false
	}
	length, err := strconv.Atoi(code[1:])
	if err != nil || length < 1 || length > maxStringLength {
		return false
	}
	a.Type, a.size = dtype.Text, int64(length*a.charSize)
	return true
}

// numpyOrigin says how to load an array in Python, for the advice in error messages.
type numpyOrigin struct{ path, subscript string }

func (o numpyOrigin) convert(options, expression string) string {
	return fmt.Sprintf(`import numpy; a = numpy.load(%q%s)%s; numpy.save("out.npy", %s)`,
		o.path, options, o.subscript, expression)
}

// problem explains a type that is not read.
func (o numpyOrigin) problem(code string) error {
	switch kind := code[:min(1, len(code))]; {
	case code == "structured":
		return unreadable("it is a structured array", o.convert("", `a["FIELD"]`))
	case kind == "O":
		return unreadable("it holds Python objects, which can run code when they are loaded",
			o.convert(", allow_pickle=True", "numpy.array(a.tolist())"))
	case kind == "c":
		return unreadable("it holds complex numbers", o.convert("", "a.real"))
	case kind == "U" || kind == "S":
		return unreadable(fmt.Sprintf("its strings are not 1 to %d characters wide", maxStringLength),
			o.convert("", `a.astype("U256")`))
	case kind == "M" || kind == "m":
		return unreadable("it holds dates or durations", o.convert("", "a.astype(str)"))
	case code == "V2":
		return unreadable("it holds pairs of bytes with no type, as NumPy saves bfloat16",
			o.convert("", `(a.view("u2").astype("u4") << 16).view("f4")`))
	case code == "V1" || code == "f1":
		return unreadable("it holds bytes with no type, as NumPy saves float8",
			"import ml_dtypes; "+o.convert("", `a.view(ml_dtypes.float8_e4m3fn).astype("f4")`))
	}
	return unreadable(fmt.Sprintf("its type %.40q is not read", code), o.convert("", `a.astype("f8")`))
}

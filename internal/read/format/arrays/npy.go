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

const severalSaves = "more bytes follow its array, as when numpy.save writes to one open file several times"

var errTrailing = unreadable(severalSaves, "")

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
	from := origin{module: "numpy", path: loadable(s), load: "numpy.load(%q, allow_pickle=True)"}
	a, err := describeNPY(s.Reader, b, numpyOrigin{path: from.path})
	if err == nil && a.objects {
		return openPickle(s, a.offset, from)
	}
	if err == nil {
		if err = a.checkFills(); errors.Is(err, errTrailing) {
			err = from.trailing(s.At, a.offset+a.bytes(), s.Size)
		}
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
	a.describe(h, from)
	return a, nil
}

// describe sets the type, shape and strides from a header.
func (a *array) describe(h *npy.Header, from numpyOrigin) {
	a.Shape, a.objects = h.Shape, strings.HasPrefix(h.Descr, "|O")
	if !a.setDescr(h) {
		a.Problem = from.problem(h)
	}
	a.checkShape(func() string { return from.convert("a.reshape(1)") })
	a.pack(h.Fortran)
}

// setDescr sets the type from a header, if it is one that is read.
func (a *array) setDescr(h *npy.Header) bool {
	a.bigEndian = strings.HasPrefix(h.Descr, ">")
	t, _, ok := h.Type()
	if ok {
		a.setType(t)
	}
	return ok || a.setString(strings.TrimLeft(h.Descr, "<>|="))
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
type numpyOrigin struct {
	path   string // empty if Python cannot load it
	member string // of an .npz
	// For an array within a pickle, module is what to import, and load is the expression that gives it.
	module, load string
}

// convert returns Python that saves an expression of the array, a.
func (o numpyOrigin) convert(expression string) string {
	return o.python("", fmt.Sprintf("numpy.save(%q, %s)", Unused(".npy"), expression))
}

// python returns Python that loads the array as a, and runs a statement that may need a module.
func (o numpyOrigin) python(module, statement string) string {
	if o.path == "" {
		return ""
	}
	imports, load := "numpy", fmt.Sprintf("numpy.load(%q)", o.path)
	switch {
	case o.load != "":
		load = o.load
	case o.member != "":
		load += fmt.Sprintf("[%q]", o.member)
	}
	for _, name := range []string{o.module, module} {
		if name != "" && name != "numpy" {
			imports += ", " + name
		}
	}
	return fmt.Sprintf(`import %s; a = %s; %s`, imports, load, statement)
}

// e5m2 returns Python that converts float8_e5m2, whose header numpy.load refuses. Each value is the
// high byte of a float16.
func (o numpyOrigin) e5m2(h *npy.Header) string {
	data, order := fmt.Sprintf(`open(%q, "rb").read()`, o.path), "C"
	if o.member != "" {
		o.module, data = "zipfile", fmt.Sprintf("zipfile.ZipFile(%q).read(%q)", o.path, o.member+".npy")
	}
	if h.Fortran {
		order = "F"
	}
	o.load = fmt.Sprintf(`numpy.frombuffer(%s, "u1", offset=%d)`, data, h.Size)
	return o.convert(fmt.Sprintf(`(a.astype("u2") << 8).view("f2").reshape(%s, order=%q)`,
		source.ShapeText(h.Shape), order))
}

// problem explains a type that is not read.
func (o numpyOrigin) problem(h *npy.Header) error {
	code := strings.TrimLeft(h.Descr, "<>|=")
	switch kind := code[:min(1, len(code))]; {
	case code == "structured" || kind == "V" && code != "V1" && code != "V2":
		return unreadable("it is a structured array", o.python("pandas", fmt.Sprintf(
			`pandas.DataFrame({k: a[k].tolist() for k in a.dtype.names}).to_parquet(%q)`, Unused(".parquet"))))
	case kind == "O":
		if o.path == "" || o.member == "" {
			return damaged("its objects do not fit its shape")
		}
		return untrusted("it holds Python objects other than plain arrays, dicts, lists and tuples",
			Repickle("numpy", fmt.Sprintf("dict(numpy.load(%q, allow_pickle=True))", o.path)))
	case kind == "c":
		return unreadable("it holds complex numbers", o.convert("a.real"))
	case kind == "U" || kind == "S":
		return unreadable(fmt.Sprintf("its strings are not 1 to %d characters wide", maxStringLength),
			o.convert(`a.astype("U256")`))
	case kind == "M" || kind == "m":
		return unreadable("it holds dates or durations", o.convert("a.astype(str)"))
	case code == "V2":
		return unreadable("it holds pairs of bytes with no type, as NumPy saves bfloat16",
			o.convert(`(a.view("u2").astype("u4") << 16).view("f4")`))
	case code == "f1":
		return unreadable("it holds float8_e5m2", o.e5m2(h))
	case code == "V1":
		return unreadable("it holds bytes with no type, as NumPy saves most kinds of float8; "+
			"if yours is not float8_e4m3fn, put in its name", o.python("ml_dtypes",
			fmt.Sprintf(`numpy.save(%q, a.view(ml_dtypes.float8_e4m3fn).astype("f4"))`, Unused(".npy"))))
	}
	return unreadable(fmt.Sprintf("its type %.40q is not read", code), o.convert(`a.astype("f8")`))
}

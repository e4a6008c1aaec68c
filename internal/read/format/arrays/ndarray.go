package arrays

import (
	"bufio"
	"io"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/read/pickle"
	"github.com/gpucal/gpucal/internal/read/source"
)

// The calls that NumPy's pickles record, by their names in NumPy 2.
const (
	// (class, …), with the state (version, shape, dtype, Fortran order, bytes or objects)
	numpyReconstruct = "numpy._core.multiarray._reconstruct"
	// (bytes, dtype, shape, order[, order of the axes]), from protocol 5 on
	numpyFromBuffer = "numpy._core.numeric._frombuffer"
	// (dtype, bytes)
	numpyScalar = "numpy._core.multiarray.scalar"
	// (code, …), with the state (version, byte order, …)
	numpyDtype = "numpy.dtype"
	// (string, "latin1") is how protocol 2 spells bytes.
	encode = "_codecs.encode"
)

// canonical returns the name that a global has in Python 3 and NumPy 2.
func canonical(g pickle.Global) pickle.Global {
	if rest, ok := strings.CutPrefix(string(g), "numpy.core."); ok {
		return pickle.Global("numpy._core." + rest)
	}
	if rest, ok := strings.CutPrefix(string(g), "__builtin__."); ok {
		return pickle.Global("builtins." + rest)
	}
	return g
}

// ndarray is a NumPy array or scalar as it is pickled.
type ndarray struct {
	npy.Header
	data any
	axes []int64 // if set, the stored array is to be transposed by these
}

// parseNDArray returns nil if a value is no sound NumPy array or scalar.
func parseNDArray(value any) *ndarray {
	call, ok := value.(*pickle.Call)
	if !ok {
		return nil
	}
	var n ndarray
	var t *pickle.Call
	switch args := call.Args; canonical(call.Func) {
	case numpyReconstruct:
		state := items([]any{call.State}, 0, &ok)
		n.Shape, t = lengths(state, 1, &ok), arg[*pickle.Call](state, 2, &ok)
		n.Fortran, n.data = arg[any](state, 3, &ok) == true, arg[any](state, 4, &ok)
	case numpyFromBuffer:
		n.data, t = arg[any](args, 0, &ok), arg[*pickle.Call](args, 1, &ok)
		n.Shape, n.Fortran = lengths(args, 2, &ok), arg[string](args, 3, &ok) == "F"
		if len(args) > 4 && args[4] != nil {
			n.axes = lengths(args, 4, &ok)
			for i := range n.Shape {
				ok = ok && len(n.axes) == len(n.Shape) && slices.Contains(n.axes, int64(i))
			}
			ok = ok && len(n.axes) == len(n.Shape)
		}
	case numpyScalar:
		t, n.data = arg[*pickle.Call](args, 0, &ok), arg[any](args, 1, &ok)
	default:
		return nil
	}
	if !ok || t.Func != numpyDtype || !possibleShape(n.Shape) {
		return nil
	}
	n.Descr = arg[string](items([]any{t.State}, 0, &ok), 1, &ok) + arg[string](t.Args, 0, &ok)
	if !ok {
		return nil
	}
	return &n
}

// ndarray describes a NumPy array whose elements are not objects.
func (w *walk) ndarray(n *ndarray) (*array, error) {
	a := &array{}
	a.describe(&n.Header, w.numpyOrigin())
	if a.size == 0 {
		return a, nil
	}
	if a.blob = w.payload(n.data, a.bytes()); a.blob == nil {
		return nil, damaged("its bytes do not fit its shape %s", source.ShapeText(a.Shape))
	}
	shape, strides := slices.Clone(a.Shape), slices.Clone(a.strides)
	a.Shape = slices.Clone(shape)
	for i, axis := range n.axes {
		a.Shape[i], a.strides[i] = shape[axis], strides[axis]
	}
	return a, nil
}

// payload locates the bytes of an array, or returns nil if there are not size of them.
func (w *walk) payload(data any, size int64) *blob {
	call, encoded := data.(*pickle.Call)
	if encoded && size == 0 {
		data, encoded = "", false
	} else if encoded {
		if call.Func != encode || len(call.Args) != 2 || call.Args[1] != "latin1" {
			return nil
		}
		data = call.Args[0]
	}
	var at io.ReaderAt
	var stored int64
	switch data := data.(type) {
	case string:
		at, stored = strings.NewReader(data), int64(len(data))
	case pickle.Bytes:
		at, stored = source.Section(w.pickled, data.Offset, data.Size), data.Size
	default:
		return nil
	}
	switch {
	case stored == size && !encoded:
		return &blob{at: at, size: size}
	case !encoded || stored < size || stored > 2*size:
		return nil
	case stored <= pickle.MaxString:
		// A list may hold very many small arrays, each too small to be worth a stream.
		return &blob{at: smallLatin1{at, stored, size}, size: size}
	}
	return &blob{size: size, open: func(int64) (io.Reader, error) { return newLatin1(at, stored, size), nil }}
}

// latin1 reads UTF-8 in which each character stands for one byte.
type latin1 struct {
	r    *bufio.Reader
	left int64
}

func newLatin1(at io.ReaderAt, stored, size int64) *latin1 {
	return &latin1{bufio.NewReaderSize(io.NewSectionReader(at, 0, stored), int(min(stored, 64<<10))), size}
}

func (l *latin1) Read(p []byte) (int, error) {
	for i := range p {
		c, _, err := l.r.ReadRune()
		switch {
		case err != nil && (l.left == 0 || !ended(err)):
			return i, err
		case err != nil || l.left == 0 || c > 0xff:
			return 0, damaged("its bytes do not fit its shape")
		}
		p[i] = byte(c)
		l.left--
	}
	return len(p), nil
}

// smallLatin1 decodes all of a short array for each read.
type smallLatin1 struct {
	at           io.ReaderAt
	stored, size int64
}

func (s smallLatin1) ReadAt(p []byte, offset int64) (int, error) {
	data, err := io.ReadAll(newLatin1(s.at, s.stored, s.size))
	if err != nil {
		return 0, err
	}
	return copy(p, data[offset:]), nil
}

// plain returns the Python value of a NumPy scalar, and any other value as it is.
func (w *walk) plain(value any) any {
	n := parseNDArray(value)
	if n == nil || len(n.Shape) > 0 {
		return value
	}
	a := &array{}
	if n.Descr == "<U0" {
		return ""
	}
	if !a.setDescr(&n.Header) {
		return value
	}
	w.values += int(a.size / 8)
	b, data := w.payload(n.data, a.size), dtype.Alloc(int(a.size))
	if b == nil || b.at == nil || readAt(b.at, data, 0) != nil {
		return value
	}
	switch data = a.decode(data); {
	case a.Type == dtype.Text:
		for _, text := range dtype.Texts(data) {
			value = string(text)
		}
		return value
	case a.Type == dtype.Bool:
		return data[0] != 0
	case a.Type.IsFloat():
		var number [1]float64
		dtype.Convert(number[:], data, a.Type)
		return number[0]
	}
	var number [1]int64
	if dtype.Convert(number[:], data, a.Type); a.Type == dtype.Uint64 && number[0] < 0 {
		return value
	}
	return number[0]
}

// unwrap returns what an array of objects holds, as ndarray.tolist does. Other values are unchanged.
func (w *walk) unwrap(value any) any {
	n := parseNDArray(value)
	if n == nil {
		return value
	}
	list, ok := n.data.(*pickle.List)
	if !ok || !strings.HasPrefix(n.Descr, "|O") || int64(len(list.Items)) != source.Count(n.Shape) {
		return value
	}
	objects := list.Items
	for axis := len(n.Shape) - 1; axis >= 0 && len(objects) > 0; axis-- {
		var rows []any
		for row := range slices.Chunk(objects, int(n.Shape[axis])) {
			rows = append(rows, &pickle.List{Items: row})
		}
		objects = rows
		if w.values += len(rows); w.values > maxVisits {
			return nil
		}
	}
	if len(objects) == 0 {
		return list
	}
	return objects[0]
}

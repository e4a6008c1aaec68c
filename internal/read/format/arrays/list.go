package arrays

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/pickle"
)

// nested is Python lists of one length at each depth, with numbers, booleans or strings in the last.
type nested struct {
	shape []int64
	items []any // in row-major order
	t     dtype.Type
}

// nest returns the array that a list makes, or nil. Integers among floats count as floats.
func (w *walk) nest(items []any) *nested {
	n := &nested{}
	for first := items; len(first) > 0 && len(n.shape) < maxAxes; {
		n.shape = append(n.shape, int64(len(first)))
		list, ok := first[0].(*pickle.List)
		if !ok {
			if w.flatten(n, items, n.shape) {
				return n
			}
			break
		}
		first = list.Items
	}
	return nil
}

func (w *walk) flatten(n *nested, items []any, shape []int64) bool {
	if int64(len(items)) != shape[0] {
		return false
	}
	for _, item := range items {
		if w.values++; w.values > maxVisits {
			return false
		}
		if len(shape) > 1 {
			if list, ok := item.(*pickle.List); !ok || !w.flatten(n, list.Items, shape[1:]) {
				return false
			}
		} else if !n.add(w.plain(item)) {
			return false
		}
	}
	return true
}

// add appends an item, unless it is of another kind than those before it.
func (n *nested) add(item any) bool {
	var t dtype.Type
	switch item.(type) {
	case int64:
		t = dtype.Int64
	case float64:
		t = dtype.Float64
	case bool:
		t = dtype.Bool
	case string:
		t = dtype.Text
	default:
		return false
	}
	number := func(t dtype.Type) bool { return t == dtype.Int64 || t == dtype.Float64 }
	switch {
	case n.items == nil || t == n.t:
		n.t = t
	case number(t) && number(n.t):
		n.t = dtype.Float64
	default:
		return false
	}
	n.items = append(n.items, item)
	return true
}

// array describes the lists, with strings padded as in NumPy's "S" type.
func (n *nested) array() *array {
	a := &array{}
	a.Shape = n.shape
	if a.setType(n.t); n.t == dtype.Text {
		a.size, a.charSize = 1, 1
		for _, item := range n.items {
			a.size = max(a.size, int64(len(item.(string))))
		}
	}
	a.pack(false)
	if a.size > maxStringLength {
		a.Problem = fmt.Errorf("a string in it is over the limit of %d bytes; save shorter names", maxStringLength)
	}
	a.blob = &blob{at: listReader{n, a.size}, size: a.bytes()}
	return a
}

// listReader presents the items as elements of one size. It reads only whole ones.
type listReader struct {
	*nested
	size int64
}

func (l listReader) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	for i, item := range l.items[offset/l.size:][:int64(len(p))/l.size] {
		if whole, ok := item.(int64); ok && l.t == dtype.Float64 {
			item = float64(whole)
		}
		switch to := p[int64(i)*l.size:]; item := item.(type) {
		case int64:
			binary.LittleEndian.PutUint64(to, uint64(item))
		case float64:
			binary.LittleEndian.PutUint64(to, math.Float64bits(item))
		case string:
			copy(to, item)
		case bool:
			if item {
				to[0] = 1
			}
		}
	}
	return len(p), nil
}

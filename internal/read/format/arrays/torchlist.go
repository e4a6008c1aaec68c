package arrays

import (
	"encoding/binary"
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/pickle"
)

// listType returns the type of a list that holds only integers, only booleans or only strings.
func listType(items []any) (t dtype.Type, ok bool) {
	for i, item := range items {
		previous := t
		switch item.(type) {
		case int64:
			t = dtype.Int64
		case bool:
			t = dtype.Bool
		case string:
			t = dtype.Text
		default:
			return t, false
		}
		if i > 0 && t != previous {
			return t, false
		}
	}
	return t, len(items) > 0
}

// list describes a flat list, with strings padded as in NumPy's "S" type.
func (c *checkpoint) list(items []any, t dtype.Type) (*array, error) {
	a := &array{Field: format.Field{Shape: []int64{int64(len(items))}}}
	if a.setType(t); t == dtype.Text {
		a.size, a.charSize = 1, 1
		for _, item := range items {
			a.size = max(a.size, int64(len(item.(string))))
		}
	}
	a.pack(false)
	c.values += len(items)
	if c.values > pickle.MaxValues {
		return nil, fmt.Errorf("the lists unfold to more than the limit of %d values; "+
			"save them as tensors", pickle.MaxValues)
	}
	if a.size > maxStringLength {
		a.Problem = fmt.Errorf("a string in it is over the limit of %d bytes; save shorter names", maxStringLength)
	}
	a.blob = &blob{at: listReader{items, a.size}, size: a.bytes()}
	return a, nil
}

// listReader presents a flat list as elements of one size. It reads only whole ones.
type listReader struct {
	items []any
	size  int64
}

func (l listReader) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	for i, item := range l.items[offset/l.size:][:int64(len(p))/l.size] {
		switch to := p[int64(i)*l.size:]; item := item.(type) {
		case int64:
			binary.LittleEndian.PutUint64(to, uint64(item))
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

package arrays

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
	"unicode/utf8"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// element is how a value is stored.
type element struct {
	size      int64
	charSize  int // of a fixed-width string: 1 for bytes, 4 for UTF-32
	bigEndian bool
	negated   bool
}

func (a *array) setType(t dtype.Type) { a.Type, a.size = t, int64(t.Size()) }

// decode turns stored elements into those of the array's Type, in place unless they are text.
func (a *array) decode(data []byte) []byte {
	if a.Type == dtype.Text {
		return a.texts(data)
	}
	if a.bigEndian {
		swap(data, a.size)
	}
	if a.negated {
		negate(data, a.Type)
	}
	return data
}

// decoded wraps s so that decode is applied to each span. The spans of s must hold stored elements
// in memory from alloc.
func (a *array) decoded(s source.Source) source.Source {
	if a.Type != dtype.Text && !a.bigEndian && !a.negated {
		return s
	}
	return &decoder{s, a}
}

type decoder struct {
	source.Source
	array *array
}

func (d *decoder) Next(limit int) (source.Span, error) {
	if d.array.Type == dtype.Text {
		// The caller cannot know how wide the strings are.
		limit = min(limit, max(1, chunkBytes/(int(d.array.size)*d.Info().Width())))
	}
	span, err := d.Source.Next(limit)
	if err != nil {
		return span, err
	}
	read := span.Read
	span.Read = func(alloc func(int) []byte) ([]byte, error) {
		data, err := read(alloc)
		return d.array.decode(data), err
	}
	return span, nil
}

func swap(data []byte, size int64) {
	switch size {
	case 2:
		values := dtype.View[uint16](data)
		for i, v := range values {
			values[i] = bits.ReverseBytes16(v)
		}
	case 4:
		values := dtype.View[uint32](data)
		for i, v := range values {
			values[i] = bits.ReverseBytes32(v)
		}
	case 8:
		values := dtype.View[uint64](data)
		for i, v := range values {
			values[i] = bits.ReverseBytes64(v)
		}
	}
}

func negate(data []byte, t dtype.Type) {
	for value := range slices.Chunk(data, t.Size()) {
		if t.IsFloat() {
			value[len(value)-1] ^= 0x80
			continue
		}
		var wide [8]byte
		copy(wide[:], value)
		binary.LittleEndian.PutUint64(wide[:], -binary.LittleEndian.Uint64(wide[:]))
		copy(value, wide[:])
	}
}

// texts decodes strings that are padded with zeros. Bytes that are not UTF-8
// are taken for Latin-1, which keeps distinct names distinct.
func (e *element) texts(data []byte) (packed []byte) {
	if e.bigEndian {
		swap(data, int64(e.charSize))
	}
	var text []byte
	for stored := range slices.Chunk(data, int(e.size)) {
		text = text[:0]
		switch {
		case e.charSize == 4:
			for _, r := range dtype.View[rune](stored) {
				text = utf8.AppendRune(text, r)
			}
		case utf8.Valid(stored):
			text = append(text, stored...)
		default:
			for _, b := range stored {
				text = utf8.AppendRune(text, rune(b))
			}
		}
		packed = dtype.AppendText(packed, bytes.TrimRight(text, "\x00"))
	}
	return packed
}

package columnar

import (
	"encoding/binary"
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Parquet's encodings.
const (
	plain           = 0
	plainDictionary = 2
	runLengths      = 3
	deltaIntegers   = 5
	deltaLengths    = 6
	deltaPrefixes   = 7
	runsDictionary  = 8
	byteStreamSplit = 9
)

var errValues = damaged("a page's values cannot be decoded")

// decode returns the first n values of a page, whose memory it takes over.
func (c *parquetColumn) decode(body page, encoding int64, n int, dictionary *piece) (v values, err error) {
	number := c.kind != dtype.Text && c.kind != dtype.Bool
	if number && (encoding == plain || encoding == byteStreamSplit) && len(body.data) < n*c.stored {
		return v, errValues
	}
	// Many pages can be held at once, so a page's memory is kept only if it is mostly values.
	// Otherwise the values are copied out.
	if number && encoding == plain && len(body.memory.bytes) <= 2*n*c.stored {
		return c.narrow(values{data: body.data[:n*c.stored], memory: body.memory}), nil
	}
	defer body.memory.free()
	switch {
	case number && encoding == plain:
		v = pooled(n * c.stored)
		copy(v.data, body.data)
		return c.narrow(v), nil
	case encoding == plainDictionary || encoding == runsDictionary:
		return c.decodeIndices(body.data, n, dictionary)
	case c.kind == dtype.Bool && (encoding == plain || encoding == runLengths):
		return decodeBools(body.data, n, encoding)
	case c.kind == dtype.Text && encoding == plain:
		return decodeTexts(body.data, n)
	case c.kind == dtype.Text && (encoding == deltaLengths || encoding == deltaPrefixes):
		err = eachDeltaText(body.data, n, encoding == deltaPrefixes, v.appendText)
		return v, err
	case c.kind == dtype.Float16 && encoding == deltaPrefixes:
		err = eachDeltaText(body.data, n, true, func(half []byte) error {
			if len(half) != 2 {
				return errValues
			}
			v.data = append(v.data, half...)
			return nil
		})
		return v, err
	case number && encoding == byteStreamSplit:
		return c.narrow(joinStreams(body.data, n, c.stored)), nil
	case number && encoding == deltaIntegers && !c.kind.IsFloat():
		return decodeDeltas(body.data, n, c.kind.Size())
	}
	return v, fmt.Errorf("its values are in encoding %d, which is not supported; "+
		"save it again with pyarrow's defaults", encoding)
}

// narrow converts small integers, which Parquet stores in 32 bits, to their own size in place.
func (c *parquetColumn) narrow(v values) values {
	if size := c.kind.Size(); size < c.stored {
		n := len(v.data) / c.stored
		for i := range n {
			copy(v.data[i*size:][:size], v.data[i*c.stored:])
		}
		v.data = v.data[:n*size]
	}
	return v
}

func decodeTexts(data []byte, n int) (v values, err error) {
	c := cursor{data: data}
	for i := 0; i < n && err == nil; i++ {
		if err = v.appendText(c.take(c.fixed(4))); c.bad {
			err = errValues
		}
	}
	return v, err
}

func spreadBits(dst, packed []byte, skip int) {
	for i := range dst {
		dst[i] = packed[(skip+i)/8] >> ((skip + i) % 8) & 1
	}
}

func decodeBools(data []byte, n int, encoding int64) (values, error) {
	if encoding == runLengths {
		c := cursor{data: data}
		v := pooled(n)
		return v, gather[uint8](v.data, hybrid{cursor{data: c.take(c.fixed(4))}, 1}, []byte{0, 1})
	}
	if len(data) < (n+7)/8 {
		return values{}, errValues
	}
	v := pooled(n)
	spreadBits(v.data, data, 0)
	return v, nil
}

func joinStreams(data []byte, n, size int) values {
	streams := make([][]byte, size)
	for i := range streams {
		streams[i] = data[len(data)/size*i:][:n]
	}
	v := pooled(n * size)
	transpose[uint8](v.data, streams, 0)
	return v
}

func (c *parquetColumn) decodeIndices(data []byte, n int, dictionary *piece) (v values, err error) {
	if dictionary == nil || len(data) == 0 || data[0] > 32 {
		return v, errValues
	}
	if dictionary.load(true); dictionary.fault != nil {
		return v, dictionary.fault.err
	}
	h := hybrid{cursor{data: data[1:]}, uint(data[0])}
	if c.kind != dtype.Text {
		v = pooled(n * c.kind.Size())
		return v, gatherers[c.kind.Size()](v.data, h, dictionary.data)
	}
	for n > 0 {
		r := h.next(n)
		n -= r.n
		if r.n == 0 {
			return v, errValues
		}
		for i := range r.n {
			if r.packed != nil {
				r.value = unpack(r.packed, i, h.bits)
			}
			if err := v.appendEntry(&dictionary.values, r.value); err != nil {
				return v, err
			}
		}
	}
	return v, nil
}

// gatherers holds the functions that look up indices in a dictionary, indexed by the size of a
// value.
var gatherers = [...]func(out []byte, indices hybrid, dictionary []byte) error{
	1: gather[uint8], 2: gather[uint16], 4: gather[uint32], 8: gather[uint64],
}

func gather[T dtype.Number](out []byte, indices hybrid, dictionary []byte) error {
	entries := dtype.View[T](dictionary)
	for dst := dtype.View[T](out); len(dst) > 0; {
		r := indices.next(len(dst))
		switch {
		case r.n == 0:
			return errValues
		case r.packed != nil:
			if !gatherPacked(dst[:r.n], r.packed[:len(r.packed)+slack], indices.bits, entries) {
				return errIndex
			}
		case r.value >= uint64(len(entries)):
			return errIndex
		default:
			for i := range dst[:r.n] {
				dst[i] = entries[r.value]
			}
		}
		dst = dst[r.n:]
	}
	return nil
}

//go:noinline
func gatherPacked[T dtype.Number](dst []T, packed []byte, width uint, entries []T) bool {
	mask := uint64(1)<<width - 1
	bit := uint(0)
	i := 0
	if width <= 28 { // One load holds two indices.
		for ; i+1 < len(dst); i, bit = i+2, bit+2*width {
			word := binary.LittleEndian.Uint64(packed[bit/8:bit/8+8]) >> (bit % 8)
			a, b := word&mask, word>>(width&31)&mask
			if a >= uint64(len(entries)) || b >= uint64(len(entries)) {
				return false
			}
			dst[i], dst[i+1] = entries[a], entries[b]
		}
	}
	for ; i < len(dst); i++ {
		index := unpack(packed, i, width)
		if index >= uint64(len(entries)) {
			return false
		}
		dst[i] = entries[index]
	}
	return true
}

package columnar

import (
	"encoding/binary"
	"iter"
)

// The types of Thrift's compact protocol.
const (
	thriftTrue = 1 + iota
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftSet
	thriftMap
	thriftStruct
	thriftUUID
)

// cursor reads from a byte slice. Reads past the end, or after bad is set, return zeros.
type cursor struct {
	data []byte
	bad  bool
}

func (c *cursor) fail() { c.data, c.bad = nil, true }

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.data)) {
		c.fail()
		return nil
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

// fixed reads a little-endian integer of n bytes.
func (c *cursor) fixed(n int) (v uint64) {
	for i, b := range c.take(uint64(n)) {
		v |= uint64(b) << (8 * i)
	}
	return v
}

func (c *cursor) uvarint() uint64 {
	v, n := binary.Uvarint(c.data)
	if n <= 0 {
		c.fail()
		return 0
	}
	c.data = c.data[n:]
	return v
}

func (c *cursor) varint() int64 {
	v := c.uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// thrift walks the compact protocol in place, and allocates nothing.
type thrift struct {
	cursor
	kind  uint64 // of the value that is next, or 0 once it is read
	depth int
}

func newThrift(data []byte) *thrift { return &thrift{cursor: cursor{data: data}, kind: thriftStruct} }

// expect begins reading the next value and returns its type, which must be from low to high.
func (t *thrift) expect(low, high uint64) uint64 {
	kind := t.kind
	t.kind = 0
	if kind < low || kind > high || t.depth > maxNesting {
		t.fail()
	}
	return kind
}

func (t *thrift) bool() bool { return t.expect(thriftTrue, thriftFalse) == thriftTrue }

func (t *thrift) int() int64 {
	if t.expect(thriftByte, thriftInt64) == thriftByte {
		return int64(int8(t.fixed(1)))
	}
	return t.varint()
}

func (t *thrift) binary() []byte {
	t.expect(thriftBinary, thriftBinary)
	return t.take(t.uvarint())
}

// fields yields the ids in a struct, and skips each value that the loop leaves unread.
func (t *thrift) fields() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		t.expect(thriftStruct, thriftStruct)
		t.depth++
		for id, head := int64(0), t.fixed(1); head != 0; head = t.fixed(1) {
			id += int64(head >> 4)
			if head>>4 == 0 {
				id = t.varint()
			}
			t.kind = head & 15
			if !yield(id) {
				return
			}
			t.skip()
		}
		t.depth--
	}
}

// items yields the indices of a list, and skips each item that the loop leaves unread.
func (t *thrift) items() iter.Seq[int] {
	return func(yield func(int) bool) {
		t.expect(thriftList, thriftSet)
		t.depth++
		head := t.fixed(1)
		n := head >> 4
		if n == 15 {
			n = t.uvarint()
		}
		for i := 0; uint64(i) < n && !t.bad; i++ {
			// In a list, a boolean takes a byte.
			t.kind = max(head&15, thriftByte)
			if !yield(i) {
				return
			}
			t.skip()
		}
		t.depth--
	}
}

func (t *thrift) skip() {
	switch t.kind {
	case 0, thriftTrue, thriftFalse:
	case thriftByte, thriftInt16, thriftInt32, thriftInt64:
		t.int()
	case thriftDouble:
		t.take(8)
	case thriftUUID:
		t.take(16)
	case thriftBinary:
		t.binary()
	case thriftList, thriftSet:
		t.items()(func(int) bool { return true })
	case thriftStruct:
		t.fields()(func(int64) bool { return true })
	default: // Parquet has no maps.
		t.fail()
	}
	t.kind = 0
}

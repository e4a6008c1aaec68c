package columnar

import "encoding/binary"

// flat is a FlatBuffers table. An absent field reads as zero. A field that is out of bounds also
// reads as zero, and marks the whole buffer as bad.
type flat struct {
	*flatBuffer
	at int // 0 if the table is absent
}

type flatBuffer struct {
	data []byte
	bad  bool
}

func flatRoot(data []byte) flat {
	b := &flatBuffer{data: data}
	return flat{b, int(b.unsigned(0, 4))}
}

func (b *flatBuffer) slice(at, n int) []byte {
	if at < 0 || at > len(b.data) || n > len(b.data)-at {
		b.bad = true
		return nil
	}
	return b.data[at : at+n]
}

func (b *flatBuffer) unsigned(at, size int) uint64 {
	var word [8]byte
	copy(word[:], b.slice(at, size))
	return binary.LittleEndian.Uint64(word[:])
}

// field returns where the field in a slot is, or 0.
func (f flat) field(slot int) int {
	if f.at == 0 {
		return 0
	}
	slots := f.at - int(int32(f.unsigned(f.at, 4)))
	if 4+2*slot >= int(f.unsigned(slots, 2)) {
		return 0
	}
	if offset := int(f.unsigned(slots+4+2*slot, 2)); offset != 0 {
		return f.at + offset
	}
	return 0
}

// int returns the integer of size bytes in a slot. Only an 8-byte integer can be negative.
func (f flat) int(slot, size int) int64 {
	if at := f.field(slot); at != 0 {
		return int64(f.unsigned(at, size))
	}
	return 0
}

func (f flat) follow(at int) flat {
	if at != 0 {
		at += int(f.unsigned(at, 4))
	}
	return flat{f.flatBuffer, at}
}

func (f flat) table(slot int) flat { return f.follow(f.field(slot)) }

// vector returns the bytes of a string, or of a vector of items of this size.
func (f flat) vector(slot, size int) []byte {
	if v := f.table(slot); v.at != 0 {
		return f.slice(v.at+4, int(f.unsigned(v.at, 4))*size)
	}
	return nil
}

// tables returns the length of a vector of tables, and a function that returns the table at an
// index.
func (f flat) tables(slot int) (int, func(int) flat) {
	first := f.table(slot).at + 4
	return len(f.vector(slot, 4)) / 4, func(i int) flat { return f.follow(first + 4*i) }
}

// word returns the 64-bit integer at index i.
func word(data []byte, i int) int64 { return int64(binary.LittleEndian.Uint64(data[8*i:])) }

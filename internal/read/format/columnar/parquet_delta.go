package columnar

import "encoding/binary"

// deltas reads integers in the DELTA_BINARY_PACKED encoding, one at a time.
type deltas struct {
	cursor
	miniblocks, perMiniblock uint64
	left                     uint64 // values, of which value is the first
	value, least             uint64
	widths                   []byte // of the miniblocks that remain in the block
	packed                   []byte
	width                    uint
	index                    uint64 // within packed
}

func newDeltas(data []byte) deltas {
	d := deltas{cursor: cursor{data: data}}
	perBlock := d.uvarint()
	d.miniblocks = d.uvarint()
	d.left = d.uvarint()
	d.value = uint64(d.varint())
	if perBlock == 0 || perBlock > 1<<24 ||
		d.miniblocks == 0 || d.miniblocks > perBlock || perBlock%(8*d.miniblocks) != 0 {
		d.fail()
		return d
	}
	d.perMiniblock = perBlock / d.miniblocks
	d.index = d.perMiniblock
	return d
}

func (d *deltas) nextMiniblock() {
	if len(d.widths) == 0 {
		d.least, d.widths = uint64(d.varint()), d.take(d.miniblocks)
	}
	if d.bad || d.widths[0] > 64 {
		d.fail()
		return
	}
	d.width = uint(d.widths[0])
	d.widths = d.widths[1:]
	d.index = 0
	d.packed = d.take(d.perMiniblock / 8 * uint64(d.width))
}

func (d *deltas) next() uint64 {
	if d.left == 0 {
		d.fail()
	}
	value := d.value
	d.left--
	if d.left > 0 && d.index == d.perMiniblock {
		d.nextMiniblock()
	}
	if d.bad || d.left == 0 {
		return value
	}
	var delta uint64
	if d.width > 0 {
		bit := uint(d.index) * d.width
		word := d.packed[bit/8 : bit/8+9]
		delta = (binary.LittleEndian.Uint64(word)>>(bit%8) | uint64(word[8])<<(64-bit%8)) & (1<<d.width - 1)
	}
	d.value, d.index = value+d.least+delta, d.index+1
	return value
}

// after returns the bytes that follow all the integers. It must be called before any is read.
func (d deltas) after() []byte {
	for left := max(d.left, 1) - 1; left > 0 && !d.bad; left -= min(left, d.perMiniblock) {
		d.nextMiniblock()
	}
	return d.data
}

func decodeDeltas(data []byte, n, size int) (values, error) {
	d := newDeltas(data)
	if d.bad || d.left < uint64(n) {
		return values{}, errValues
	}
	v := pooled(n * size)
	for i := 0; i < n && !d.bad; i++ {
		// This always writes 8 bytes. The extra ones land on the next value or in the buffer's
		// slack.
		binary.LittleEndian.PutUint64(v.data[i*size:i*size+8], d.next())
	}
	if d.bad {
		return values{}, errValues
	}
	return v, nil
}

// eachDeltaText yields n strings. The data holds all their lengths and then all their bytes. If
// prefixed is set, it starts with the number of leading bytes that each string shares with the one
// before, and only the rest of each string is stored.
func eachDeltaText(data []byte, n int, prefixed bool, yield func([]byte) error) error {
	var prefixes deltas
	if prefixed {
		prefixes = newDeltas(data)
		data = prefixes.after()
	}
	lengths := newDeltas(data)
	suffixes := cursor{data: lengths.after()}
	var text []byte
	for range n {
		var shared uint32
		if prefixed {
			shared = uint32(prefixes.next())
		}
		suffix := suffixes.take(uint64(uint32(lengths.next())))
		if prefixes.bad || lengths.bad || suffixes.bad || int(shared) > len(text) {
			return errValues
		}
		text = append(text[:shared], suffix...)
		if err := yield(text); err != nil {
			return err
		}
	}
	return nil
}

package columnar

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

var (
	errLevels     = damaged("a page's levels cannot be decoded")
	errValueCount = damaged("a column's values do not add up to its rows")
)

// hybrid reads Parquet's mix of repeated and bit-packed runs. Its data must have slack bytes of
// spare capacity.
type hybrid struct {
	cursor
	bits uint
}

// run is n values. They are bit-packed in packed or, if packed is nil, all equal to value.
type run struct {
	n      int
	value  uint64
	packed []byte
}

// next returns a run of 1 to limit values, or of none if the data is bad.
func (h *hybrid) next(limit int) run {
	for !h.bad {
		head := h.uvarint()
		n := min(head>>1, 1<<32)
		var r run
		if head&1 == 0 {
			r.value = h.fixed(int(h.bits+7) / 8)
		} else if n *= 8; h.bits > 0 {
			// Some writers leave out the padding of the last run.
			n = min(n, uint64(limit))
			r.packed = h.take((n*uint64(h.bits) + 7) / 8)
		}
		r.n = int(min(n, uint64(limit)))
		if r.n > 0 && !h.bad {
			return r
		}
	}
	return run{}
}

// unpack returns value i of a bit-packed sequence. The width is at most 56 bits, and packed must
// have slack bytes of spare capacity.
func unpack(packed []byte, i int, width uint) uint64 {
	bit := uint(i) * width
	return binary.LittleEndian.Uint64(packed[bit/8:bit/8+8]) >> (bit % 8) & (1<<width - 1)
}

// firstOther returns the index and value of the first of n levels that differs from want, ignoring
// the first skip levels. The index is n if none differs, and -1 if the data is bad.
func firstOther(data []byte, width uint, skip, n int, want uint64) (int, uint64) {
	h := hybrid{cursor{data: data}, width}
	for at := 0; at < n; {
		r := h.next(n - at)
		switch {
		case r.n == 0:
			return -1, 0
		case r.packed != nil:
			for i := max(0, skip-at); i < r.n; i++ {
				if level := unpack(r.packed, i, width); level != want {
					return at + i, level
				}
			}
		case r.value != want && at+r.n > skip:
			return max(at, skip), r.value
		}
		at += r.n
	}
	return n, want
}

// firstRagged checks that n repetition levels describe lists of the given width: the level must be
// 0 at the start of each list and 1 elsewhere. The next list should start at index start. It
// returns the index of the first wrong level, n if none is wrong, or -1 if the data is bad.
func firstRagged(data []byte, n, start, width int) int {
	h := hybrid{cursor{data: data}, 1}
	for at := 0; at < n; {
		r := h.next(n - at)
		end := at + r.n
		switch {
		case r.n == 0 || r.value > 1:
			return -1
		case r.packed != nil:
			for _, got := range r.packed {
				want := byte(0xFF)
				for ; start < min(at+8, end); start += width {
					want ^= 1 << (start - at)
				}
				if i := at + bits.TrailingZeros8(got^want); got != want && i < end {
					return i
				}
				at += 8
			}
		case r.value == 1 && start < end:
			return start
		case r.value == 0 && start != at:
			return at
		case r.value == 0 && width > 1 && r.n > 1:
			return at + 1
		case r.value == 0:
			start += r.n * width
		}
		at = end
	}
	return n
}

// checkLevels finds a page's first null, or list of the wrong length.
func (p *pages) checkLevels(h pageHeader, body page) *fault {
	c, n := p.column, int(h.count)
	total, end := p.rows*c.width, h.position+h.count
	ragged, missing, level := n, n, c.present
	if c.list {
		ragged = firstRagged(body.repetitions, n, int((c.width-h.position%c.width)%c.width), int(c.width))
	}
	if c.present > 0 {
		missing, level = firstOther(body.definitions, uint(bits.Len64(c.present)), 0, n, c.present)
	}
	at := h.position + int64(min(ragged, missing))
	row, length := at/c.width, at%c.width
	longer := func() *fault {
		return &fault{row - 1, wrongLength(fmt.Sprint("over ", c.width), c.width)}
	}
	switch {
	case ragged < 0 || missing < 0 || at == 0 && ragged == 0:
		return &fault{h.position / c.width, errLevels}
	case at > total:
		return &fault{p.rows - 1, errValueCount}
	case ragged < n && ragged <= missing && length == 0:
		return longer()
	case ragged < n && ragged <= missing:
		return &fault{row, wrongLength(length, c.width)}
	case missing < n && at == total:
		return &fault{p.rows - 1, errValueCount}
	case missing < n && c.list && level == c.empty:
		return &fault{row, wrongLength(0, c.width)}
	case missing < n:
		return &fault{row, errNull}
	case end >= p.chunk.values && length != 0:
		return &fault{row, wrongLength(length, c.width)}
	case end < p.chunk.values && end == total && c.list:
		return longer()
	}
	return nil
}

// firstLength returns the length of the first list, which may span pages.
func (p *pages) firstLength() (int64, error) {
	for p.position < p.chunk.values && p.position <= maxWidth {
		h, err := p.next()
		if err != nil {
			return 0, err
		}
		if h.kind == dictionaryPage {
			continue
		}
		body, err := p.read(h)
		if err != nil {
			return 0, err
		}
		skip := 0
		if c := p.column; h.position == 0 {
			skip = 1
			switch at, level := firstOther(body.definitions, uint(bits.Len64(c.present)), 0, 1, c.present); {
			case at < 0:
				return 0, errLevels
			case level == c.empty:
				return 0, noWidth("empty")
			case level < c.empty:
				return 0, noWidth("null")
			}
		}
		at, _ := firstOther(body.repetitions, 1, skip, int(h.count), 1)
		if body.memory.free(); at < 0 {
			return 0, errLevels
		}
		p.position = h.position + int64(at)
		if int64(at) < h.count {
			break
		}
	}
	if p.position > maxWidth {
		return 0, errWidth
	}
	if p.position == 0 {
		return 0, errValueCount
	}
	return p.position, nil
}

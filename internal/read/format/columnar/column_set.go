package columnar

import (
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// columnSet is the source.ColumnSet of a pick of several columns.
type columnSet struct {
	columns [][]byte
	size    int // of a value
	// The memory behind the columns is given up once no rows are left.
	left   atomic.Int64
	pieces []*piece
	copies []*buffer
}

func (c *chunk) sideBySide(pick int, rows int64) *columnSet {
	t, width := c.scan.infos[pick].Type, len(c.parts[pick])
	set := &columnSet{columns: make([][]byte, width), size: t.Size(), pieces: make([]*piece, 0, width)}
	set.left.Store(rows)
	var found [][]byte
	for i, parts := range c.parts[pick] {
		kind := c.scan.picks[pick][i].kind
		found = runs(found[:0], parts, kind, rows)
		if len(found) == 1 && kind == t {
			set.columns[i] = found[0]
			for _, p := range parts {
				set.pieces = append(set.pieces, p.hold())
			}
			continue
		}
		b := newBuffer(int(rows) * t.Size())
		set.columns[i] = b.bytes
		set.copies = append(set.copies, b)
		rest := b.bytes
		for _, run := range found {
			n := len(run) / kind.Size()
			if kind == t {
				copy(rest, run)
			} else {
				dtype.Convert(dtype.View[float64](rest)[:n], run, kind)
			}
			rest = rest[n*t.Size():]
		}
	}
	return set
}

func (s *columnSet) CopyRows(dst []byte, first int) { transposers[s.size](dst, s.columns, first) }

func (s *columnSet) CopyPlanes(dst []byte, first int) {
	n := len(dst) / len(s.columns)
	for i, column := range s.columns {
		copy(dst[i*n:][:n], column[first*s.size:])
	}
}

func (s *columnSet) Done(rows int) {
	if s.left.Add(-int64(rows)) != 0 {
		return
	}
	for _, p := range s.pieces {
		p.release()
	}
	for _, b := range s.copies {
		b.free()
	}
}

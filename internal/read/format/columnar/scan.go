package columnar

import (
	"errors"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

const (
	// chunkBytes is the least that a chunk should hold to be worth handing to a worker.
	chunkBytes = 512 << 10
	// A chunk of several columns has at least tallRows rows, so that each column gives a long run
	// of values, unless that would take more than tallBytes.
	tallRows  = 1024
	tallBytes = 4 << 20
)

// scan is the one pass over a table, which it splits into chunks of rows.
type scan struct {
	table   *table
	threads int
	infos   []source.Info
	picks   [][]column
	// spillAbove is a copy, because a scan may outlive the test that lowered the limit.
	spillAbove int64

	first     int64 // the group's first row
	row, rows int64 // within the group
}

// column is a picked field, and how far the scan has come in it.
type column struct {
	field int
	kind  dtype.Type
	width int64
	lists bool // whether it is picked for format.Lists
	cut   cutter
	ahead []part // cut, but not yet given to a chunk
	have  int64  // values in those
}

// part is a range of a piece's values. It counts as one holder of the piece.
type part struct {
	*piece
	from, to int64
}

func (c *column) fill(rows int64) {
	for c.have < rows*c.width {
		p := c.cut(rows - c.have/c.width)
		c.ahead = append(c.ahead, part{p, 0, p.length})
		c.have += p.length
	}
}

// fillLists is fill for a column of lists, whose rows may have any size. It stops early once it
// holds tallBytes, and returns how many of the rows it has.
func (c *column) fillLists(rows int64) int64 {
	size := 0
	for _, p := range c.ahead {
		if p.fault == nil {
			size += len(p.slice(dtype.Text, p.from, p.to))
		}
	}
	for c.have < rows && size < tallBytes {
		p := c.cut(rows - c.have)
		c.ahead = append(c.ahead, part{p, 0, p.length})
		c.have += p.length
		size += len(p.data)
	}
	return min(rows, c.have)
}

// take appends the parts that hold the next rows.
func (c *column) take(parts []part, rows int64) []part {
	c.fill(rows)
	used := 0
	for n := rows * c.width; n > 0; {
		p := c.ahead[used]
		if p.to-p.from > n {
			p.to, c.ahead[used].from = p.from+n, p.from+n
			p.hold()
		} else {
			used++
		}
		parts = append(parts, p)
		n -= p.to - p.from
	}
	kept := copy(c.ahead, c.ahead[used:])
	clear(c.ahead[kept:])
	c.ahead = c.ahead[:kept]
	c.have -= rows * c.width
	return parts
}

func (s *scan) split() (source.Decode, error) {
	for s.row == s.rows {
		if err := s.nextGroup(); errors.Is(err, io.EOF) {
			return nil, io.EOF
		} else if err != nil {
			return nil, fmt.Errorf("%s: row %d: %w", s.infos[0].Name, s.first, err)
		}
	}
	c := &chunk{scan: s, first: s.first, row: s.row, rows: s.chunkRows()}
	for _, columns := range s.picks {
		if columns[0].lists {
			c.rows = columns[0].fillLists(c.rows)
		}
	}
	for _, columns := range s.picks {
		parts := make([][]part, len(columns))
		all := make([]part, 0, len(columns))
		for i := range columns {
			before := len(all)
			all = columns[i].take(all, c.rows)
			parts[i] = all[before:]
		}
		c.parts = append(c.parts, parts)
	}
	s.row += c.rows
	return c.decode, nil
}

func (s *scan) nextGroup() error {
	s.first += s.rows
	s.row = 0
	s.rows = 0
	if s.first > 0 { // The first group may be in a temporary file already.
		s.table.scratch.endGroup()
	}
	g, err := s.table.next()
	if err != nil || g.rows() == 0 {
		return err
	}
	s.rows = g.rows()
	for _, columns := range s.picks {
		for i := range columns {
			c := &columns[i]
			if c.lists {
				c.cut = g.cutLists(c.field)
			} else {
				c.cut = g.cut(c.field)
			}
			c.ahead = nil
			c.have = 0
		}
		if s.crowded(g, columns) {
			if err := s.spill(columns); err != nil {
				return err
			}
		}
	}
	return nil
}

// chunkRows returns the number of rows in the next chunk. If it can, it ends the chunk where a
// piece of the widest pick ends, so that no chunk waits for another to decode a page.
func (s *scan) chunkRows() int64 {
	var lead *column
	var rowBytes, widest, columns int64
	for i, info := range s.infos {
		n := int64(info.Width() * info.Type.Size())
		if info.Type == dtype.Text {
			n = 32
		}
		if n > widest && !s.picks[i][0].lists {
			lead, widest, columns = &s.picks[i][0], n, int64(len(s.picks[i]))
		}
		rowBytes += n
	}
	rows := max(1, chunkBytes/rowBytes)
	left := s.rows - s.row
	if columns > 1 {
		rows = max(rows, min(tallRows, tallBytes/rowBytes))
	}
	rows = min(rows, left)
	if lead == nil {
		return rows
	}
	lead.fill(rows)
	if have := lead.have / lead.width; have*rowBytes <= tallBytes && have <= left {
		return have
	}
	return rows
}

package columnar

import (
	"bytes"
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// chunk is some rows of a group, yet to be decoded.
type chunk struct {
	scan             *scan
	first, row, rows int64      // as in scan
	parts            [][][]part // by pick and column
}

func (c *chunk) eachPart(f func(part)) {
	for _, columns := range c.parts {
		for _, parts := range columns {
			for _, p := range parts {
				f(p)
			}
		}
	}
}

func (c *chunk) decode(func() int64) source.Chunk {
	// Chunks that share pieces share the work of decoding them. The first pass skips pieces that
	// another goroutine is decoding, and the second waits for those.
	c.eachPart(func(p part) { p.load(false) })
	c.eachPart(func(p part) { p.load(true) })
	defer c.eachPart(part.release)

	rows, err := c.goodRows()
	out := source.Chunk{Rows: int(rows), Err: err}
	if rows == 0 {
		return out
	}
	out.Data, out.Columns = make([][]byte, len(c.parts)), make([]source.ColumnSet, len(c.parts))
	for i, columns := range c.parts {
		if len(columns) > 1 {
			out.Columns[i] = c.sideBySide(i, rows)
			continue
		}
		picked := &c.scan.picks[i][0]
		// Join, unlike make, does not zero the memory first.
		out.Data[i] = bytes.Join(runs(nil, columns[0], picked.kind, rows*picked.width), nil)
	}
	return out
}

// goodRows counts the rows before the first fault. If there is a fault, err describes it with its
// file, row and column.
func (c *chunk) goodRows() (rows int64, err error) {
	end := c.row + c.rows
	for i, columns := range c.parts {
		for j, parts := range columns {
			for _, p := range parts {
				if p.fault == nil {
					continue
				}
				if p.fault.row < end {
					name := c.scan.table.fields[c.scan.picks[i][j].field].Name
					end = p.fault.row
					err = fmt.Errorf("%s: row %d, column %q: %w",
						c.scan.infos[i].Name, c.first+p.fault.row, name, p.fault.err)
				}
				break
			}
		}
	}
	return max(0, end-c.row), err
}

// runs appends to dst the byte slices that hold the first n values of parts.
func runs(dst [][]byte, parts []part, t dtype.Type, n int64) [][]byte {
	for _, p := range parts {
		if count := min(n, p.to-p.from); count > 0 {
			dst = append(dst, p.slice(t, p.from, p.from+count))
			n -= count
		}
	}
	return dst
}

package columnar

import (
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/gpucal/gpucal/internal/read/source"
)

// spillAbove is the most memory that columns may hold to be read side by side.
// Each needs a whole page and its dictionary, so a thousand can need gigabytes.
var spillAbove int64 = 64 << 20

// A column is read back up to spillRead bytes at a time, as far as all columns together stay within
// spillAhead. The rows of one chunk would make reads too short to pay for the system call.
const (
	spillRead  = 16 << 10
	spillAhead = 16 << 20
)

func (s *scan) crowded(g group, columns []column) bool {
	if len(columns) == 1 {
		return false
	}
	var total int64
	for i := range columns {
		total += g.footprint(columns[i].field)
		if total > s.spillAbove {
			return true
		}
	}
	return false
}

// spill decodes the group's columns one after another into temporary files, and
// gives them cutters that read any rows from there.
func (s *scan) spill(columns []column) error {
	var next atomic.Int64
	var workers errgroup.Group
	for range s.threads {
		workers.Go(func() (err error) {
			defer func() {
				if r := recover(); r != nil {
					err = fmt.Errorf("%w (%v); save or copy it again", source.ErrPanic, r)
				}
			}()
			// Writers of one file would wait for each other.
			file, err := s.table.scratch.take()
			if err != nil {
				return err
			}
			for i := next.Add(1) - 1; i < int64(len(columns)) && err == nil; i = next.Add(1) - 1 {
				err = columns[i].spill(file, s.rows, min(spillRead, spillAhead/int64(len(columns))))
			}
			return err
		})
	}
	return workers.Wait()
}

func (c *column) spill(file *scratchFile, rows, readBytes int64) error {
	size, start := int64(c.kind.Size()), file.size
	var stop *fault
	for row := int64(0); row < rows && stop == nil; {
		p := c.cut(min(rows-row, chunkBytes/size))
		p.load(true)
		n := p.length
		stop = p.fault
		if stop != nil {
			n = stop.row - row
		}
		if _, err := file.Write(p.data[:n*size]); err != nil {
			return err
		}
		p.release()
		row += n
	}
	good, next := (file.size-start)/size, int64(0)
	c.cut = func(n int64) *piece {
		if next == good {
			return brokenPiece(stop.row, stop.err)
		}
		row := next
		n = min(max(n, readBytes/size), good-row)
		next += n
		file.hold()
		return newPiece(n, func() values {
			defer file.release()
			v := pooled(int(n * size))
			if _, err := file.ReadAt(v.data, start+row*size); err != nil {
				return failed(row, scratchError(err))
			}
			return v
		})
	}
	return nil
}

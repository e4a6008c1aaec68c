package source

import (
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Walk goes through the positions of a grid, and tells where its units start.
type Walk struct {
	grid *Grid
	// shard and unit are the place of the next unit, and left is what remains of the last.
	shard      int
	unit, left int64
}

// Walk starts at the first position.
func (g *Grid) Walk() *Walk { return &Walk{grid: g} }

// Next passes over up to limit positions of one unit, and returns their number, which is 0 at the
// end. starts says that they are the unit's first.
func (w *Walk) Next(limit int) (n int, starts bool) {
	for starts = w.left == 0; w.left == 0 && w.shard < len(w.grid.Shapes); {
		if w.unit == w.grid.Shapes[w.shard][0] {
			w.shard, w.unit = w.shard+1, 0
		} else {
			w.left, w.unit = Count(w.Shape()), w.unit+1
		}
	}
	n = int(min(int64(limit), w.left))
	w.left -= int64(n)
	return n, starts
}

// Shape returns that of the positions of the last unit.
func (w *Walk) Shape() []int64 { return WithoutAxis(w.grid.Shapes[w.shard], w.grid.ClassAxis)[1:] }

// Repeat takes a source with a row for each unit of a grid, and gives that row for each of the
// unit's positions.
func Repeat(s Source, grid *Grid) Source {
	info := s.Info()
	info.Shape, info.Pieces = append([]int64{grid.Positions()}, info.Shape[1:]...), nil
	return &repeated{Source: s, info: info, walk: grid.Walk()}
}

type repeated struct {
	Source
	info Info
	walk *Walk
	unit Span
	row  []byte
}

func (r *repeated) Info() Info { return r.info }

func (r *repeated) Next(limit int) (span Span, err error) {
	n, starts := r.walk.Next(limit)
	if starts {
		if r.unit, err = r.Source.Next(1); err != nil {
			return Span{}, err
		}
		data, err := r.unit.Read(dtype.Alloc)
		if err != nil {
			return Span{}, err
		}
		r.row = append([]byte(nil), data[:r.unit.Type.Span(data, r.info.Width())]...)
	}
	span, row := r.unit, r.row
	if span.Rows = n; n == 0 {
		span.Rows = 1 // The source has too many rows, which its reader will see.
	}
	span.Repeats = true
	span.Read = func(alloc func(int) []byte) ([]byte, error) {
		data := alloc(n * len(row))
		for done := copy(data, row); done < len(data); {
			done += copy(data[done:], data[:done])
		}
		return data, nil
	}
	return span, nil
}

// Package source streams the rows of a matrix, wherever it is stored.
//
// Reading has two steps so that it can be parallel. Next hands out spans of
// rows in order, from one goroutine at a time; each span is then read by
// whichever goroutine will use it, straight into that goroutine's buffer.
package source

import (
	"fmt"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Unknown is the row count of a source that must be read to its end to tell.
const Unknown = -1

// Info describes a source.
type Info struct {
	Name string // for messages
	// Shape is as stored, rows first. All axes past the first make up a row.
	Shape []int64
	Type  dtype.Type // of the first rows; each span carries its own
	// Pieces has the shape of each shard or batch, if there are several.
	Pieces [][]int64
	// Ragged is set if the pieces' rows differ in length. Such a source can be read only through
	// Split, and is otherwise refused with this error.
	Ragged error
}

// Shapes returns the shape of each shard or batch.
func (i Info) Shapes() [][]int64 {
	if i.Pieces == nil {
		return [][]int64{i.Shape}
	}
	return i.Pieces
}

// Rows returns the number of rows, or Unknown.
func (i Info) Rows() int64 { return i.Shape[0] }

// Width returns the number of values in a row.
func (i Info) Width() int {
	width := 1
	for _, n := range i.Shape[1:] {
		width *= int(n)
	}
	return width
}

// ShapeText spells a shape as Python does.
func ShapeText(shape []int64) string {
	parts := make([]string, len(shape))
	for i, n := range shape {
		parts[i] = fmt.Sprint(n)
		if n == Unknown {
			parts[i] = "rows"
		}
	}
	if len(parts) == 1 {
		return "(" + parts[0] + ",)"
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

// Source is a stream of rows.
type Source interface {
	Info() Info
	// Next returns the next 1 to limit rows, or io.EOF. A source that meets a
	// fault first hands out all the rows before it.
	Next(limit int) (Span, error)
	// Close ends the stream, after which no span may be read.
	Close() error
}

// Span is consecutive rows from one file.
type Span struct {
	Rows  int
	Type  dtype.Type
	File  string
	First int64 // the first row's index within File
	// Positions, if set, is the shape whose positions File's rows are.
	Positions []int64
	// Repeats says that the rows are all copies of row First.
	Repeats bool
	// Planar says that Read gives a plane for each class: see ClassStride. Such spans come only
	// from [Split], or after [AllowPlanes].
	Planar bool
	// Read returns the rows, row-major, either in memory that it asks of alloc
	// or in memory of its own, which the caller must not change. It may be
	// called once, from any goroutine.
	Read func(alloc func(n int) []byte) ([]byte, error)
}

// Errorf describes a fault in one of the span's rows. The text follows "row 12".
func (s *Span) Errorf(row int, format string, args ...any) error {
	if s.Repeats {
		row = 0
	}
	index, err := s.First+int64(row), fmt.Errorf(format, args...)
	if s.Positions == nil {
		return fmt.Errorf("%s: row %d %w", s.File, index, err)
	}
	at := make([]int64, len(s.Positions))
	for axis := len(at) - 1; axis > 0; axis-- {
		at[axis], index = index%s.Positions[axis], index/s.Positions[axis]
	}
	at[0] = index
	return fmt.Errorf("%s: position %s %w", s.File, ShapeText(at), err)
}

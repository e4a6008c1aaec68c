package engine

import (
	"errors"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Feed is a matrix of outputs and the columns that go with it, row for row.
type Feed struct {
	Outputs source.Source
	Sides   []Side
	First   int64 // the global index of row 0
}

// Side is a column beside the outputs.
type Side struct {
	Source source.Source
	Noun   string // what it holds, in the plural
	// Decode stores the rows of a span in b, from row at on. For a bad value
	// it returns the row within the span, and an error that follows "row 12".
	Decode func(b *Block, at int, span *source.Span, data []byte) (row int, err error)
}

// Block is a batch on its way through a run. Its slices are reused.
type Block struct {
	backend.Batch
	// Lane is the one that will work on it. A Side may use it first.
	Lane     backend.Lane
	Groups   []int32
	Units    []int32
	ClassIDs []int32      // of each value, if a row lists only some classes
	Truth    backend.Sets // each row's true labels, if it may have several
	Weights  []float64
	Columns  [][]float64
	Features []float32
	Rescaled []float32
	Ignored  int     // rows whose label is backend.Skip
	HeldOut  int     // rows that a stage has since skipped too
	Tops     []int32 // the top class of some rows
	IDs      []byte  // as dtype.Text
	Scores   []float64
	Sets     backend.Sets
	// Encoded is for a stage to pass bytes from Work to Emit.
	Encoded []byte
	// Later is for Emit to leave work that needs no order, such as filling a place that it has
	// reserved. It runs once, on any lane, before the block is reused and before the pass ends.
	Later func() error

	outputs source.Span
	sides   [][]source.Span
	scratch []byte
	words   []byte
	floats  []float64
	// fault is the error of the row after the block's last, which is reported
	// only if the rows before it are good.
	fault error
}

// Check compares the row counts that are known before reading.
func (f *Feed) Check() error {
	out := f.Outputs.Info()
	for _, side := range f.Sides {
		in := side.Source.Info()
		if in.Rows() != out.Rows() && in.Rows() != source.Unknown && out.Rows() != source.Unknown {
			return fmt.Errorf("%s has %d rows (shape %s), but %s has %d %s (shape %s); "+
				"give one for each row, in the same order",
				out.Name, out.Rows(), source.ShapeText(out.Shape), in.Name, in.Rows(), side.Noun,
				source.ShapeText(in.Shape))
		}
	}
	return nil
}

// matchRows is the remedy when a count was not known in advance, as in text.
var matchRows = option.Advise("give one for each row, in the same order, "+
	"or pass %v if a header was taken for a row or a row for a header", option.Header)

// claim assigns b the next rows, of which done came before. It returns false
// when there are none, leaving any error in b.fault.
func (f *Feed) claim(b *Block, done int64, limit int) bool {
	b.First, b.Rows = f.First+done, 0
	if b.outputs, b.fault = f.Outputs.Next(limit); b.fault != nil {
		if errors.Is(b.fault, io.EOF) {
			b.fault = f.checkEnd(done)
		}
		return false
	}
	b.Rows, b.Type = b.outputs.Rows, b.outputs.Type
	b.sides = dtype.Resize(b.sides, len(f.Sides))
	for i, side := range f.Sides {
		b.sides[i] = b.sides[i][:0]
		for have := 0; have < b.Rows; {
			span, err := side.Source.Next(b.Rows - have)
			if errors.Is(err, io.EOF) {
				err = fmt.Errorf("%s ends after %d %s, but %s has more rows; %w",
					side.Source.Info().Name, done+int64(have), side.Noun, f.Outputs.Info().Name, matchRows)
			}
			if err != nil {
				b.Rows, b.fault = have, err
				break
			}
			b.sides[i], have = append(b.sides[i], span), have+span.Rows
		}
	}
	return true
}

func (f *Feed) checkEnd(rows int64) error {
	name := f.Outputs.Info().Name
	if rows == 0 {
		return fmt.Errorf("%s: it has no rows; give at least one", name)
	}
	for _, side := range f.Sides {
		if _, err := side.Source.Next(1); err == nil {
			return fmt.Errorf("%s ends after %d rows, but %s has more %s; %w",
				name, rows, side.Source.Info().Name, side.Noun, matchRows)
		} else if !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

// load reads a claimed block. At a bad value beside the outputs it cuts the
// block short, so that the first bad row is the same however rows are batched.
func (f *Feed) load(b *Block, alloc func(int) []byte) (err error) {
	for i, side := range f.Sides {
		at := 0
		for j := 0; j < len(b.sides[i]) && at < b.Rows; j++ {
			span := &b.sides[i][j]
			data, err := span.Read(b.sideBuffer)
			if err != nil {
				b.Rows, b.fault = at, err
				break
			}
			span.Rows = min(span.Rows, b.Rows-at)
			if row, err := side.Decode(b, at, span, data); err != nil {
				b.Rows, b.fault = at+row, span.Errorf(row, "%w", err)
			}
			at += span.Rows
		}
	}
	b.Ignored = countSkipped(b.Labels[:min(b.Rows, len(b.Labels))])
	if b.Data, err = b.outputs.Read(alloc); err != nil {
		return err
	}
	if b.ClassStride = b.outputs.ClassStride(b.Data, f.Outputs.Info().Width()); b.ClassStride != 0 {
		b.Data = b.Data[:len(b.Data)-(b.outputs.Rows-b.Rows)*b.Type.Size()]
	} else {
		b.Data = b.Data[:len(b.Data)/b.outputs.Rows*b.Rows]
	}
	return nil
}

func countSkipped(labels []int32) (n int) {
	for ; len(labels) >= 4; labels = labels[4:] {
		n -= int(labels[0]>>31 + labels[1]>>31 + labels[2]>>31 + labels[3]>>31)
	}
	for _, label := range labels {
		n -= int(label >> 31)
	}
	return n
}

func (b *Block) sideBuffer(n int) []byte {
	b.scratch = dtype.Grow(b.scratch, n)
	return b.scratch
}

// numbers returns the values of a span, until the next call.
func (b *Block) numbers(span *source.Span, data []byte, width int) []float64 {
	b.floats = dtype.Resize(b.floats, span.Rows*width)
	dtype.Convert(b.floats, data, span.Type)
	return b.floats
}

// Errorf describes a fault in a row of the outputs. The text follows "row 12".
func (b *Block) Errorf(row int, format string, args ...any) error {
	return b.outputs.Errorf(row, format, args...)
}

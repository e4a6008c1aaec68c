// Package engine is the one pass over the rows that every task makes.
//
// [Open] opens a task's columns and aligns them row for row. [Pass.Run] cuts them into blocks. Lanes
// read and work on blocks in parallel, and the results are delivered in row order. A task supplies
// only its columns and a [Stage].
package engine

import (
	"context"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Column is one input of a pass. The first column leads, and the others go beside it.
type Column struct {
	input.Request
	// Side says how to decode the column once it is open. stored is the type of its first file.
	// The leading column may leave Decode nil, and then its rows stay in Block.Data as they are.
	Side func(p *Pass, s source.Source, stored dtype.Type) (Side, error)
	// Reshape, if set, may replace the source before the row counts are compared.
	Reshape func(p *Pass, s source.Source) source.Source
}

// Text settles what is otherwise detected in a text file.
type Text struct{ Header, Delimiter, Decimal, Encoding string }

// Options checks the settings, and returns them for the readers.
func (t Text) Options(threads int) (format.Options, error) {
	return format.NewOptions(threads, t.Header, t.Delimiter, t.Decimal, t.Encoding)
}

// Pass is one reading of some columns.
type Pass struct {
	Settings
	Files *input.Opened
	Feed  Feed
	// Rows and Ignored count the rows that have been delivered, with and without a label to use.
	Rows, Ignored int64
	// Spare is set for a pass over a small batch, and lends it the blocks of earlier ones.
	Spare *Spare

	lead Side
}

// Open opens the columns, and compares the row counts that are known before reading. The settings
// must have passed Check. known is what helps to find the columns in their files.
func Open(columns []Column, settings Settings, text Text, known input.Options) (*Pass, error) {
	var err error
	if known.Options, err = text.Options(settings.Threads); err != nil {
		return nil, err
	}
	known.Warn = settings.Warn
	requests := make([]input.Request, len(columns))
	for i, column := range columns {
		requests[i] = column.Request
	}
	p := &Pass{Settings: settings}
	if p.Files, err = input.Open(requests, known); err != nil {
		return nil, err
	}
	if err := p.align(columns); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Pass) align(columns []Column) (err error) {
	sides := make([]Side, len(columns))
	for i, column := range columns {
		sides[i] = Side{Source: p.Files.Sources[i], Noun: column.Noun}
		if column.Reshape != nil {
			sides[i].Source = column.Reshape(p, sides[i].Source)
		}
	}
	// Row counts are compared first, since that message gives both shapes.
	p.Feed = Feed{Outputs: sides[0].Source, Sides: sides[1:]}
	if err := p.Feed.Check(); err != nil {
		return err
	}
	for i, column := range columns {
		if sides[i], err = column.Side(p, sides[i].Source, p.Files.Stored[i]); err != nil {
			return err
		}
	}
	p.lead, p.Feed.Outputs = sides[0], sides[0].Source
	return nil
}

// Run takes every row through the stage, and reports progress. Of several errors it returns that
// of the earliest row. A pass runs once.
func (p *Pass) Run(ctx context.Context, lanes Laned, stage Stage) error {
	total := p.Feed.Outputs.Info().Rows()
	return run(ctx, &p.Feed, lanes, Stage{
		Work: func(lane backend.Lane, b *Block) error {
			if err := p.decodeLead(b); err != nil || stage.Work == nil {
				return err
			}
			return stage.Work(lane, b)
		},
		Emit: func(b *Block) error {
			p.Rows += int64(b.Rows - b.Ignored)
			p.Ignored += int64(b.Ignored)
			if p.Progress != nil {
				p.Progress(p.Rows+p.Ignored, total)
			}
			if stage.Emit == nil {
				return nil
			}
			return stage.Emit(b)
		},
	}, p.Spare)
}

func (p *Pass) decodeLead(b *Block) error {
	if p.lead.Decode == nil {
		return nil
	}
	span := b.outputs
	span.Rows = b.Rows
	if row, err := p.lead.Decode(b, 0, &span, b.Data); err != nil {
		return &backend.RowError{Row: row, Err: err}
	}
	return nil
}

// Close closes the inputs.
func (p *Pass) Close() { p.Files.Close() }

// OnHost returns lanes for a task that needs no back end, and has so many values in a row.
func (p *Pass) OnHost(width int) Laned {
	rows := max(1, min(8192, 1<<16/width))
	if p.BatchRows > 0 {
		rows = min(p.BatchRows, 16*rows)
	}
	return readers{p.Threads, rows}
}

// readers are lanes that have only a buffer.
type readers struct{ threads, batchRows int }

func (r readers) Lanes() (lanes []backend.Lane, batchRows int) {
	for range r.threads {
		lanes = append(lanes, new(reader))
	}
	return lanes, r.batchRows
}

type reader struct {
	backend.Lane
	buffer []byte
}

func (r *reader) Buffer(n int) []byte {
	r.buffer = dtype.Grow(r.buffer, n)
	return r.buffer
}

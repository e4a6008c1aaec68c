package text

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// syntax is what differs between CSV and JSON Lines once the fields are known.
type syntax interface {
	// cut returns the length of the whole rows at the start of data.
	cut(data []byte) int
	// parser returns a parser for targets, which are sorted by column.
	parser(targets []target) parser
}

// parser adds a block's rows to a batch. At a faulty row it returns the offset of that row, and an
// error worded to follow "row 12". Several calls run at once.
type parser func(from *block, to *batch) (at int, err error)

// table is an opened text file.
type table struct {
	blocks
	syntax  syntax
	fields  []format.Field
	charset charset
	point   byte
	// grouped says that the mark that is not the point separates thousands.
	grouped bool
	threads int
	// noLines says that the rows are the records of a document, whose lines are not known. index
	// names the columns that such a document calls its index.
	noLines bool
	index   []string
}

// openTable returns a table that still lacks its fields, and its sample.
func openTable(s format.Stream, o format.Options) (*table, []byte, error) {
	r, charset, err := decode(s.Reader, o.Encoding)
	if err != nil {
		return nil, nil, err
	}
	t := &table{blocks: blocks{r: r, line: 1}, charset: charset, point: '.', threads: max(1, o.Threads)}
	if s.At != nil && charset != transcoded {
		t.at, t.size = s.At, s.Size
	}
	sample, err := t.sample()
	return t, sample, err
}

func (t *table) Fields() []format.Field { return t.fields }
func (t *table) Table() bool            { return true }
func (t *table) Close() error           { return nil }

var useTypes = [...]dtype.Type{
	format.Outputs: dtype.Float32, format.Numbers: dtype.Float64, format.Words: dtype.Text, format.Lists: dtype.Text,
}

// plan returns, for each pick, its source's description and an empty matrix, and
// where each picked column goes.
func (t *table) plan(picks []format.Pick) (infos []source.Info, matrices []matrix, targets []target) {
	for p, pick := range picks {
		width, shape := 0, t.fields[pick.Fields[0]].Shape
		for _, column := range pick.Fields {
			to := target{column: column, pick: p, slot: width}
			if shape := t.fields[column].Shape; len(shape) > 1 && pick.Use != format.Lists {
				to.items = int(shape[1])
			}
			targets, width = append(targets, to), width+max(1, to.items)
		}
		if len(pick.Fields) > 1 {
			shape = []int64{source.Unknown, int64(width)}
		} else if pick.Use == format.Lists {
			shape = scalarShape
		}
		infos = append(infos, source.Info{Name: pick.Name, Shape: slices.Clone(shape), Type: useTypes[pick.Use]})
		numeric := t.fields[pick.Fields[0]].Type != dtype.Text
		matrices = append(matrices, matrix{use: pick.Use, width: width, numeric: numeric})
	}
	slices.SortStableFunc(targets, func(a, b target) int { return a.column - b.column })
	return infos, matrices, targets
}

func (t *table) Read(picks []format.Pick) ([]source.Source, error) {
	if len(picks) == 0 {
		return nil, nil
	}
	infos, matrices, targets := t.plan(picks)
	parse, name := t.syntax.parser(targets), picks[0].Name
	rowError := func(row, line int64, err error) error {
		if t.noLines {
			return fmt.Errorf("%s: row %d %w", name, row, err)
		}
		return fmt.Errorf("%s: row %d (line %d) %w", name, row, line, err)
	}
	return source.Pipeline(infos, t.threads, func() (source.Decode, error) {
		from, err := t.next(t.syntax.cut)
		switch {
		case errors.Is(err, io.EOF):
			return nil, io.EOF
		case errors.Is(err, errLongRow):
			line := t.line
			t.rest, t.err = nil, io.EOF
			return func(first func() int64) source.Chunk { return source.Chunk{Err: rowError(first(), line, err)} }, nil
		case err != nil:
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return func(first func() int64) source.Chunk {
			defer from.release()
			to := batch{matrices: slices.Clone(matrices), charset: t.charset, point: t.point, grouped: t.grouped}
			at, err := parse(&from, &to)
			chunk := to.chunk()
			if err != nil {
				chunk.Err = rowError(first()+int64(to.rows), from.lineAt(at), err)
			}
			return chunk
		}, nil
	}), nil
}

// in returns the error for a bad cell in a column, worded to follow "row 12".
func (c *badCell) in(fields []format.Field, column int) error {
	if name := fields[column].Name; name != "" {
		return fmt.Errorf("has %s in column %s, which %w", c.value, quote([]byte(name)), c.why)
	}
	return fmt.Errorf("has %s in column %d, which %w", c.value, column+1, c.why)
}

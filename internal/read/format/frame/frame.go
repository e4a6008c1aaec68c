// Package frame presents the columns of a data frame in memory as a table, so that package input
// chooses among them as it does in a file. Values stay where they are until their rows are read.
package frame

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Array is numbers in memory. Its first element is at Offset in Data, and Strides are in bytes.
type Array struct {
	Type           dtype.Type
	Shape, Strides []int64
	Data           []byte
	Offset         int64
}

func (a *Array) open(name string) (source.Source, error) {
	info := source.Info{Name: name, Shape: a.Shape, Type: a.Type}
	return source.Strided(info, a.Data, a.Offset, a.Strides)
}

// Table is a format.File whose Read may be called any number of times. The zero Table is empty.
type Table struct {
	fields  []format.Field
	columns []column
}

// column is the values of a field: chunks of numbers, or else whatever open returns.
type column struct {
	chunks []Array
	open   func(name string) (source.Source, error)
	// block is the matrix that the column is a part of, if any, and place is where in it.
	block *Array
	place int
}

// AddNumbers adds a column of numbers or of rows, from one or more chunks of one type and width.
func (t *Table) AddNumbers(name string, chunks []Array) {
	field := format.Field{Name: name, Type: chunks[0].Type, Shape: slices.Clone(chunks[0].Shape)}
	for _, chunk := range chunks[1:] {
		field.Shape[0] += chunk.Shape[0]
	}
	t.add(field, column{chunks: chunks})
}

// AddBlock adds each column of a matrix, which has one for each name.
func (t *Table) AddBlock(names []string, block Array) {
	chunks := make([]Array, len(names))
	for i, name := range names {
		chunks[i] = block
		chunks[i].Shape, chunks[i].Strides = block.Shape[:1], block.Strides[:1]
		chunks[i].Offset += int64(i) * block.Strides[1]
		field := format.Field{Name: name, Type: block.Type, Shape: block.Shape[:1]}
		t.add(field, column{chunks: chunks[i : i+1], block: &block, place: i})
	}
}

// AddField adds a column that is only ever read alone, such as text. open may be nil if the field
// has a Problem.
func (t *Table) AddField(field format.Field, open func(name string) (source.Source, error)) {
	t.add(field, column{open: open})
}

func (t *Table) add(field format.Field, c column) {
	t.fields, t.columns = append(t.fields, field), append(t.columns, c)
}

// Fields implements format.File.
func (t *Table) Fields() []format.Field { return t.fields }

// Table implements format.File.
func (t *Table) Table() bool { return true }

// Close implements format.File.
func (t *Table) Close() error { return nil }

// Read implements format.File.
func (t *Table) Read(picks []format.Pick) (sources []source.Source, err error) {
	sources = make([]source.Source, len(picks))
	for i, pick := range picks {
		if sources[i], err = t.read(pick); err != nil {
			return nil, err
		}
	}
	return sources, nil
}

func (t *Table) read(pick format.Pick) (source.Source, error) {
	first := &t.columns[pick.Fields[0]]
	if len(pick.Fields) == 1 && first.open != nil {
		return first.open(pick.Name)
	}
	if len(pick.Fields) == 1 {
		return source.Concat(pick.Name, len(first.chunks), func(i int) (source.Source, error) {
			return first.chunks[i].open(pick.Name)
		})
	}
	lead := t.fields[pick.Fields[0]]
	info := source.Info{Name: pick.Name, Type: lead.Type}
	info.Shape = []int64{lead.Shape[0], int64(len(pick.Fields))}
	columns, adjacent := make([][]Array, len(pick.Fields)), first.block != nil
	for i, index := range pick.Fields {
		c, field := &t.columns[index], &t.fields[index]
		if c.chunks == nil || !slices.Equal(field.Shape, info.Shape[:1]) {
			return nil, fmt.Errorf("%q cannot be put beside other columns; select just one", field.Name)
		}
		if field.Type != lead.Type {
			info.Type = dtype.Float64
		}
		columns[i] = c.chunks
		adjacent = adjacent && c.block == first.block && c.place == first.place+i
	}
	if adjacent && first.block.Strides[1] == int64(info.Type.Size()) { // Rows are whole in memory.
		return source.Strided(info, first.block.Data, first.chunks[0].Offset, first.block.Strides)
	}
	return sideBySide(info, columns), nil
}

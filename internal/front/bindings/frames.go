package bindings

import (
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/frame"
	"github.com/gpucal/gpucal/internal/read/source"
)

// columns is one column of a frame or, if it has several names, a matrix of adjacent columns.
type columns struct {
	Names []string
	// Values are words, numbers in a buffer, or batches of such numbers.
	Values *array
	// Problem, in place of Values, is why the column cannot be read.
	Problem string
}

// table returns the table of a frame. A column that cannot be read is an error only if it is picked.
func (c *call) table(f *dataFrame) format.File {
	t := new(frame.Table)
	for _, group := range f.Columns {
		if err := c.addColumns(t, group); err != nil {
			for _, name := range group.Names {
				t.AddField(format.Field{Name: name, Shape: []int64{f.Rows}, Problem: err}, nil)
			}
		}
	}
	return t
}

// dataFrame is a table of the caller's.
type dataFrame struct {
	Rows    int64
	Columns []columns
}

func (c *call) addColumns(t *frame.Table, group columns) error {
	values := group.Values
	if values == nil {
		return errors.New(group.Problem)
	}
	if values.Words != nil {
		field := format.Field{Name: group.Names[0], Type: dtype.Text, Shape: []int64{int64(len(values.Words))}}
		t.AddField(field, func(name string) (source.Source, error) { return c.source(name, values) })
		return nil
	}
	batches := values.Batches
	if batches == nil {
		batches = []*array{values}
	}
	chunks := make([]frame.Array, len(batches))
	for i, a := range batches {
		element, err := a.element()
		if err != nil {
			return err
		}
		chunks[i] = frame.Array{
			Type: element, Shape: a.Shape, Strides: a.Strides, Data: c.buffers[a.Buffer], Offset: a.Offset,
		}
	}
	if len(group.Names) == 1 {
		t.AddNumbers(group.Names[0], chunks)
	} else if shape := chunks[0].Shape; len(shape) == 2 && shape[1] == int64(len(group.Names)) {
		t.AddBlock(group.Names, chunks[0])
	} else {
		return fmt.Errorf("its values have shape %s; convert it to numbers", source.ShapeText(shape))
	}
	return nil
}

package sink

import (
	"bytes"
	"fmt"
	"io"
	"reflect"
	"strconv"

	"github.com/parquet-go/parquet-go"
)

// decisionTable writes decisions as Parquet.
type decisionTable struct {
	DecisionLayout
	writer *parquet.Writer
	names  [][]byte
	// waiting has the rows that the writer has yet to see. It gets them in runs of one length, so that
	// its pages do not depend on the batch size.
	waiting []parquet.Row
}

const (
	decisionRun   = 1 << 10
	decisionGroup = 1 << 18
)

func newDecisionTable(w io.Writer, layout DecisionLayout) *decisionTable {
	// Only a struct gives the columns an order.
	var fields []reflect.StructField
	add := func(example any, column string) {
		fields = append(fields, reflect.StructField{
			Name: fmt.Sprint("F", len(fields)), Type: reflect.TypeOf(example),
			Tag: reflect.StructTag(`parquet:"` + column + `"`),
		})
	}
	add(int64(0), "row")
	switch layout.IDs {
	case IntegerIDs:
		add(int64(0), "id")
	case TextIDs:
		add("", "id,plain")
	}
	if layout.Classes > 0 {
		add(int32(0), "class")
	}
	if layout.Names != nil {
		add("", "name,dict")
	}
	add(0.0, layout.Value)
	add(false, layout.Flag)
	schema := parquet.SchemaOf(reflect.New(reflect.StructOf(fields)).Interface())
	config := &parquet.WriterConfig{CreatedBy: "gpucal"}
	t := &decisionTable{
		DecisionLayout: layout, waiting: make([]parquet.Row, 0, decisionRun),
		writer: parquet.NewWriter(w, schema, config, parquet.MaxRowsPerRowGroup(decisionGroup),
			parquet.Compression(&parquet.Snappy)),
	}
	for _, name := range layout.Names {
		t.names = append(t.names, []byte(name))
	}
	return t
}

func (t *decisionTable) Encode(dst []byte, _ Decided) []byte { return dst }

func (t *decisionTable) Write(_ []byte, rows Decided) error {
	rows.IDs = bytes.Clone(rows.IDs) // Waiting rows outlive their block.
	for i, value := range rows.Values {
		t.waiting = t.waiting[:len(t.waiting)+1]
		row := &t.waiting[len(t.waiting)-1]
		*row = (*row)[:0]
		add := func(v parquet.Value) { *row = append(*row, v.Level(0, 0, len(*row))) }
		add(parquet.Int64Value(rows.First + int64(i)))
		switch t.IDs {
		case IntegerIDs:
			id, _ := strconv.ParseInt(string(rows.nextID()), 10, 64) // Reading checked it.
			add(parquet.Int64Value(id))
		case TextIDs:
			add(parquet.ByteArrayValue(rows.nextID()))
		}
		if t.Classes > 0 {
			add(parquet.Int32Value(rows.Classes[i]))
		}
		if t.names != nil {
			add(parquet.ByteArrayValue(t.names[rows.Classes[i]]))
		}
		add(parquet.DoubleValue(value))
		add(parquet.BooleanValue(t.Flagged(value)))
		if len(t.waiting) == decisionRun {
			if err := t.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *decisionTable) flush() error {
	_, err := t.writer.WriteRows(t.waiting)
	t.waiting = t.waiting[:0]
	return err
}

func (t *decisionTable) Finish() error {
	if err := t.flush(); err != nil {
		return err
	}
	return t.writer.Close()
}

func (t *decisionTable) Close() {}

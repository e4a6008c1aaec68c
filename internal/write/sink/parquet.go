package sink

import (
	"fmt"
	"reflect"
	"strconv"

	"github.com/parquet-go/parquet-go"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Both limits are checked after each row, so that the file's bytes do not depend on the batch size.
const (
	// parquetBatch is how many bytes of values wait before they are encoded.
	parquetBatch = 32 << 10
	// parquetGroup is how many bytes of values make a row group.
	parquetGroup = 16 << 20
)

// parquetSets writes the columns row, id, set and names.
type parquetSets struct {
	writer *parquet.GenericWriter[any]
	ids    IDs
	names  []parquet.Value

	columns          [][]parquet.Value // the values that wait to be encoded
	batched, grouped int               // bytes in columns, and in the current row group
}

func newParquet(f File, layout Layout) (Sets, error) {
	// Only a struct gives the columns an order.
	var fields []reflect.StructField
	add := func(example any, tag reflect.StructTag) {
		name := fmt.Sprint("F", len(fields))
		fields = append(fields, reflect.StructField{Name: name, Type: reflect.TypeOf(example), Tag: tag})
	}
	add(int64(0), `parquet:"row,delta"`)
	switch layout.IDs {
	case IntegerIDs:
		add(int64(0), `parquet:"id,plain"`)
	case TextIDs:
		add("", `parquet:"id,plain"`)
	}
	add([]int32{}, `parquet:"set,list" parquet-element:",optional,dict"`)
	p := &parquetSets{ids: layout.IDs}
	if layout.Names != nil {
		add([]string{}, `parquet:"names,list" parquet-element:",optional,dict"`)
		for _, name := range layout.Names {
			p.names = append(p.names, parquet.ByteArrayValue([]byte(name)))
		}
	}
	p.columns = make([][]parquet.Value, len(fields))
	p.writer = parquet.NewGenericWriter[any](f,
		parquet.SchemaOf(reflect.New(reflect.StructOf(fields)).Interface()),
		// The library's Snappy gives other bytes on other processors.
		parquet.Compression(&parquet.Zstd),
		parquet.DataPageVersion(1),
		&parquet.WriterConfig{CreatedBy: "gpucal"},
	)
	return p, nil
}

func (p *parquetSets) Encode(dst []byte, _ Rows) []byte { return dst }

func (p *parquetSets) Write(_ []byte, rows Rows) error {
	if p.ids == NoIDs {
		for i := range rows.Ends {
			if err := p.add(rows.First+int64(i), nil, rows.Row(i)); err != nil {
				return err
			}
		}
		return nil
	}
	for i, id := range dtype.Texts(rows.IDs) {
		if i == len(rows.Ends) {
			break
		}
		if err := p.add(rows.First+int64(i), id, rows.Row(i)); err != nil {
			return err
		}
	}
	return nil
}

func (p *parquetSets) add(row int64, id []byte, set []int32) error {
	p.columns[0] = append(p.columns[0], parquet.Int64Value(row).Level(0, 0, 0))
	column := 1
	if p.ids != NoIDs {
		var value parquet.Value
		if p.ids == TextIDs {
			value = parquet.ByteArrayValue(append([]byte{}, id...)) // The caller reuses id.
		} else if n, err := strconv.ParseInt(string(id), 10, 64); err == nil {
			value = parquet.Int64Value(n)
		} else {
			return fmt.Errorf("row %d has the id %q, which is not a 64-bit integer as those before it are; "+
				"save the ids as strings", row, id)
		}
		p.columns[1] = append(p.columns[1], value.Level(0, 0, 1))
		column = 2
	}
	p.addList(column, set, parquet.Int32Value)
	if p.names != nil {
		p.addList(column+1, set, func(class int32) parquet.Value { return p.names[class] })
	}
	p.batched += 16 + len(id) + 4*len(set)
	if p.batched < parquetBatch {
		return nil
	}
	return p.flush()
}

func (p *parquetSets) addList(column int, set []int32, value func(class int32) parquet.Value) {
	const empty, present = 0, 2 // definition levels
	values := p.columns[column]
	if len(set) == 0 {
		values = append(values, parquet.NullValue().Level(0, empty, column))
	}
	for i, class := range set {
		values = append(values, value(class).Level(min(i, 1), present, column))
	}
	p.columns[column] = values
}

func (p *parquetSets) flush() error {
	if p.batched == 0 {
		return nil
	}
	for i, column := range p.writer.ColumnWriters() {
		if _, err := column.WriteRowValues(p.columns[i]); err != nil {
			return err
		}
		p.columns[i] = p.columns[i][:0]
	}
	p.grouped += p.batched
	p.batched = 0
	if p.grouped < parquetGroup {
		return nil
	}
	p.grouped = 0
	return p.writer.Flush()
}

func (p *parquetSets) Finish() error {
	if err := p.flush(); err != nil {
		return err
	}
	return p.writer.Close()
}

func (p *parquetSets) Close() {}

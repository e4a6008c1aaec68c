package sink

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

const (
	parquetMagic = "PAR1"
	// parquetGroupBytes is how many bytes of values make a row group. The limit is checked after
	// each row, so that the file's bytes do not depend on the batch size.
	parquetGroupBytes = 4 << 20
	// A file can number only 32,767 row groups, so the limit rises each time this many are full.
	parquetGroupsPerStep = 4096
	// parquetInFlight is how many row groups may be encoded at once.
	parquetInFlight = 4
)

// parquetSets writes the columns row, id, set and names. Write only copies rows into a group, which
// is encoded in the background once it is full. The library's own writer would take every class as
// a separate value, on one goroutine, and take longer than the prediction does.
type parquetSets struct {
	file   io.Writer
	layout Layout
	footer format.FileMetaData
	paths  [][]string // of the columns
	offset int64      // bytes written

	filling  *parquetGroup
	encoding []*parquetGroup // oldest first
}

func newParquet(f File, layout Layout) (Sets, error) {
	schema := parquetSchema(layout)
	// The footer starts as that of a file with no rows.
	var empty bytes.Buffer
	if err := parquet.NewWriter(&empty, schema, &parquet.WriterConfig{CreatedBy: "gpucal"}).Close(); err != nil {
		return nil, err
	}
	opened, err := parquet.OpenFile(bytes.NewReader(empty.Bytes()), int64(empty.Len()))
	if err != nil {
		return nil, err
	}
	p := &parquetSets{
		file: f, layout: layout, footer: *opened.Metadata(), paths: schema.Columns(), filling: new(parquetGroup),
	}
	return p, p.write([]byte(parquetMagic))
}

func parquetSchema(layout Layout) *parquet.Schema {
	// Only a struct gives the columns an order.
	var fields []reflect.StructField
	add := func(example any, tag reflect.StructTag) {
		name := fmt.Sprint("F", len(fields))
		fields = append(fields, reflect.StructField{Name: name, Type: reflect.TypeOf(example), Tag: tag})
	}
	add(int64(0), `parquet:"row"`)
	switch layout.IDs {
	case IntegerIDs:
		add(int64(0), `parquet:"id"`)
	case TextIDs:
		add("", `parquet:"id"`)
	}
	add([]int32{}, `parquet:"set,list" parquet-element:",optional"`)
	if layout.Names != nil {
		add([]string{}, `parquet:"names,list" parquet-element:",optional"`)
	}
	return parquet.SchemaOf(reflect.New(reflect.StructOf(fields)).Interface())
}

func (p *parquetSets) Encode(dst []byte, _ Rows) []byte { return dst }

func (p *parquetSets) Write(_ []byte, rows Rows) error {
	ends, start := rows.Ends, 0
	for len(ends) > 0 {
		g, groups := p.filling, len(p.footer.RowGroups)+len(p.encoding)
		if len(g.sizes) == 0 {
			g.first = rows.First + int64(len(rows.Ends)-len(ends))
		}
		limit := parquetGroupBytes * (1 + groups/parquetGroupsPerStep)
		from, ids := start, rows.IDs
		for ; len(ends) > 0 && g.bytes < limit; start, ends = ends[0], ends[1:] {
			g.sizes = append(g.sizes, int32(ends[0]-start))
			g.bytes += 16 + 4*(ends[0]-start)
			if p.layout.IDs != NoIDs {
				g.bytes += len(rows.nextID())
			}
		}
		g.classes = appendDoubling(g.classes, rows.Classes[from:start])
		g.ids = appendDoubling(g.ids, ids[:len(ids)-len(rows.IDs)])
		if g.bytes >= limit {
			if err := p.seal(); err != nil {
				return err
			}
		}
	}
	return nil
}

// appendDoubling is append, but a long slice grows as fast as a short one, and so is copied less.
func appendDoubling[T dtype.Number](dst, src []T) []T {
	if n := len(dst) + len(src); n > cap(dst) {
		dst = append(make([]T, 0, 2*n), dst...)
	}
	return append(dst, src...)
}

// seal starts to encode the group that was being filled, and provides an empty one.
func (p *parquetSets) seal() error {
	g := p.filling
	g.encoded.Go(func() { g.err = g.encode(p.layout) })
	p.encoding = append(p.encoding, g)
	if len(p.encoding) < parquetInFlight {
		p.filling = new(parquetGroup)
		return nil
	}
	p.filling = p.encoding[0]
	return p.writeOldest()
}

// writeOldest waits for the oldest group, writes it and empties it.
func (p *parquetSets) writeOldest() error {
	g := p.encoding[0]
	p.encoding = p.encoding[1:]
	g.encoded.Wait()
	defer g.reset()
	if g.err != nil {
		return g.err
	}
	if len(p.footer.RowGroups) == math.MaxInt16 {
		return errors.New("the sets are too many for one Parquet file; predict on fewer rows at a time")
	}
	group := format.RowGroup{
		NumRows: int64(len(g.sizes)), FileOffset: p.offset, TotalCompressedSize: int64(len(g.pages)),
		Ordinal: int16(len(p.footer.RowGroups)),
	}
	start := p.offset
	for i, column := range g.columns {
		column.PathInSchema = p.paths[i]
		if column.DataPageOffset > 0 {
			column.DictionaryPageOffset = start
		}
		column.DataPageOffset += start
		start += column.TotalCompressedSize
		group.TotalByteSize += column.TotalUncompressedSize
		group.Columns = append(group.Columns, format.ColumnChunk{MetaData: column})
	}
	p.footer.RowGroups = append(p.footer.RowGroups, group)
	p.footer.NumRows += group.NumRows
	return p.write(g.pages)
}

func (p *parquetSets) write(data []byte) error {
	p.offset += int64(len(data))
	_, err := p.file.Write(data)
	return err
}

func (p *parquetSets) Finish() error {
	if len(p.filling.sizes) > 0 {
		if err := p.seal(); err != nil {
			return err
		}
	}
	for len(p.encoding) > 0 {
		if err := p.writeOldest(); err != nil {
			return err
		}
	}
	footer, err := thrift.Marshal(new(thrift.CompactProtocol), &p.footer)
	if err != nil {
		return err
	}
	footer = binary.LittleEndian.AppendUint32(footer, uint32(len(footer)))
	return p.write(append(footer, parquetMagic...))
}

func (p *parquetSets) Close() {
	for _, g := range p.encoding {
		g.encoded.Wait()
	}
}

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

// parquetFile writes a table. Its user only copies rows into a group, which is encoded in the
// background once it is full. The library's own writer would take every value separately, on one
// goroutine, and take longer than the prediction does.
type parquetFile struct {
	file   io.Writer
	encode func(*parquetGroup) error
	footer format.FileMetaData
	paths  [][]string // of the columns
	offset int64      // bytes written

	filling  *parquetGroup
	encoding []*parquetGroup // oldest first
}

// parquetColumns are the columns of a table, as the fields of a struct. Only that gives them an order.
type parquetColumns []reflect.StructField

// leadingColumns returns the columns row and id.
func leadingColumns(ids IDs) (c parquetColumns) {
	c.add(int64(0), `parquet:"row"`)
	switch ids {
	case IntegerIDs:
		c.add(int64(0), `parquet:"id"`)
	case TextIDs:
		c.add("", `parquet:"id"`)
	}
	return c
}

func (c *parquetColumns) add(example any, tag string) {
	name := fmt.Sprint("F", len(*c))
	*c = append(*c, reflect.StructField{Name: name, Type: reflect.TypeOf(example), Tag: reflect.StructTag(tag)})
}

// newParquetFile starts a table. encode adds the columns after row and id to a group.
func newParquetFile(w io.Writer, ids IDs, columns parquetColumns, encode func(*parquetGroup) error) (
	*parquetFile, error,
) {
	schema := parquet.SchemaOf(reflect.New(reflect.StructOf(columns)).Interface())
	// The footer starts as that of a file with no rows.
	var empty bytes.Buffer
	if err := parquet.NewWriter(&empty, schema, &parquet.WriterConfig{CreatedBy: "gpucal"}).Close(); err != nil {
		return nil, err
	}
	opened, err := parquet.OpenFile(bytes.NewReader(empty.Bytes()), int64(empty.Len()))
	if err != nil {
		return nil, err
	}
	p := &parquetFile{file: w, footer: *opened.Metadata(), paths: schema.Columns(), filling: new(parquetGroup)}
	p.encode = func(g *parquetGroup) error {
		if err := g.encodeLeading(ids); err != nil {
			return err
		}
		return encode(g)
	}
	return p, p.write([]byte(parquetMagic))
}

// group returns the group to which row is to be added, and the bytes of values that fill it.
func (p *parquetFile) group(row int64) (g *parquetGroup, limit int) {
	if p.filling.rows == 0 {
		p.filling.first = row
	}
	return p.filling, parquetGroupBytes * (1 + (len(p.footer.RowGroups)+len(p.encoding))/parquetGroupsPerStep)
}

// appendDoubling is append, but a long slice grows as fast as a short one, and so is copied less.
func appendDoubling[T dtype.Number](dst, src []T) []T {
	if n := len(dst) + len(src); n > cap(dst) {
		dst = append(make([]T, 0, 2*n), dst...)
	}
	return append(dst, src...)
}

// seal starts to encode the group that was being filled, and provides an empty one.
func (p *parquetFile) seal() error {
	g := p.filling
	g.encoded.Go(func() { g.err = p.encode(g) })
	p.encoding = append(p.encoding, g)
	if len(p.encoding) < parquetInFlight {
		p.filling = new(parquetGroup)
		return nil
	}
	p.filling = p.encoding[0]
	return p.writeOldest()
}

// writeOldest waits for the oldest group, writes it and empties it.
func (p *parquetFile) writeOldest() error {
	g := p.encoding[0]
	p.encoding = p.encoding[1:]
	g.encoded.Wait()
	defer g.reset()
	if g.err != nil {
		return g.err
	}
	if len(p.footer.RowGroups) == math.MaxInt16 {
		return errors.New("the results are too many for one Parquet file; predict on fewer rows at a time")
	}
	group := format.RowGroup{
		NumRows: int64(g.rows), FileOffset: p.offset, TotalCompressedSize: int64(len(g.pages)),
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

func (p *parquetFile) write(data []byte) error {
	p.offset += int64(len(data))
	_, err := p.file.Write(data)
	return err
}

func (p *parquetFile) Finish() error {
	if p.filling.rows > 0 {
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

func (p *parquetFile) Close() {
	for _, g := range p.encoding {
		g.encoded.Wait()
	}
}

package sink

import (
	"fmt"
	"strconv"
	"sync"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// parquetGroup is the rows of a row group, and their encoding. Each column has one data page.
type parquetGroup struct {
	first   int64
	rows    int
	sizes   []int32   // of the sets
	values  []float64 // of the decisions
	classes []int32
	ids     []byte // as dtype.Text
	bytes   int    // what those count towards the limit

	// The results may be read once encoded is done.
	encoded sync.WaitGroup
	err     error
	pages   []byte
	// columns lack their paths, and count DataPageOffset from the start of the column.
	columns []format.ColumnMetaData

	// These keep their memory for the next rows.
	body, compressed []byte
	numbers          []int64
	places           []int32 // 1 more than each class's place in the dictionary, and 0 between uses
}

func (g *parquetGroup) reset() {
	g.sizes, g.classes, g.ids, g.bytes = g.sizes[:0], g.classes[:0], g.ids[:0], 0
	g.rows, g.values, g.pages, g.columns = 0, g.values[:0], g.pages[:0], g.columns[:0]
}

// encodeLeading adds the columns row and id.
func (g *parquetGroup) encodeLeading(ids IDs) error {
	err := g.encodeRows()
	switch {
	case err != nil:
	case ids == IntegerIDs:
		err = g.encodeIntegerIDs()
	case ids == TextIDs:
		err = g.encodeTextIDs()
	}
	return err
}

func (g *parquetGroup) encodeRows() (err error) {
	g.numbers = dtype.Resize(g.numbers, g.rows)
	for i := range g.numbers {
		g.numbers[i] = g.first + int64(i)
	}
	if g.body, err = parquet.DeltaBinaryPacked.EncodeInt64(g.body[:0], g.numbers); err != nil {
		return err
	}
	return g.addScalars(format.Int64, format.DeltaBinaryPacked, integerRange(g.numbers), g.body)
}

func (g *parquetGroup) encodeIntegerIDs() (err error) {
	for i, id := range dtype.Texts(g.ids) {
		if g.numbers[i], err = strconv.ParseInt(string(id), 10, 64); err != nil {
			return fmt.Errorf("row %d has the id %q, which is not a 64-bit integer as those before it are; "+
				"save the ids as strings", g.first+int64(i), id)
		}
	}
	return g.addScalars(format.Int64, format.Plain, integerRange(g.numbers), dtype.Bytes(g.numbers))
}

func (g *parquetGroup) encodeTextIDs() error {
	texts := plainTexts{body: g.body[:0]}
	for _, id := range dtype.Texts(g.ids) {
		texts.add(id)
	}
	g.body = texts.body
	return g.addScalars(format.ByteArray, format.Plain, texts.statistics(), texts.body)
}

// encodeSets adds the column of sets and any column of their names.
func (g *parquetGroup) encodeSets(names []string) error {
	dictionary := g.toIndices()
	levels := len(g.classes)
	for _, size := range g.sizes {
		if size == 0 {
			levels++
		}
	}
	empty := int64(levels - len(g.classes))
	g.body = appendRepetitions(g.body[:0], g.sizes, levels)
	g.body = appendDefinitions(g.body, g.sizes)
	g.body = appendIndices(g.body, g.classes, len(dictionary))
	return g.addClasses(dictionary, names, levels, empty)
}

// addClasses adds a column of classes, whose data page is in g.body, and any column of names. Their
// dictionaries are in the same order, so their data pages are the same.
func (g *parquetGroup) addClasses(dictionary []int32, names []string, levels int, empty int64) error {
	g.startColumn(format.Int32, levels, empty, integerRange(dictionary), format.Plain, format.RLE, format.RLEDictionary)
	if err := g.addDictionary(len(dictionary), dtype.Bytes(dictionary)); err != nil {
		return err
	}
	page, err := g.dataPage(format.RLEDictionary, g.body)
	if err != nil {
		return err
	}
	g.add(page)
	if names == nil {
		return nil
	}

	var texts plainTexts
	for _, class := range dictionary {
		texts.add([]byte(names[class]))
	}
	g.startColumn(format.ByteArray, levels, empty, texts.statistics(), format.Plain, format.RLE, format.RLEDictionary)
	if err := g.addDictionary(len(dictionary), texts.body); err != nil {
		return err
	}
	g.add(page)
	return nil
}

// toIndices replaces each class by its place in the dictionary that it returns.
func (g *parquetGroup) toIndices() (dictionary []int32) {
	places := g.places
	for i, class := range g.classes {
		if int(class) >= len(places) {
			places = append(places, make([]int32, int(class)+1-len(places))...)
		}
		if places[class] == 0 {
			dictionary = append(dictionary, class)
			places[class] = int32(len(dictionary))
		}
		g.classes[i] = places[class] - 1
	}
	for _, class := range dictionary {
		places[class] = 0
	}
	g.places = places
	return dictionary
}

// startColumn begins a column of n values. Those include nulls, which stand for the empty lists.
func (g *parquetGroup) startColumn(
	t format.Type, n int, nulls int64, statistics format.Statistics, encodings ...format.Encoding,
) {
	statistics.NullCount = nulls
	g.columns = append(g.columns, format.ColumnMetaData{
		Type: t, Encoding: encodings, Codec: format.Zstd, NumValues: int64(n), Statistics: statistics,
	})
}

// column returns the column that was begun last.
func (g *parquetGroup) column() *format.ColumnMetaData { return &g.columns[len(g.columns)-1] }

func (g *parquetGroup) add(page parquetPage) {
	g.pages = append(append(g.pages, page.header...), page.compressed...)
	g.column().TotalCompressedSize += int64(len(page.header) + len(page.compressed))
	g.column().TotalUncompressedSize += int64(len(page.header) + page.size)
}

// addScalars adds a column with one value in each row.
func (g *parquetGroup) addScalars(t format.Type, e format.Encoding, statistics format.Statistics, body []byte) error {
	g.startColumn(t, g.rows, 0, statistics, e)
	page, err := g.dataPage(e, body)
	g.add(page)
	return err
}

func (g *parquetGroup) addDictionary(entries int, body []byte) error {
	header := format.DictionaryPageHeader{NumValues: int32(entries), Encoding: format.Plain}
	page, err := newParquetPage(nil, body,
		format.PageHeader{Type: format.DictionaryPage, DictionaryPageHeader: thrift.New(header)})
	g.add(page)
	g.column().DataPageOffset = g.column().TotalCompressedSize
	return err
}

// dataPage returns the page of the current column, which lasts until the next call.
func (g *parquetGroup) dataPage(e format.Encoding, body []byte) (parquetPage, error) {
	header := format.DataPageHeader{
		NumValues: int32(g.column().NumValues), Encoding: e,
		DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE,
		Statistics: format.Statistics{NullCount: g.column().Statistics.NullCount},
	}
	page, err := newParquetPage(g.compressed, body,
		format.PageHeader{Type: format.DataPage, DataPageHeader: thrift.New(header)})
	g.compressed = page.compressed
	return page, err
}

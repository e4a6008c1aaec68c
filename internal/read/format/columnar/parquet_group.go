package columnar

import "errors"

// rowGroup is a group of a Parquet file.
type rowGroup struct {
	file   *parquetFile
	length int64
	chunks []columnChunk // by leaf of the schema
}

// columnChunk says where the pages of a column are.
type columnChunk struct {
	codec, values int64
	start, size   int64
	problem       error
}

func (f *parquetFile) parseGroup(entry groupEntry) (*rowGroup, error) {
	g := &rowGroup{file: f, length: entry.rows}
	t := &thrift{cursor: cursor{data: entry.columns}, kind: thriftList}
	for i := range t.items() {
		if i == f.schema.leaves {
			return nil, errFooter
		}
		var c columnChunk
		for id := range t.fields() {
			switch id {
			case 1:
				if len(t.binary()) > 0 {
					c.problem = errors.New("its values are in another file; give the part files themselves")
				}
			case 3:
				c.parse(t)
			case 8:
				c.problem = errEncrypted
			}
		}
		if c.problem == nil && (c.start < 4 || c.size < 0 || c.size > f.end-c.start) {
			c.problem = damaged("a column lies outside the file")
		}
		g.chunks = append(g.chunks, c)
	}
	if t.bad || len(g.chunks) != f.schema.leaves {
		return nil, errFooter
	}
	return g, nil
}

func (c *columnChunk) parse(t *thrift) {
	var dictionary int64
	for id := range t.fields() {
		switch id {
		case 4:
			c.codec = t.int()
		case 5:
			c.values = t.int()
		case 7:
			c.size = t.int()
		case 9:
			c.start = t.int()
		case 11:
			dictionary = t.int()
		}
	}
	if dictionary > 0 && dictionary < c.start {
		c.start = dictionary
	}
}

func (g *rowGroup) rows() int64 { return g.length }

func (g *rowGroup) pages(field int) *pages {
	c := g.file.schema.columns[field]
	chunk := g.chunks[c.leaf]
	return &pages{at: g.file.at, column: c, chunk: chunk, offset: chunk.start, rows: g.length}
}

func (g *rowGroup) cut(field int) cutter { return g.pages(field).cut }

// footprint uses the sizes in the page headers, because allocations are sized by those.
func (g *rowGroup) footprint(field int) int64 {
	var dictionary, largest int64
	for p := g.pages(field); p.position < p.chunk.values; {
		h, err := p.next()
		if err != nil {
			break // The cutter will meet it again, at its row.
		}
		if h.kind == dictionaryPage {
			dictionary = max(dictionary, h.size, h.stored)
		} else {
			largest = max(largest, h.size, h.stored, h.count*int64(p.column.stored))
		}
	}
	return dictionary + largest
}

package sink

// parquetSets writes the columns row, id, set and names.
type parquetSets struct {
	*parquetFile
	ids IDs
}

func newParquet(f File, layout Layout) (Sets, error) {
	columns := leadingColumns(layout.IDs)
	columns.add([]int32{}, `parquet:"set,list" parquet-element:",optional"`)
	if layout.Names != nil {
		columns.add([]string{}, `parquet:"names,list" parquet-element:",optional"`)
	}
	encode := func(g *parquetGroup) error { return g.encodeSets(layout.Names) }
	file, err := newParquetFile(f, layout.IDs, columns, encode)
	return &parquetSets{file, layout.IDs}, err
}

func (p *parquetSets) Encode(dst []byte, _ Rows) []byte { return dst }

func (p *parquetSets) Write(_ []byte, rows Rows) error {
	ends, start := rows.Ends, 0
	for len(ends) > 0 {
		g, limit := p.group(rows.First + int64(len(rows.Ends)-len(ends)))
		from, ids := start, rows.IDs
		for ; len(ends) > 0 && g.bytes < limit; start, ends = ends[0], ends[1:] {
			g.sizes = append(g.sizes, int32(ends[0]-start))
			g.rows++
			g.bytes += 16 + 4*(ends[0]-start)
			if p.ids != NoIDs {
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

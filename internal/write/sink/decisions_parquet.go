package sink

import (
	"io"

	"github.com/parquet-go/parquet-go/format"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// decisionTable writes decisions as Parquet.
type decisionTable struct {
	DecisionLayout
	*parquetFile
}

func newDecisionTable(w io.Writer, layout DecisionLayout) (t *decisionTable, err error) {
	columns := leadingColumns(layout.IDs)
	if layout.Classes > 0 {
		columns.add(int32(0), `parquet:"class"`)
	}
	if layout.Names != nil {
		columns.add("", `parquet:"name"`)
	}
	columns.add(0.0, `parquet:"`+layout.Value+`"`)
	columns.add(false, `parquet:"`+layout.Flag+`"`)
	t = &decisionTable{DecisionLayout: layout}
	t.parquetFile, err = newParquetFile(w, layout.IDs, columns, t.encodeGroup)
	return t, err
}

func (t *decisionTable) Encode(dst []byte, _ Decided) []byte { return dst }

func (t *decisionTable) Write(_ []byte, rows Decided) error {
	for at := 0; at < len(rows.Values); {
		g, limit := t.group(rows.First + int64(at))
		from, ids := at, rows.IDs
		for ; at < len(rows.Values) && g.bytes < limit; at++ {
			g.bytes += 20
			if t.IDs != NoIDs {
				g.bytes += len(rows.nextID())
			}
		}
		g.rows += at - from
		g.values = appendDoubling(g.values, rows.Values[from:at])
		g.ids = appendDoubling(g.ids, ids[:len(ids)-len(rows.IDs)])
		if t.Classes > 0 {
			g.classes = appendDoubling(g.classes, rows.Classes[from:at])
		}
		if g.bytes >= limit {
			if err := t.seal(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *decisionTable) encodeGroup(g *parquetGroup) error {
	if t.Classes > 0 {
		if err := t.encodeClasses(g); err != nil {
			return err
		}
	}
	if err := g.addScalars(format.Double, format.Plain, format.Statistics{}, dtype.Bytes(g.values)); err != nil {
		return err
	}
	// Booleans take a bit each, the lowest first.
	g.body = append(g.body[:0], make([]byte, (g.rows+7)/8)...)
	for i, value := range g.values {
		if t.Flagged(value) {
			g.body[i/8] |= 1 << (i % 8)
		}
	}
	return g.addScalars(format.Boolean, format.Plain, format.Statistics{}, g.body)
}

// encodeClasses adds the column of classes and any column of names, which share a data page.
func (t *decisionTable) encodeClasses(g *parquetGroup) error {
	dictionary := g.toIndices()
	g.body = appendIndices(g.body[:0], g.classes, len(dictionary))
	return g.addClasses(dictionary, t.Names, g.rows, 0)
}

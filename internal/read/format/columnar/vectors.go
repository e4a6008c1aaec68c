package columnar

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

// vector is a column of Spark ML vectors, which is stored as a struct of type, size, indices and
// values. A dense row has only values, and the two kinds of row may be mixed.
type vector struct {
	// These are stored columns. size and indices are -1 if they have no type but null.
	size, indices, values int
	width                 int64
}

// vectorAt returns the vector whose members start at field i, and its name.
func vectorAt(fields []format.Field, i int) (*vector, string) {
	name, ok := strings.CutSuffix(fields[i].Name, ".type")
	if !ok || i+4 > len(fields) {
		return nil, ""
	}
	size, indices, values := &fields[i+1], &fields[i+2], &fields[i+3]
	if size.Name != name+".size" || indices.Name != name+".indices" || values.Name != name+".values" ||
		!values.List || !values.Type.IsFloat() || len(size.Shape) > 1 ||
		size.Type == dtype.Text || indices.Type == dtype.Text {
		return nil, ""
	}
	v := &vector{size: -1, indices: -1, values: i + 3}
	if size.Problem == nil {
		v.size = i + 1
	}
	if indices.List {
		v.indices = i + 2
	}
	return v, name
}

// foldVectors replaces the members of each vector by one matrix column.
func (t *table) foldVectors() error {
	var fields []format.Field
	layout := vectorGroup{vectors: map[int]*vector{}}
	for i := 0; i < len(t.fields); i++ {
		field := t.fields[i]
		layout.stored = append(layout.stored, i)
		if v, name := vectorAt(t.fields, i); v != nil {
			layout.vectors[len(fields)] = v
			field = format.Field{Name: name, Type: dtype.Float64, Shape: []int64{t.rows, 0}}
			i = v.values
		}
		fields = append(fields, field)
	}
	if len(layout.vectors) == 0 {
		return nil
	}
	next := t.next
	first, err := next()
	if errors.Is(err, io.EOF) {
		t.fields, t.next = fields, func() (group, error) { return nil, io.EOF }
		return nil
	} else if err != nil {
		return err
	}
	for i, v := range layout.vectors {
		v.width, fields[i].Problem = v.open(first).firstWidth()
		fields[i].Shape[1] = v.width
	}
	t.fields = fields
	t.next = func() (_ group, err error) {
		g := layout
		if g.group, first = first, nil; g.group == nil {
			g.group, err = next()
		}
		return &g, err
	}
	return nil
}

// vectorGroup is a group of a table whose vectors are folded.
type vectorGroup struct {
	group
	stored  []int // the stored column of each field
	vectors map[int]*vector
}

func (g *vectorGroup) cutLists(field int) cutter { return g.group.cutLists(g.stored[field]) }
func (g *vectorGroup) footprint(field int) int64 { return g.group.footprint(g.stored[field]) }

func (g *vectorGroup) cut(field int) cutter {
	v := g.vectors[field]
	if v == nil {
		return g.group.cut(g.stored[field])
	}
	r, row := v.open(g.group), int64(0)
	return func(rows int64) *piece {
		out := pooled(int(rows * v.width * 8))
		for dense := range slices.Chunk(dtype.View[float64](out.data), int(v.width)) {
			if err := r.next(dense); err != nil {
				p := brokenPiece(row, err)
				p.data, p.memory = out.data, out.memory
				return p
			}
			row++
		}
		p := newPiece(rows*v.width, nil)
		p.values = out
		return p
	}
}

// numbers collects the items of one row of a column.
type numbers struct {
	next  rowReader // or nil if the column is always empty
	items []float64
}

func (n *numbers) add(v *values, kind dtype.Type, i, j int64) error {
	before := len(n.items)
	if int64(before)+j-i > maxWidth {
		return errWidth
	}
	if j > i {
		n.items = slices.Grow(n.items, int(j-i))[:before+int(j-i)]
		dtype.Convert(n.items[before:], v.slice(kind, i, j), kind)
	}
	return nil
}

// vectorRows reads the members of a vector in step.
type vectorRows struct{ size, indices, values numbers }

func (v *vector) open(g group) *vectorRows {
	member := func(field int) numbers {
		if field < 0 {
			return numbers{}
		}
		return numbers{next: g.items(field)}
	}
	return &vectorRows{member(v.size), member(v.indices), member(v.values)}
}

// read moves to the next row, and returns its length and whether it is dense.
func (r *vectorRows) read() (length float64, dense bool, err error) {
	for _, member := range []*numbers{&r.size, &r.indices, &r.values} {
		if member.items = member.items[:0]; member.next == nil {
			continue
		}
		if err := member.next(member); errors.Is(err, errNullList) {
			return 0, false, errNull
		} else if err != nil {
			return 0, false, err
		}
	}
	switch indices, values := len(r.indices.items), len(r.values.items); {
	case indices == 0 && values > 0:
		return float64(values), true, nil
	case len(r.size.items) == 0:
		return 0, false, errNull
	case indices != values:
		return 0, false, badVector(fmt.Sprintf("%d indices for %d values", indices, values))
	}
	return r.size.items[0], false, nil
}

func badVector(has string) error {
	return damaged("a sparse vector has %s", has)
}

func (r *vectorRows) firstWidth() (int64, error) {
	switch length, _, err := r.read(); {
	case errors.Is(err, errNull):
		return 0, noWidth("null")
	case err != nil:
		return 0, err
	case length > maxWidth:
		return 0, errWidth
	case length >= 1:
		return int64(length), nil
	}
	return 0, noWidth("empty")
}

// next writes the next row to out, with zeros for what a sparse row leaves out.
func (r *vectorRows) next(out []float64) error {
	switch length, dense, err := r.read(); {
	case err != nil:
		return err
	case length != float64(len(out)):
		return wrongLength(int64(length), int64(len(out)))
	case dense:
		copy(out, r.values.items)
		return nil
	}
	clear(out)
	last := -1.0
	for i, index := range r.indices.items {
		if inOrder := index > last && index >= 0 && index < float64(len(out)); !inOrder {
			return badVector(fmt.Sprintf("the index %v out of order or out of range", index))
		}
		out[int(index)], last = r.values.items[i], index
	}
	return nil
}

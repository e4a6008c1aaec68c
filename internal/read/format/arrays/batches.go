package arrays

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/pickle"
	"github.com/gpucal/gpucal/internal/read/source"
)

// eachItem stands, in the keys of a value, for every item of a list.
type eachItem struct{}

// column is what lies at the same keys in every item of a list.
type column struct {
	keys []any
	// parts has an array for each item. If the items have single values, scalars has them instead.
	parts   []*array
	scalars *nested
}

// join adds the arrays that a list of batches, or of examples, makes. Each item is an array, or a
// tuple, list or dict of them. It returns false if the items are not alike.
func (w *walk) join(items []any) (bool, error) {
	outer := w.keys
	defer func() { w.keys = outer }()
	w.keys = append(slices.Clone(outer), eachItem{})
	columns, ok := w.columns(items)
	if !ok || len(columns) == 0 {
		return false, nil
	}
	examples := areExamples(columns)
	arrays := make([]*array, len(columns))
	for i, c := range columns {
		switch {
		case c.scalars == nil:
			if arrays[i] = concatenate(c.parts, examples); arrays[i] == nil {
				return false, nil
			}
		case examples:
			arrays[i] = c.scalars.array()
		}
	}
	for i, a := range arrays {
		if w.keys = columns[i].keys; a != nil {
			if err := w.add(a); err != nil {
				return false, err
			}
		}
	}
	return true, nil
}

// areExamples reports whether each item is one row instead of a batch of them. That is so if the
// arrays are vectors of floats of one length, and either alone or beside single values such as labels.
func areExamples(columns []column) bool {
	vectors := 0
	for _, c := range columns {
		for _, a := range c.parts {
			if len(a.Shape) > 1 || !slices.Equal(a.Shape, c.parts[0].Shape) || len(a.Shape) == 1 && !a.Type.IsFloat() {
				return false
			}
		}
		if c.parts != nil && len(c.parts[0].Shape) == 1 {
			vectors++
		}
	}
	return vectors <= 1 || vectors < len(columns)
}

// columns takes apart values that have one structure.
func (w *walk) columns(values []any) (columns []column, ok bool) {
	if w.enter(len(values)) != nil {
		return nil, false
	}
	if _, isList := values[0].(*pickle.List); !isList {
		if n := w.nest(values); n != nil {
			return []column{{keys: slices.Clone(w.keys), scalars: n}}, true
		}
	}
	c := column{keys: slices.Clone(w.keys)}
	for _, value := range values {
		a, err := w.leaf(w.unwrap(value))
		if err != nil || a == nil && c.parts != nil {
			return nil, false
		}
		if a == nil {
			return w.members(values)
		}
		c.parts = append(c.parts, a)
	}
	return []column{c}, true
}

// members is columns for values that are containers with the same keys.
func (w *walk) members(values []any) (columns []column, ok bool) {
	keys, first := children(w.unwrap(values[0]))
	members := make([][]any, len(first))
	for _, value := range values {
		itsKeys, its := children(w.unwrap(value))
		if w.values += len(its); w.values > maxVisits || len(its) != len(first) || !slices.Equal(itsKeys, keys) {
			return nil, false
		}
		for i, member := range its {
			members[i] = append(members[i], member)
		}
	}
	depth := len(w.keys)
	for i, member := range members {
		w.keys = append(w.keys[:depth], keyAt(keys, i))
		found, ok := w.columns(member)
		if !ok {
			return nil, false
		}
		columns = append(columns, found...)
	}
	return columns, true
}

// concatenate returns the parts as one array, with a row for each if they are examples. It returns
// nil if they are different things, such as outputs and labels.
func concatenate(parts []*array, examples bool) *array {
	whole := &array{}
	for i, a := range parts {
		if examples && a.blob != nil {
			a.Shape, a.strides, a.Problem = append([]int64{1}, a.Shape...), append([]int64{0}, a.strides...), nil
			a.checkShape(func() string { return "" })
		}
		switch first := parts[0]; {
		case len(a.Shape) != len(first.Shape) || a.Type.IsFloat() != first.Type.IsFloat():
			return nil
		case a.Problem != nil:
			whole.Problem = a.Problem
		case first.Problem != nil:
		case a.Type != first.Type && !a.Type.IsFloat():
			return nil
		case a.Type != first.Type || !slices.Equal(a.Shape[1:], first.Shape[1:]):
			whole.Problem = fmt.Errorf("batch %d is %v %s, but batch 0 is %v %s; give every batch one type, and "+
				"rows of one shape", i, a.Type, source.ShapeText(a.Shape), first.Type, source.ShapeText(first.Shape))
		case a.Shape[0] > 0:
			whole.batches = append(whole.batches, a)
		}
	}
	if whole.Problem != nil {
		return whole
	}
	if len(whole.batches) < 2 {
		return append(whole.batches, parts[0])[0]
	}
	whole.Type, whole.Shape = parts[0].Type, slices.Clone(whole.batches[0].Shape)
	for _, a := range whole.batches[1:] {
		if whole.Shape[0] += a.Shape[0]; !possibleShape(whole.Shape) {
			return nil
		}
	}
	return whole
}

// readBatches returns the source of a pick of an array that has batches.
func (f *file) readBatches(a *array, pick format.Pick) (source.Source, error) {
	s, err := source.Concat(pick.Name, len(a.batches), func(i int) (source.Source, error) {
		return f.read(a.batches[i], pick)
	})
	if err != nil {
		return nil, err
	}
	info := s.Info()
	info.Pieces = nil
	if s = (oneArray{s, info}); pick.Positions {
		s = source.Located(s, source.WithoutAxis(a.Shape, pick.ClassAxis))
	}
	return s, nil
}

// oneArray hides that a source is made of batches, as its field does.
type oneArray struct {
	source.Source
	info source.Info
}

func (s oneArray) Info() source.Info { return s.info }

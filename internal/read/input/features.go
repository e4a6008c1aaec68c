package input

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/read/format"
)

// features picks a model's features: in a table, every column that no other role
// has taken. A column of text is picked too, so that it is refused and not dropped.
func (c *chooser) features(r *Request, usage string) ([]int, error) {
	fields := c.Fields()
	var rest []int
	for i, f := range fields {
		if !c.taken[i] && !f.Index && !f.Partition {
			rest = append(rest, i)
		}
	}
	if !c.Table() || len(rest) == 0 || len(c.free(isMatrix)) > 0 {
		return c.only(r.Noun, inFile(usage), func(f *format.Field) bool { return isNumber(f) && isMatrix(f) }, isNumber)
	}
	return rest, nil
}

// byName replaces the selection with the columns in names, in that order, followed by the column
// named optional if the table has it. A column without a header goes by its number. If that does
// not match but the count is right, such columns stay in their order.
func (s *selection) byName(f format.File, names []string, optional string) error {
	fields := f.Fields()
	if names == nil || !f.Table() || len(fields[s.fields[0]].Shape) > 1 {
		return nil
	}
	labels := labels(fields, all(len(fields)))
	var found []int
	for _, name := range names {
		i := slices.Index(labels, name)
		if i < 0 {
			if same := named(fields, name); len(same) == 1 {
				i = same[0]
			}
		}
		switch {
		case i < 0 && fields[s.fields[0]].Name == "" && len(s.fields) == len(names):
			return nil
		case i < 0:
			return fmt.Errorf("it has no column %q, which is one of the features; it holds %s",
				name, describe(fields, all(len(fields))))
		case slices.Contains(labels[i+1:], name):
			return fmt.Errorf("two of its columns are named %q; rename one", name)
		}
		found = append(found, i)
	}
	if i := slices.Index(labels, optional); i >= 0 {
		found = append(found, i)
	}
	s.fields = found
	return nil
}

func labels(fields []format.Field, which []int) (names []string) {
	for _, i := range which {
		names = append(names, label(fields, i))
	}
	return names
}

// overlaps reports whether two selections share a column.
func (s *selection) overlaps(other selection) bool {
	share := func(a, b []int) bool {
		return slices.ContainsFunc(a, func(i int) bool { return slices.Contains(b, i) })
	}
	eitherIsWhole := s.columns == nil || other.columns == nil
	return share(s.fields, other.fields) && (eitherIsWhole || share(s.columns, other.columns))
}

// alignFeatures makes every shard give the first one's columns, and refuses a
// column that is also the target.
func (p *planner) alignFeatures(u *unit, selections []selection, i int) error {
	part := u.parts[i]
	for j, other := range selections {
		if j != i && selections[i].overlaps(other) {
			return fmt.Errorf("the features include the %s; pick the others with FILE:SELECTOR",
				p.requests[u.parts[j].request].Noun)
		}
	}
	if !part.first {
		return selections[i].byName(u.file, p.opened.Columns[part.request], "")
	}
	request := &p.requests[part.request]
	return selections[i].byName(u.file, request.Names, request.Optional)
}

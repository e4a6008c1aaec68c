package input

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// planner decides what each part of each unit reads.
type planner struct {
	*Options
	opened   *Opened
	requests []Request
	// previous holds the last plan for each combination of requests and selectors.
	previous map[string]*plan
	begun    map[int]bool // the requests that have had a shard with rows
	rows     int64        // of the outputs
}

// plan holds the selections made for a table. A later shard with the same headers reuses them,
// because choosing again from its own first rows might pick other columns.
type plan struct {
	headers    []string
	selections []selection
}

func (p *planner) plan(u *unit) (err error) {
	if known := indexOf(slices.Concat(p.Names, p.opened.Headers)); len(known) > 0 {
		u.options.IsClass = func(word string) bool { _, ok := known[word]; return ok }
	}
	if u.file, err = u.openFile(); err != nil {
		return err
	}
	fields, key := u.file.Fields(), ""
	noRows := func(f format.Field) bool { return len(f.Shape) > 0 && f.Shape[0] == 0 }
	sharded := len(p.opened.units) > len(p.requests)
	if u.frame != nil {
		sharded = slices.ContainsFunc(p.requests[u.parts[0].request].Ref.frames, func(f format.File) bool {
			return !slices.ContainsFunc(f.Fields(), noRows)
		})
	}
	if sharded && u.file.Table() && slices.ContainsFunc(fields, noRows) {
		for _, part := range u.parts { // Spark writes empty part files, whose columns say little.
			part.info = source.Info{Name: u.file.name, Shape: []int64{0}}
		}
		return nil
	}
	for _, part := range u.parts {
		part.first = !p.begun[part.request]
		p.begun[part.request] = true
		key += fmt.Sprint(part.request, ":", part.selector, "\x00")
	}
	made := p.previous[key]
	names := headers(fields, all(len(fields)))
	if made == nil || !u.file.Table() || !slices.Equal(made.headers, names) {
		made = &plan{headers: names}
		made.selections, err = p.selections(u)
		p.previous[key] = made
	}
	for i := 0; i < len(u.parts) && err == nil; i++ {
		if u.parts[i].first {
			p.opened.Taken[u.parts[i].request] = made.selections[i].taken(u.file)
		}
		err = p.pick(u.parts[i], made.selections[i])
	}
	if err != nil {
		return fmt.Errorf("%s: %w", u.file.name, err)
	}
	return nil
}

// selections returns the fields for each part of a unit. Parts with a selector go first, and the
// others choose among the fields that are left.
func (p *planner) selections(u *unit) (_ []selection, err error) {
	c := &chooser{file: u.file, Options: p.Options, taken: map[int]bool{}}
	selections := make([]selection, len(u.parts))
	for _, explicit := range []bool{true, false} {
		for i, part := range u.parts {
			request, s := &p.requests[part.request], &selections[i]
			switch {
			case explicit != (part.selector != ""):
				continue
			case explicit:
				*s, err = resolve(u.file, part.selector)
			case request.Role == Outputs:
				var warning string
				if s.fields, warning, err = c.classes(u); warning != "" && part.first {
					p.Warn(warning)
				}
			case request.Role == Features:
				s.fields, err = c.features(request, u.path)
			default:
				s.fields, err = p.side(c, part, selections)
			}
			if err != nil {
				return nil, err
			}
			for _, field := range s.fields {
				c.taken[field] = true
			}
		}
	}
	for i, part := range u.parts {
		if p.requests[part.request].Role == Labels && part.first {
			p.takeNames(u.file.name, u.file.Fields()[selections[i].fields[0]].Names)
		}
	}
	for i, part := range u.parts {
		s := &selections[i]
		switch p.requests[part.request].Role {
		case Outputs:
			if doubt := c.doubts(s.fields); doubt != "" && part.selector == "" && part.first {
				p.Warn(doubt)
			}
			err = p.nameClasses(part, s)
			if part.selector == "" && part.first {
				p.opened.GuessedColumns = c.guessedColumns(s.fields)
			}
		case Labels:
			var n naming
			if n, err = s.order(u.file.Fields(), p.Names); n.matched {
				p.opened.Unordered, p.opened.SortedKeys = false, false
			}
			if p.MultiLabel && part.first && n.names != nil {
				// Later shards must be put in the same order.
				if p.opened.LabelNames = n.names; len(p.Names) == 0 {
					p.Names = n.names
				}
			}
		case Features:
			err = p.alignFeatures(u, selections, i)
		default:
		}
		if err != nil {
			return nil, err
		}
	}
	return selections, nil
}

// side picks the fields of a part that goes with the outputs.
func (p *planner) side(c *chooser, part *part, selections []selection) ([]int, error) {
	request, pick := &p.requests[part.request], asOption(p.requests[part.request].Option, part.path)
	var outputs *selection
	var rows int64
	switch {
	case p.requests[part.parts[0].request].Role == Outputs:
		outputs, pick = &selections[0], asOption(request.Option, "")
		if shape := c.Fields()[outputs.fields[0]].Shape; len(shape) > 0 {
			rows = shape[0]
		}
	case part.frame != nil:
		if whole := c.wholeSide(request); len(whole) > 0 {
			return whole, nil
		}
		pick = inFrame
	}
	if request.Role != Labels {
		return c.side(request, pick)
	}
	found, guess, err := c.labels(part.unit, outputs, rows, pick)
	p.opened.GuessedLabels = cmp.Or(p.opened.GuessedLabels, guess)
	return found, err
}

// takeNames takes the class names that the labels' integers stand for, if their file gives any.
func (p *planner) takeNames(file string, names []string) {
	isNumber := func(name string) bool { _, err := strconv.ParseFloat(name, 64); return err == nil }
	switch {
	case names == nil || slices.ContainsFunc(names, isNumber): // Labels would be matched to those by name.
	case len(p.Names) == 0:
		p.Names, p.opened.LabelNames = names, names
	case !slices.Equal(names, p.Names) && slices.Equal(slices.Sorted(slices.Values(names)),
		slices.Sorted(slices.Values(p.Names))):
		p.Warn(fmt.Sprintf("%s: its labels number the classes as %s, but they are read as numbers of %s; "+
			"if that is wrong, give the labels as names", file, Listing(names), Listing(p.Names)))
	}
}

// nameClasses puts the outputs' columns in class order. The first shard's
// headers name the classes, unless they have names already.
func (p *planner) nameClasses(part *part, s *selection) error {
	name, fields := part.file.name, part.file.Fields()
	n, err := s.order(fields, p.Names)
	if err != nil {
		return err
	}
	if unordered, moving := s.keys(fields, part.selector); unordered && n.names != nil && !n.matched {
		switch {
		case len(p.Names) == 0 && p.Classes == 0:
			p.opened.Unordered = p.opened.Unordered || moving
			p.opened.SortedKeys = !moving && slices.IsSorted(n.headers)
		case moving && len(p.Names) > 0:
			return fmt.Errorf("its keys %s change order from row to row, and are not the class names, such as %q; "+
				"list the keys in class order, as in %s:KEY,KEY", Listing(n.headers), p.Names[0], name)
		case moving:
			return fmt.Errorf("its keys change order from row to row, so they do not number the classes; "+
				"pass %v with a file of the names (%s) in class order", option.Classes, Listing(n.names))
		}
	}
	if n.unrelated {
		p.Warn(fmt.Sprintf("%s: its headers, such as %q, are not the class names, such as %q, "+
			"so its columns are taken in their order", name, n.headers[0], p.Names[0]))
	}
	if part.first {
		if len(p.Names) == 0 {
			p.Names = n.names
		}
		p.opened.Headers, p.opened.Names = n.headers, n.names
	}
	return nil
}

// pick checks a selection, and works out the shape that it will have.
func (p *planner) pick(part *part, s selection) error {
	f, request := part.file, &p.requests[part.request]
	fields := f.Fields()
	oneColumn := len(s.fields) == 1 && len(fields[s.fields[0]].Shape) <= 1
	use := format.Numbers
	if request.Role == Outputs {
		use = format.Outputs
	} else if (request.Role == Labels || request.Role == Words) && (oneColumn || !f.Table()) {
		use = format.Words
	}
	if field := &fields[s.fields[0]]; request.Role == Labels && field.List && len(s.fields) == 1 && s.columns == nil {
		numbers := field.Problem == nil && field.Type != dtype.Text
		switch {
		case p.MultiLabel && (!numbers || len(field.Shape) != 2 || field.Shape[1] != int64(p.Classes)):
			p.pickLists(part, s.fields[0])
			return nil
		case !numbers:
			return fmt.Errorf("%q holds a list in each row; if a row may have several true labels, pass %v",
				label(fields, s.fields[0]), option.Task.Is("multilabel"))
		}
	}
	for _, i := range s.fields {
		switch field := &fields[i]; {
		case field.Problem != nil && len(fields) == 1:
			return field.Problem
		case field.Problem != nil:
			return fmt.Errorf("%q cannot be read: %w", label(fields, i), field.Problem)
		case field.Type == dtype.Text && use != format.Words && f.frame:
			return fmt.Errorf("%s holds text, but the %s must be numbers; convert it, or leave it out",
				describe(fields, []int{i}), request.Noun)
		case field.Type == dtype.Text && (use != format.Words || s.columns != nil):
			return fmt.Errorf("%s holds text, but the %s must be numbers; "+
				"pick other columns with FILE:SELECTOR, or pass %v, %v or %v if the table was misread",
				describe(fields, []int{i}), request.Noun, option.Header, option.Delimiter, option.Decimal)
		}
	}

	field := &fields[s.fields[0]]
	part.pick, part.columns = format.Pick{Name: f.name, Fields: s.fields, Use: use}, s.columns
	if !f.Table() && s.columns == nil {
		part.pick.Skip = p.leadingAxes(field.Shape, request.Role)
	}
	if len(fields) > 1 && len(s.fields) == 1 && (!f.Table() || request.Role != Outputs) {
		part.pick.Name += ":" + label(fields, s.fields[0])
	}
	part.info = source.Info{Name: part.pick.Name, Shape: field.Shape[part.pick.Skip:], Type: field.Type}
	if width := cmp.Or(len(s.columns), len(s.fields)); width > 1 || s.columns != nil {
		part.info.Shape = []int64{field.Shape[0], int64(width)}
	}
	if f.frame && use == format.Outputs && len(part.info.Shape) == 1 { // A column is never one row.
		part.info.Shape = []int64{field.Shape[0], 1}
	}
	if f.Table() && use == format.Outputs && field.Shape[0] == source.Unknown {
		part.info.Type = dtype.Float32
	}
	if part.first {
		p.opened.Stored[part.request] = field.Type
		if f.Table() && len(field.Shape) == 1 {
			p.opened.Columns[part.request] = labels(fields, s.fields)
		}
	}
	if request.Role == Outputs {
		p.rows = part.info.Rows()
		p.Classes = cmp.Or(p.Classes, part.info.Width())
	}
	return nil
}

// pickLists picks a column with a list of labels in each row.
func (p *planner) pickLists(part *part, i int) {
	fields := part.file.Fields()
	part.pick = format.Pick{Name: part.file.name, Fields: []int{i}, Use: format.Lists}
	if len(fields) > 1 {
		part.pick.Name += ":" + label(fields, i)
	}
	part.info = source.Info{Name: part.pick.Name, Shape: []int64{source.Unknown}, Type: dtype.Text}
	if len(fields[i].Shape) > 0 {
		part.info.Shape[0] = fields[i].Shape[0]
	}
	if part.first {
		p.opened.Stored[part.request] = dtype.Text
	}
}

// leadingAxes returns how many leading axes of length 1 to drop so that the rows come first.
// Outputs of shape (1, C) are one row. Labels of shape (1, N) are N rows, unless the outputs have
// only one.
func (p *planner) leadingAxes(shape []int64, role Role) (skip int) {
	keep := 2
	if role != Outputs && role != Features && p.rows != 1 {
		keep = 1
	}
	for len(shape) > 1 && shape[len(shape)-1] == 1 {
		shape = shape[:len(shape)-1]
	}
	for len(shape)-skip > keep && shape[skip] == 1 {
		skip++
	}
	return skip
}

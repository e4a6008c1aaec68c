package input

import (
	"fmt"
	"maps"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

// chooser picks fields when the user gave no selector. If exactly one candidate fits, it takes that
// one. If several fit, it returns an error that lists them.
type chooser struct {
	*file
	*Options
	taken map[int]bool
	// doubted has the columns that are taken for classes, although their values are unlike the others.
	doubted []int
}

// free returns the unclaimed fields that pass a test, other than an index and partition keys.
func (c *chooser) free(test func(f *format.Field) bool) (found []int) {
	fields := c.Fields()
	for i := range fields {
		if f := &fields[i]; !c.taken[i] && !f.Index && !f.Partition && f.Problem == nil && test(f) {
			found = append(found, i)
		}
	}
	return found
}

// longAxes counts the axes that are not of length 1.
func longAxes(f *format.Field) (n int) {
	for _, length := range f.Shape {
		if length != 1 {
			n++
		}
	}
	return n
}

// isMatrix reports whether a field has several values in each row. Shape (1, C) is a matrix, and
// shape (N, 1) is not.
func isMatrix(f *format.Field) bool {
	return longAxes(f) > 1 || len(f.Shape) > 1 && f.Shape[len(f.Shape)-1] != 1
}

func isFloat(f *format.Field) bool  { return f.Type.IsFloat() }
func isNumber(f *format.Field) bool { return f.Type != dtype.Text && f.Type != dtype.Bool }

// spelling turns a selector into what the user would type to apply it, for use in advice.
type spelling func(selector string) string

// inFile is the spelling for an argument.
func inFile(path string) spelling {
	return func(selector string) string { return path + ":" + selector }
}

// asOption is the spelling for an option. path is empty for the file of the outputs.
func asOption(o *option.Option, path string) spelling {
	return func(selector string) string { return o.Is(path + ":" + selector).String() }
}

// only tries the tests in order, and stops at the first that some free field passes. It returns
// that field, or an error if several pass.
func (c *chooser) only(noun string, pick spelling, tests ...func(*format.Field) bool) ([]int, error) {
	fields := c.Fields()
	for _, test := range tests {
		switch found := c.free(test); {
		case len(found) == 1:
			return found, nil
		case len(found) > 1:
			return nil, fmt.Errorf("several could be the %s: %s; pick with %s",
				noun, describe(fields, found), pick(label(fields, found[0])))
		}
	}
	if len(fields) == 1 && !c.taken[0] {
		return []int{0}, nil // so that the error is about what it holds
	}
	for i, f := range fields {
		if f.Problem != nil {
			return nil, fmt.Errorf("no %s were found, and %q cannot be read: %w", noun, label(fields, i), f.Problem)
		}
	}
	if c.frame {
		return nil, fmt.Errorf("no %s were found in the frame, which holds %s; give them in an array of their own",
			noun, describe(fields, all(len(fields))))
	}
	return nil, fmt.Errorf("no %s were found in it; it holds %s; give them with %s, or name another file",
		noun, describe(fields, all(len(fields))), pick("NAME"))
}

// side picks a column that goes with the outputs, other than the labels.
func (c *chooser) side(r *Request, pick spelling) ([]int, error) {
	if r.Role == Numbers && r.Wide && c.Table() && len(c.free(isMatrix)) == 0 {
		if found := c.free(isNumber); len(found) > 0 {
			return found, nil
		}
	}
	if r.Role == Numbers {
		return c.only(r.Noun, pick, func(f *format.Field) bool { return isFloat(f) && isMatrix(f) == r.Wide }, isNumber)
	}
	if r.Role == ClassIDs {
		return c.only(r.Noun, pick, func(f *format.Field) bool { return isMatrix(f) && !isFloat(f) })
	}
	return c.only(r.Noun, pick, func(f *format.Field) bool { return c.isColumn(f) && !isFloat(f) }, c.isColumn,
		isMatrix)
}

// outputs picks a matrix, or the columns that make one.
func (c *chooser) outputs() ([]int, error) {
	matrix := func(f *format.Field) bool { return isFloat(f) && isMatrix(f) }
	columns := c.free(func(f *format.Field) bool { return isNumber(f) && len(f.Shape) == 1 })
	if !c.Table() || len(columns) == 0 {
		pick := inFile(c.name)
		if c.frame {
			pick = inFrame
		}
		// Labels may be floats too.
		unlikeLabels := func(f *format.Field) bool { return matrix(f) && likeLabels(f.Name) != surelyLabels }
		return c.only("outputs", pick, unlikeLabels, matrix, isFloat, isMatrix)
	}
	fields := c.Fields()
	if named := c.classColumns(columns); named != nil {
		return named, nil
	}

	candidates := c.families(columns)
	for _, i := range c.free(matrix) {
		candidates = append(candidates, []int{i})
	}
	floats := c.free(func(f *format.Field) bool { return isFloat(f) && len(f.Shape) == 1 })
	switch {
	case len(candidates) > 1:
		var firsts []int
		for _, candidate := range candidates {
			firsts = append(firsts, candidate[0])
		}
		return nil, fmt.Errorf("the outputs could start at %s; %s", describe(fields, firsts),
			c.toPick("pick with %s:NAME, a glob such as 'logit_*', or column numbers", c.name))
	case len(candidates) == 1:
		found := candidates[0]
		if extra := without(floats, found); len(found) > 1 && len(found) != c.Classes && len(extra) > 0 {
			return nil, fmt.Errorf("%s may or may not be among the outputs; %s", describe(fields, extra),
				c.toPick("pick with a glob or column numbers, such as %s:%d-%d",
					c.name, found[0]+1, found[len(found)-1]+1))
		}
		return found, nil
	case len(floats) == 0 || len(columns) == c.Classes && len(floats) > 1:
		return columns, nil
	}
	// A column of whole numbers among fractions is a class that starts with zeros.
	return slices.DeleteFunc(columns, func(i int) bool { return i < floats[0] || i > floats[len(floats)-1] }), nil
}

// classColumns returns the columns that bear the known class names, if all do.
func (c *chooser) classColumns(columns []int) (found []int) {
	known := indexOf(c.Names)
	for _, i := range columns {
		if _, ok := known[c.Fields()[i].Name]; ok {
			found = append(found, i)
		}
	}
	if len(found) != len(c.Names) {
		return nil
	}
	return found
}

// families returns the groups of columns like p0, p1, p2 that hold fractions.
func (c *chooser) families(columns []int) (found [][]int) {
	fields, byPrefix := c.Fields(), map[string][]int{}
	for _, i := range columns {
		if prefix, _, ok := splitIndex(fields[i].Name); ok {
			byPrefix[prefix] = append(byPrefix[prefix], i)
		}
	}
	for _, prefix := range slices.Sorted(maps.Keys(byPrefix)) {
		family := byPrefix[prefix]
		hasFloat := slices.ContainsFunc(family, func(i int) bool { return isFloat(&fields[i]) })
		if len(family) > 1 && hasFloat && positions(headers(fields, family)) != nil {
			found = append(found, family)
		}
	}
	return found
}

// doubts returns a warning if choosing the outputs meant guessing whether a column of whole numbers
// is a class. If the number of classes is known it returns nothing, since a wrong guess then fails
// a later check.
func (c *chooser) doubts(chosen []int) string {
	fields := c.Fields()
	if !c.Table() || c.Classes > 0 || len(c.Names) > 0 {
		return ""
	}
	if len(fields[chosen[0]].Shape) > 1 || positions(headers(fields, chosen)) != nil {
		return ""
	}
	left := c.free(func(f *format.Field) bool { return isNumber(f) && len(f.Shape) == 1 })
	whole := slices.DeleteFunc(slices.Clone(chosen), func(i int) bool { return isFloat(&fields[i]) })
	switch {
	case len(left) > 0:
		return fmt.Sprintf("%s: %s is left out of the outputs; if it is a class, %s",
			c.name, describe(fields, left), c.toAdd())
	case c.frame && len(whole) == len(chosen): // A frame's types are not guessed from its first rows.
	case len(whole) > 0:
		return fmt.Sprintf("%s: %s is taken for a class, though it starts with whole numbers; if it is not, %s",
			c.name, describe(fields, whole), c.toPick("pick the columns with %s:NAME,NAME", c.name))
	}
	return ""
}

// without returns the indices that are not in others, which must be sorted.
func without(indices, others []int) []int {
	return slices.DeleteFunc(slices.Clone(indices), func(i int) bool {
		_, found := slices.BinarySearch(others, i)
		return found
	})
}

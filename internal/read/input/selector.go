package input

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// selection is what one role takes from a file.
type selection struct {
	fields []int
	// columns, if set, are the columns to keep of the one field, a matrix.
	columns []int
	// prefix is what a glob's columns all start with.
	prefix string
}

var numberRange = regexp.MustCompile(`^(\d{1,9})(?:-(\d{1,9}))?$`)

// resolve reads a selector: a name, or a list of names, globs and column numbers.
func resolve(f format.File, selector string) (selection, error) {
	fields := f.Fields()
	items := strings.Split(selector, ",")
	if len(named(fields, selector)) > 0 {
		items = []string{selector}
	}
	var s selection
	for _, item := range items {
		item = strings.TrimSpace(item)
		found := named(fields, item)
		if len(found) > 1 {
			return s, fmt.Errorf("%d columns are named %q; pick one by its number, such as :%d",
				len(found), item, found[0]+1)
		}
		lone := !f.Table() && len(fields) == 1 && len(fields[0].Shape) == 2
		if m := numberRange.FindStringSubmatch(item); found == nil && m != nil && (f.Table() || lone) {
			count := len(fields)
			if lone {
				count = int(fields[0].Shape[1])
			}
			numbers, err := numbered(m, count)
			if err != nil {
				return s, err
			}
			found = numbers
			if lone {
				s.fields, s.columns = []int{0}, append(s.columns, numbers...)
				continue
			}
		}
		if vector, ok := strings.CutSuffix(item, ".values"); ok && found == nil {
			// A Spark ML vector is one column, but may also be named by the member that has its values.
			found = matching(fields, func(name string) bool { return name == vector && name != "" })
		}
		if found == nil {
			pattern := norm.NFC.String(item)
			if !strings.ContainsAny(item, "*?") {
				pattern += ".*" // the members of a struct
			}
			glob := compileGlob(pattern)
			found = matching(fields, func(name string) bool {
				return name != "" && glob.MatchString(norm.NFC.String(name))
			})
			s.prefix = pattern[:strings.IndexAny(pattern, "*?")]
		}
		if found == nil {
			found, s.prefix = inAnyCase(fields, item), ""
		}
		if found == nil {
			return s, fmt.Errorf("it has nothing named %q; it holds %s", item, describe(fields, all(len(fields))))
		}
		s.fields = append(s.fields, found...)
	}
	return s, s.check(f, selector)
}

// named returns the fields that have a name, as it is written or else under Unicode normalization.
func named(fields []format.Field, want string) []int {
	if found := matching(fields, func(name string) bool { return name == want && name != "" }); found != nil {
		return found
	}
	want = norm.NFC.String(want)
	return matching(fields, func(name string) bool { return name != "" && norm.NFC.String(name) == want })
}

// inAnyCase returns the fields that a name or glob matches if case is ignored, as label matches
// LABEL. It returns nil for a name that would match several.
func inAnyCase(fields []format.Field, item string) []int {
	glob := compileGlob(folded(item))
	found := matching(fields, func(name string) bool { return name != "" && glob.MatchString(folded(name)) })
	if len(found) > 1 && !strings.ContainsAny(item, "*?") {
		return nil
	}
	return found
}

// compileGlob returns an expression that matches whole names. Only * and ? are special.
func compileGlob(pattern string) *regexp.Regexp {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?"))
	return regexp.MustCompile("(?s)^" + strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(quoted) + "$")
}

func (s *selection) check(f format.File, selector string) error {
	seen := map[int]bool{}
	for _, i := range s.fields {
		if len(s.fields) > 1 && (!f.Table() || len(f.Fields()[i].Shape) > 1) {
			return fmt.Errorf("%q picks %s, but only plain columns can be put side by side; pick one",
				selector, describe(f.Fields(), s.fields))
		}
		if seen[i] {
			return fmt.Errorf("%q picks %s twice; pick each column once", selector, describe(f.Fields(), []int{i}))
		}
		seen[i] = true
	}
	return nil
}

func numbered(match []string, count int) ([]int, error) {
	from, _ := strconv.Atoi(match[1])
	to := from
	if match[2] != "" {
		to, _ = strconv.Atoi(match[2])
	}
	if from < 1 || to < from || to > count {
		return nil, fmt.Errorf("it has no columns %s; its columns are numbered 1 to %d", match[0], count)
	}
	return all(to)[from-1:], nil
}

func all(n int) []int {
	indices := make([]int, n)
	for i := range indices {
		indices[i] = i
	}
	return indices
}

func matching(fields []format.Field, matches func(name string) bool) (found []int) {
	for i := range fields {
		if matches(fields[i].Name) {
			found = append(found, i)
		}
	}
	return found
}

// label names a field as a selector would.
func label(fields []format.Field, i int) string {
	if fields[i].Name == "" {
		return strconv.Itoa(i + 1)
	}
	return fields[i].Name
}

// describe lists some fields, with the middle of a long list left out.
func describe(fields []format.Field, which []int) string {
	if len(which) == 0 {
		return "no arrays or columns"
	}
	var parts []string
	for n, i := range which {
		if n >= 10 && n < len(which)-4 {
			if n == 10 {
				parts = append(parts, "…")
			}
			continue
		}
		f := fields[i]
		name, about := fmt.Sprintf("%.60q", f.Name), f.Type.String()
		if f.Name == "" {
			name = fmt.Sprint("column ", i+1)
			if len(fields) == 1 {
				name = "one unnamed array"
			}
		}
		if f.Problem != nil {
			about = "unreadable"
		} else if len(f.Shape) != 1 || f.Shape[0] != source.Unknown {
			about += " " + source.ShapeText(f.Shape)
		}
		parts = append(parts, name+" ("+about+")")
	}
	return strings.Join(parts, ", ")
}

package input

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
)

// GuessedColumns are the columns of a table that were taken for classes only because they hold
// numbers.
type GuessedColumns struct {
	// Headers are in class order. Doubted says of each whether its first values are unlike the others.
	Headers []string
	Doubted []bool
	// ToPick says how the user can name the columns.
	ToPick string
}

func (c *chooser) guessedColumns(chosen []int) *GuessedColumns {
	fields := c.Fields()
	names := headers(fields, chosen)
	if len(chosen) < 2 || c.Classes > 0 || slices.Contains(names, "") || positions(names) != nil {
		return nil
	}
	g := &GuessedColumns{Headers: names, ToPick: c.toPick("pick the columns with %s:NAME,NAME", c.name)}
	for _, i := range chosen {
		g.Doubted = append(g.Doubted, slices.Contains(c.doubted, i))
	}
	return g
}

// keys reports whether the order of the selected columns is only that of the first row's JSON keys,
// and whether other rows have another. A selector that lists every column gives an order of its own.
func (s *selection) keys(fields []format.Field, selector string) (unordered, moving bool) {
	if strings.Count(selector, ",")+1 == len(s.fields) {
		return false, false
	}
	moved := 0
	for _, i := range s.fields {
		if !fields[i].Key {
			return false, false
		} else if fields[i].Moves {
			moved++
		}
	}
	return true, moved > 1
}

// Listing gives some names, with the middle of a long list left out.
func Listing(names []string) string {
	const shown = 8
	if len(names) > shown {
		return fmt.Sprintf("%s … %s (%d in all)", strings.Join(names[:shown/2], ", "), names[len(names)-1], len(names))
	}
	return strings.Join(names, ", ")
}

// taken says in words what a selection takes from a file, or returns "" for all of a file without names.
func (s *selection) taken(f format.File) string {
	fields := f.Fields()
	switch {
	case s.columns != nil:
		return fmt.Sprintf("%d of the array's columns", len(s.columns))
	case len(s.fields) == len(fields) && fields[0].Name == "":
		return ""
	case fields[s.fields[0]].Name == "":
		return "column " + Listing(labels(fields, s.fields))
	}
	return Listing(labels(fields, s.fields))
}

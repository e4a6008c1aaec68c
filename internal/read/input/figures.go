package input

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// perRowFigure matches the headers of ids, and of figures that are often saved beside the outputs.
var perRowFigure = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(unnamed: \d+|` +
		`((row|sample|example|instance|item|image|img|batch|train|val|valid|test|eval|ce|max|top1?|pred)[_. -]?)?` +
		`(ids?|idx|index|loss(es)?|nll|weights?|(cross[_ -]?)?entropy|conf|confidence|margin|uncertainty)|` +
		`(max|top1?)[_. -]?(p|prob|proba|probability|logit|score)|row|epoch|fold|timestamp|latency)$`)
})

// isFigure reports whether a header is that of a per-row figure. The headers of a wide table
// mostly end in a digit, and need no regular expression.
func isFigure(header string) bool {
	if _, _, numbered := splitIndex(header); numbered && !strings.HasPrefix(header, "Unnamed") {
		return false
	}
	return perRowFigure().MatchString(header)
}

// classes picks the outputs, and leaves out the columns that are named like a per-row figure,
// unless something shows them to be classes. It also returns a warning if that was a guess.
//
// If such a column is a class after all, the labels then reach past the last class, which is an
// error. Taking a figure for a class would give no error at all.
func (c *chooser) classes(u *unit) (chosen []int, warning string, err error) {
	if chosen, warning = c.wholeFrame(); chosen != nil {
		return chosen, warning, nil
	}
	if chosen, err = c.outputs(); err != nil || !c.Table() {
		return chosen, "", err
	}
	fields, width := c.Fields(), max(c.Classes, len(c.Names))
	figures := slices.DeleteFunc(slices.Clone(chosen), func(i int) bool {
		return !isFigure(fields[i].Name) || slices.Contains(c.Names, fields[i].Name)
	})
	// A width of 2 settles nothing, since one column is also two classes.
	settled := width == len(chosen) && width > 2
	if len(figures) == 0 || len(figures) == len(chosen) || settled || u.completeSums(chosen, figures) {
		return chosen, "", nil
	}
	for _, i := range figures {
		c.taken[i] = true
	}
	if chosen, err = c.outputs(); err == nil && len(chosen) != width {
		warning = fmt.Sprintf("%s: %s is left out of the outputs, since by its name it is not a class; "+
			"if it is, %s", c.name, describe(fields, figures), c.toAdd())
	}
	return chosen, warning, err
}

// completeSums reports whether the first rows of the columns sum to 1, and would not without the
// figures. It reads the file a second time, so for a pipe it reports false.
func (u *unit) completeSums(columns, figures []int) bool {
	const rows, tolerance = 256, 0.01
	if u.file.pipe {
		return false
	}
	f, err := u.openFile()
	if err != nil {
		return false
	}
	defer f.close()
	if len(f.Fields()) != len(u.file.Fields()) {
		return false
	}
	pick := format.Pick{Name: f.name, Fields: slices.Concat(figures, without(columns, figures))}
	sources, err := f.Read([]format.Pick{pick})
	if err != nil {
		return false
	}
	values, s := source.Peek(sources[0], rows)
	defer s.Close()
	needed := false
	for row := range slices.Chunk(values, len(columns)) {
		if !(math.Abs(sum(row)-1) <= tolerance) {
			return false
		}
		needed = needed || sum(row[:len(figures)]) > 2*tolerance
	}
	return needed
}

func sum(values []float32) (total float64) {
	for _, v := range values {
		total += float64(v)
	}
	return total
}

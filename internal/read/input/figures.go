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

// classes picks the outputs, and leaves out the columns that hold labels or a per-row figure,
// unless something shows them to be classes. It also returns a warning if that was a guess.
//
// If such a column is a class after all, the labels then reach past the last class, which is an
// error. Taking a figure for a class would give no error at all.
func (c *chooser) classes(u *unit) (chosen []int, warning string, err error) {
	for _, i := range c.labelColumns(u) {
		c.taken[i] = true
		defer delete(c.taken, i)
	}
	if chosen, warning = c.wholeFrame(); chosen != nil {
		return chosen, warning, nil
	}
	if chosen, err = c.outputs(); err != nil || !c.Table() {
		return chosen, "", err
	}
	fields, width := c.Fields(), max(c.Classes, len(c.Names))
	// A width of 2 settles nothing, since one column is also two classes.
	if width == len(chosen) && width > 2 || len(chosen) == 1 || positions(headers(fields, chosen)) != nil {
		return chosen, "", nil
	}
	figures := slices.DeleteFunc(slices.Clone(chosen), func(i int) bool {
		return !isFigure(fields[i].Name) || slices.Contains(c.Names, fields[i].Name)
	})
	because, rows := "by its name it is not a class", columnsHead(u, chosen)
	if len(figures) == len(chosen) || rows.sumToOne(nil) && !rows.sumToOne(figures) {
		figures = nil
	}
	if len(figures) == 0 && width != len(chosen) && !rows.sumToOne(nil) {
		because, figures = "the probabilities sum to 1 without it", rows.beyondOne()
	}
	if len(figures) == 0 {
		if width == 0 {
			c.doubted = rows.neverNegative()
		}
		return chosen, "", nil
	}
	for _, i := range figures {
		c.taken[i] = true
	}
	if chosen, err = c.outputs(); err == nil && len(chosen) != width {
		warning = fmt.Sprintf("%s: %s is left out of the outputs, since %s; if it is a class, %s",
			c.name, describe(fields, figures), because, c.toAdd())
	}
	return chosen, warning, err
}

// labelColumns returns the columns of whole numbers whose names say that they are labels or the
// model's own answers, and so no class's outputs.
func (c *chooser) labelColumns(u *unit) []int {
	if !c.Table() || len(c.Fields()) == 1 {
		return nil
	}
	found := c.free(func(f *format.Field) bool {
		if _, index, numbered := splitIndex(f.Name); len(f.Shape) != 1 || !isNumber(f) || numbered && index != 1 {
			return false
		}
		like := likeLabels(f.Name)
		return (like == surelyLabels || like == notLabels && !isFloat(f)) && !slices.Contains(c.Names, f.Name)
	})
	return slices.DeleteFunc(found, func(i int) bool {
		fractional := func(v float32) bool { return v == v && float64(v) != math.Trunc(float64(v)) }
		return isFloat(&c.Fields()[i]) && slices.ContainsFunc(columnsHead(u, []int{i}).values, fractional)
	})
}

// head passes a pick to visit. It reads the file a second time, so for a pipe it does nothing.
func (u *unit) head(pick format.Pick, visit func(source.Source)) {
	if u.file.pipe {
		return
	}
	f, err := u.openFile()
	if err != nil {
		return
	}
	defer f.close()
	if pick.Name = f.name; len(f.Fields()) != len(u.file.Fields()) {
		return
	}
	if sources, err := f.Read([]format.Pick{pick}); err == nil {
		defer sources[0].Close()
		visit(sources[0])
	}
}

// firstRows has the first values of some columns, row after row.
type firstRows struct {
	columns []int
	values  []float32
}

// mostLookedAt is the most columns whose values are looked at. Wider tables are written by programs
// that number their columns, and reading one twice would be slow.
const mostLookedAt = 2048

func columnsHead(u *unit, columns []int) (rows firstRows) {
	if rows.columns = columns; len(columns) <= mostLookedAt {
		u.head(format.Pick{Fields: columns}, func(s source.Source) { rows.values, _ = source.Peek(s, 256) })
	}
	return rows
}

// sumToOne reports whether the rows are probabilities or their logarithms, without some columns.
func (r firstRows) sumToOne(left []int) bool {
	const tolerance = 0.01
	plain, logs := len(r.values) > 0, len(r.values) > 0
	for row := range slices.Chunk(r.values, len(r.columns)) {
		var sum, sumOfExp float64
		for j, v := range row {
			if !slices.Contains(left, r.columns[j]) {
				sum, sumOfExp, plain = sum+float64(v), sumOfExp+math.Exp(float64(v)), plain && v >= 0
			}
		}
		if plain, logs = plain && math.Abs(sum-1) <= tolerance, logs && math.Abs(sumOfExp-1) <= tolerance; !plain &&
			!logs {
			break
		}
	}
	return plain || logs
}

// beyondOne returns the columns without which the rows sum to 1: one, or a few at either end.
func (r firstRows) beyondOne() []int {
	const mostAtEnds, fewestRows = 8, 8
	n := len(r.columns)
	if len(r.values) < fewestRows*n {
		return nil
	}
	for count := 1; count <= min(mostAtEnds, n-2); count++ {
		for before := range count + 1 {
			if left := slices.Concat(r.columns[:before], r.columns[n-count+before:]); r.sumToOne(left) {
				return left
			}
		}
	}
	for j := 1; j < n-1; j++ {
		if r.sumToOne(r.columns[j : j+1]) {
			return r.columns[j : j+1]
		}
	}
	return nil
}

// neverNegative returns the columns that are unlike logits, as losses, times and counts are, if most
// others are like them.
func (r firstRows) neverNegative() (found []int) {
	n := len(r.columns)
	negative := make([]bool, n)
	for i, v := range r.values {
		negative[i%n] = negative[i%n] || v < 0
	}
	for j, column := range r.columns {
		if !negative[j] {
			found = append(found, column)
		}
	}
	if len(r.values) < 32*n || 2*len(found) > n {
		return nil
	}
	return found
}

// Package report writes one self-contained HTML page, with no script and no
// outside request, from parts that all the tasks share.
package report

import (
	_ "embed" // for the layout
	"fmt"
	"html/template"
	"io"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"
)

//go:embed page.html
var layout string

// Page is a report. All its strings are plain text.
type Page struct {
	Title, Subtitle string
	// Findings may be in any order. The first of the worst level is the banner.
	Findings []Finding
	// Facts are the headline figures.
	Facts    []Fact
	Sections []Section
	// About says what was run, on which files. The page adds the version.
	About []Fact
	// Terms explains the words that the page uses.
	Terms []Fact
}

// Fact is a name with its value, or a term with its meaning.
type Fact struct{ Name, Value string }

// Section is a heading and a paragraph, followed by those of its other parts that are set.
type Section struct {
	Title, Text string
	// Code is something to type, such as a command.
	Code   string
	Figure *Figure
	Table  *Table
	Maps   []*Map
	Keys   []Key
}

// Table has names in its first column and numbers in the others.
type Table struct {
	Caption string
	Head    []string
	Rows    [][]string
	// Bold has the indices of the rows that stand out.
	Bold map[int]bool
}

// Write draws the figures and writes the page.
func (p *Page) Write(w io.Writer) error {
	t, err := template.New("page").Parse(layout) // not at start-up, which every command would pay for
	if err != nil {
		return err
	}
	shown := *p
	shown.Findings = worstFirst(p.Findings)
	shown.About = append(slices.Clone(p.About), Fact{"Version", "gpucal " + version()})
	return t.Execute(w, shown)
}

// Percent writes a share with one decimal.
func Percent(share float64) string { return strconv.FormatFloat(100*share, 'f', 1, 64) + "%" }

// Target writes a share that the user chose, with all its digits.
func Target(share float64) string { return fmt.Sprintf("%.8g%%", 100*share) }

// Count writes a number with commas between its thousands.
func Count[T int | int64](n T) string { return humanize.Comma(int64(n)) }

// Number writes a size or a width.
func Number(x float64) string {
	switch {
	case x >= 1000:
		return humanize.CommafWithDigits(x, 0)
	case x >= 0.1:
		return strconv.FormatFloat(x, 'f', 2, 64)
	}
	return strconv.FormatFloat(x, 'g', 2, 64)
}

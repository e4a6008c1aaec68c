// Package report writes one self-contained HTML page, with no script and no
// outside request, from parts that classification and regression share.
package report

import (
	_ "embed" // for the layout
	"html/template"
	"io"
	"strconv"

	"github.com/dustin/go-humanize"

	"github.com/gpucal/gpucal/internal/diagnostics"
)

//go:embed page.html
var layout string

// Page is a report. All its strings are plain text.
type Page struct {
	Title, Subtitle string
	Verdict         diagnostics.Verdict
	Facts           []Fact
	Sections        []Section
}

// Fact is a headline figure.
type Fact struct{ Name, Value string }

// Section is a heading, a paragraph, and optionally a figure and a table.
type Section struct {
	Title, Text string
	Figure      *Figure
	Table       *Table
	Maps        []*Map
	Keys        []Key
}

// Table has names in its first column and numbers in the others.
type Table struct {
	Caption string
	Head    []string
	Rows    [][]string
}

// Write draws the figures and writes the page.
func (p *Page) Write(w io.Writer) error {
	t, err := template.New("page").Parse(layout) // not at start-up, which every command would pay for
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// Percent writes a share with one decimal.
func Percent(share float64) string { return strconv.FormatFloat(100*share, 'f', 1, 64) + "%" }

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

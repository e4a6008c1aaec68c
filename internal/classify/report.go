package classify

import (
	"fmt"
	"strings"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/report"
)

// reporter lays out the report of an evaluation, which holds no time or device.
type reporter struct {
	c        *Calibrator
	e        *Evaluation
	n        *counts
	rule     *threshold.Applied
	law      diagnostics.Law
	names    []string // of the classes, or nil
	nonEmpty bool

	// These are not set for a tally.
	inputs []report.Fact
	slab   *report.Slab
	maps   []*report.Map
}

func (r *reporter) page() *report.Page {
	c, e := r.c, r.e
	classes, groups, sizes := r.classes(), r.groups(), r.sizes()
	page := &report.Page{
		Title: "Evaluation of prediction sets",
		Subtitle: fmt.Sprintf("%s on %s test rows of %s classes", c.name(), report.Count(e.Rows),
			report.Count(c.Classes)),
		Findings: r.findings(classes, r.clusters(), groups, sizes, r.worstSlab()),
		Facts:    r.facts(), About: r.about(), Terms: r.terms(),
	}
	if c.Path == "" {
		page.Subtitle = strings.TrimPrefix(page.Subtitle, c.name()+" on ")
	}
	if c.isMultiLabel() {
		page.Title = "Evaluation of multi-label sets"
	}
	add := func(s ...report.Section) { page.Sections = append(page.Sections, s...) }
	if r.maps != nil {
		add(report.Maps(r.maps))
	}
	text := fmt.Sprintf("The test rows have %s classes. On average, a class's coverage is %.1f points from "+
		"the target (the class gap).", report.Count(len(e.ByClass)), 100*e.ClassGap)
	if c.By == threshold.ByClass {
		text += " Each class has its own threshold, so its coverage also varies with its calibration rows."
	}
	add(report.Law(e.Verdict, r.law), classes.Section(text))
	if e.ByGroup != nil {
		text := "The guarantee is an average over the groups, so some may be below the target."
		if c.By == threshold.ByGroup {
			text = "Each group has its own threshold, so each should be near the target or above it."
		}
		add(groups.Section(text + r.untested()))
	}
	add(e.sizeSection(), sizes.Section(fmt.Sprintf("Sets that adapt to each row cover about equally at every size, "+
		"though a set of all the classes always covers. The furthest range of sizes is %.1f points from the "+
		"target (SSCV).%s", 100*e.SSCV, r.untested())))
	if r.slab != nil {
		section := r.slab.Section()
		section.Text += r.untested()
		add(section)
	}
	return page
}

// untested ends the text of a section whose parts cannot be tested.
func (r *reporter) untested() string {
	if r.c.Unit == threshold.NoUnits {
		return ""
	}
	return fmt.Sprintf(" The %s of a unit depend on each other, so the intervals here may be too narrow, "+
		"and the findings leave this out.", r.unitParts())
}

func (r *reporter) unitParts() string {
	if r.c.Unit == threshold.OfPositives {
		return "true labels"
	}
	return string(r.c.Unit)
}

func (r *reporter) facts() []report.Fact {
	e := r.e
	target := report.Fact{Name: "Target", Value: report.Target(e.target())}
	size := report.Fact{Name: "Mean set size", Value: report.Number(e.MeanSize)}
	gap := report.Fact{Name: "Class gap", Value: fmt.Sprintf("%.1f pts", 100*e.ClassGap)}
	if r.c.isMultiLabel() {
		return []report.Fact{
			{Name: "Recall", Value: e.Verdict.Percent(e.Coverage)}, target, size,
			{Name: "Precision", Value: report.Percent(*e.Precision)},
			{Name: "Exact sets", Value: report.Percent(e.Accuracy)}, gap,
		}
	}
	return []report.Fact{
		{Name: "Coverage", Value: e.Verdict.Percent(e.Coverage)}, target, size,
		{Name: "Model accuracy", Value: report.Percent(e.Accuracy)}, gap,
		{Name: "SSCV", Value: fmt.Sprintf("%.1f pts", 100*e.SSCV)},
	}
}

// sizeSection has a column for each size, or where those are many, for ranges that widen.
func (e *Evaluation) sizeSection() report.Section {
	const maxColumns = 13
	var names []string
	var shares []float64
	largest := len(e.SizeHistogram) - 1
	caption := "The share of rows with each size of set."
	for from := 0; from <= largest; {
		name, to := sizeRange(from, from), from
		if largest >= maxColumns && from > 1 {
			switch {
			case largest > 1000:
				to = (from - 1) * 10
			case largest > 64:
				to = (from - 1) * 4
			default:
				to = (from - 1) * 2
			}
			to = min(to, largest)
			name = fmt.Sprint("≤", to)
			caption = "The share of rows in each range of sizes. A range starts where the one before it ends."
		}
		var rows int64
		for _, n := range e.SizeHistogram[from : to+1] {
			rows += n
		}
		names, shares = append(names, name), append(shares, float64(rows)/float64(e.Rows))
		from = to + 1
	}
	return report.Section{
		Title: "Set sizes", Figure: report.Columns(caption, "classes in the set", "share of rows", names, shares),
		Text: fmt.Sprintf("The median size is %v and the largest is %s. "+
			"Of all sets, %s are empty and %s hold one class.",
			e.MedianSize, report.Count(largest), report.Percent(e.EmptyRate), report.Percent(e.SingletonRate)),
	}
}

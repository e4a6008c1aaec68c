package classify

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/report"
)

// page lays out the report of an evaluation. Like the calibrator, it holds no
// time, path or device.
func (c *Calibrator) page(e *Evaluation, law diagnostics.Law) *report.Page {
	breakdown := func(noun, plural string, parts []diagnostics.Part) report.Breakdown {
		return report.Breakdown{Noun: noun, Plural: plural, Size: "mean size", Parts: parts, Target: e.target()}
	}
	classes, sizes := breakdown("class", "classes", e.ByClass), breakdown("set size", "set sizes", e.BySize)
	page := &report.Page{
		Title: "Evaluation of prediction sets",
		Subtitle: fmt.Sprintf("%s test rows, %s classes, α = %v. Calibrated on %s rows with the score %s",
			report.Count(e.Rows), report.Count(c.Classes), e.Alpha, report.Count(c.Rows), c.Score),
		Findings: []report.Finding{report.Overall(e.Verdict)},
		Facts: []report.Fact{
			{Name: "Coverage", Value: e.Verdict.Percent(e.Coverage)},
			{Name: "Target", Value: fmt.Sprintf("%.8g%%", 100*e.target())},
			{Name: "Mean size", Value: report.Number(e.MeanSize)},
			{Name: "Singletons", Value: report.Percent(e.SingletonRate)},
			{Name: "Class gap", Value: report.Percent(e.ClassGap)},
			{Name: "SSCV", Value: report.Percent(e.SSCV)},
			{Name: "Top-1 accuracy", Value: report.Percent(e.Accuracy)},
		},
		Sections: []report.Section{report.Law(e.Verdict, law), e.sizeSection(), {
			Title: "Coverage by class", Figure: classes.Figure(),
			Text: fmt.Sprintf("The test rows have %s of the %s classes. "+
				"On average, a class's coverage is %.1f points from the target (the class gap).",
				report.Count(len(e.ByClass)), report.Count(c.Classes), 100*e.ClassGap),
		}, {
			Title: "Coverage by set size", Figure: sizes.Figure(), Table: sizes.Table(),
			Text: fmt.Sprintf("Sets that adapt to each row cover about equally at every size. "+
				"The furthest bin is %.1f points from the target (SSCV).", 100*e.SSCV),
		}},
	}
	if c.By != threshold.All {
		page.Subtitle += ", by " + string(c.By)
	}
	page.Subtitle += "."
	c.describeUnits(page, e)
	if e.ByGroup != nil {
		groups := breakdown("group", "groups", e.ByGroup)
		text := fmt.Sprintf("The guarantee is an average over groups; %v makes it hold for each.",
			option.By.Is("group"))
		if c.By == threshold.ByGroup {
			text = "Each group has its own threshold, so each should be near the target or above it."
		}
		section := report.Section{Title: "Coverage by group", Text: text, Figure: groups.Figure()}
		page.Sections = append(page.Sections, section, groups.Worst())
	}
	if e.WorstSlab != nil {
		page.Sections = append(page.Sections, report.Slab(e.WorstSlab, e.target()))
	}
	page.Sections = append(page.Sections, classes.Worst())
	return page
}

// describeUnits says what coverage means under a guarantee on units.
func (c *Calibrator) describeUnits(page *report.Page, e *Evaluation) {
	if c.Unit == threshold.NoUnits {
		return
	}
	page.Subtitle += fmt.Sprintf(" Coverage is the mean share of a unit's %s that its sets hold, over %s test units. "+
		"Calibration had %s.", c.Unit, report.Count(e.Units), report.Count(c.Units))
	if c.isMultiLabel() {
		page.Title = "Evaluation of multi-label sets"
		page.Facts = []report.Fact{
			{Name: "Recall", Value: page.Facts[0].Value}, page.Facts[1],
			{Name: "Precision", Value: report.Percent(*e.Precision)}, page.Facts[2], page.Facts[4],
		}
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

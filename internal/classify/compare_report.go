package classify

import (
	"cmp"
	"fmt"

	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/write/report"
)

// comparedFigure is one of the figures by which scores are compared.
type comparedFigure struct {
	name, meaning string
	percent       bool
	of            func(m ComparedMethod) (median float64, middle [2]float64)
}

const coverageFigure = "Coverage"

var comparedFigures = []comparedFigure{
	{
		"Mean size", "The mean number of classes in a set. At the same coverage, smaller sets say more.", false,
		func(m ComparedMethod) (float64, [2]float64) { return m.MeanSize, m.MeanSizeRange },
	},
	{
		coverageFigure, "The share of the test rows whose set holds the true label. Every score reaches the " +
			"dashed target on average, and one whose values tie may exceed it.", true,
		func(m ComparedMethod) (float64, [2]float64) { return m.Coverage, m.CoverageRange },
	},
	{
		"Empty sets", "The share of the test rows whose set holds no class. These count as missed, and make " +
			"the mean size smaller.", true,
		func(m ComparedMethod) (float64, [2]float64) { return m.EmptyRate, m.EmptyRateRange },
	},
	{
		"Class gap", "The mean distance of a class's coverage from the target. Smaller is more even. With few " +
			"test rows in a class, chance alone makes it large.", true,
		func(m ComparedMethod) (float64, [2]float64) { return m.ClassGap, m.ClassGapRange },
	},
}

// cell writes a method's median and range.
func (f comparedFigure) cell(m ComparedMethod) string {
	write := report.Number
	if f.percent {
		write = func(share float64) string { return fmt.Sprintf("%.1f", 100*share) }
	}
	median, middle := f.of(m)
	return fmt.Sprintf("%s (%s–%s)", write(median), write(middle[0]), write(middle[1]))
}

func (f comparedFigure) section(methods []ComparedMethod) report.Section {
	var ranges []report.Range
	for _, m := range methods {
		median, middle := f.of(m)
		ranges = append(ranges, report.Range{Name: m.Score, At: median, Low: middle[0], High: middle[1]})
	}
	return report.Section{Title: f.name, Text: f.meaning, Figure: report.Ranges(
		"The median, and the middle 95% of the splits.",
		report.Axis{Name: f.name, Percent: f.percent}, ranges)}
}

// page returns the report of a comparison.
func (c *comparer) page(r *Comparison, outputs, labels input.Ref) *report.Page {
	best := r.smallest()
	page := &report.Page{
		Title: "Comparison of scores",
		Subtitle: fmt.Sprintf("%s random splits of %s rows, %s classes, α = %v",
			report.Count(r.Splits), report.Count(r.Rows), report.Count(r.Classes), r.Alpha),
		Findings: []report.Finding{{
			Title: "Recommended: " + best.Score, Text: r.reason(),
			Next: []report.Step{{Text: "Calibrate with it:", Code: r.Command}, {Text: r.costOfChoosing()}},
		}},
		Facts: []report.Fact{
			{Name: "Score", Value: best.Score},
			{Name: "Mean size", Value: report.Number(best.MeanSize)},
			{Name: "Coverage", Value: report.Percent(best.Coverage)},
			{Name: "Target", Value: report.Target(1 - r.Alpha.Float64())},
			{Name: "Top-1 accuracy", Value: report.Percent(r.Accuracy)},
		},
		Sections: []report.Section{{
			Title: "All the scores",
			Text: "In each split, about half of the rows calibrate and the others test. The splits share their rows, " +
				"so a range shows how much the choice of calibration rows matters, and not the error of the median.",
			Table: r.table(),
		}},
		About: c.about(r, outputs, labels),
	}
	for _, f := range comparedFigures {
		section := f.section(r.Methods)
		if f.name == coverageFigure {
			section.Figure.MarkX(1 - r.Alpha.Float64())
		}
		page.Sections = append(page.Sections, section)
	}
	for _, m := range r.Methods {
		definition := scores.Named(m.Score)
		meaning := "The score of a class is " + definition.Help
		if definition.HasLambda() {
			meaning += fmt.Sprint("; here lambda is ", m.Lambda)
		}
		if definition.HasKReg() {
			meaning += fmt.Sprint(" and kreg is ", m.KReg)
		}
		page.Terms = append(page.Terms, report.Fact{Name: m.Score, Value: meaning + "."})
	}
	return page
}

func (r *Comparison) table() *report.Table {
	t := &report.Table{
		Caption: "Median (middle 95% of the splits)", Head: []string{"Score"},
		Bold: map[int]bool{},
	}
	for _, f := range comparedFigures {
		if t.Head = append(t.Head, f.name); f.percent {
			t.Head[len(t.Head)-1] += ", %"
		}
	}
	for i, m := range r.Methods {
		row := []string{m.Score}
		for _, f := range comparedFigures {
			row = append(row, f.cell(m))
		}
		t.Rows, t.Bold[i] = append(t.Rows, row), m.Score == r.Recommended
	}
	return t
}

func (c *comparer) about(r *Comparison, outputs, labels input.Ref) []report.Fact {
	labelled := report.Files("Labels", labels.Specs()...)
	if !labels.Given() {
		labelled.Value = cmp.Or(r.Chosen.Labels, "beside the outputs")
	}
	rows := report.Count(r.Rows)
	if r.SampledFrom > 0 {
		rows += ", a random sample of " + report.Count(r.SampledFrom) + ", since all did not fit in memory"
	}
	if r.HeldOut > 0 {
		rows += "; " + report.Count(r.HeldOut) + " others were used for tuning"
	}
	if r.Ignored > 0 {
		rows += "; " + report.Count(r.Ignored) + " others were ignored"
	}
	scaling := fmt.Sprintf("temperature %.4g", r.Temperature)
	if c.c.Scaling != nil {
		scaling = "vector scaling"
	}
	facts := []report.Fact{
		report.Files("Outputs", outputs.Specs()...), labelled, {Name: "Rows", Value: rows},
		{Name: "Method", Value: fmt.Sprintf("%s, %s, %s", r.Kind, scaling, c.c.Mode)},
		{Name: "Seed", Value: fmt.Sprint(c.Seed)},
	}
	if c.shares != nil {
		facts = append(facts, report.Files("Prior", c.prior.File))
	}
	return facts
}

package regress

import (
	"context"
	"fmt"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/write/report"
)

// page lays out the report of an evaluation.
func (v *evaluator) page(ctx context.Context, e *Evaluation, byGroup []diagnostics.Part, law diagnostics.Law) (
	*report.Page, error,
) {
	target, verdict := 1-e.Alpha.Float64(), diagnostics.Verdict(e.Verdict)
	widths := report.Section{Title: "Interval widths", Text: fmt.Sprintf(
		"The median width is %s. Of %s intervals, %s are empty and %s are infinite, and %s rows had crossed quantiles.",
		report.Number(e.MedianWidth), report.Count(e.Rows),
		report.Count(e.Empty), report.Count(e.Infinite), report.Count(e.Crossed))}
	var err error
	if widths.Figure, err = v.widthFigure(ctx); err != nil {
		return nil, err
	}
	page := &report.Page{
		Title: "Evaluation of prediction intervals",
		Subtitle: fmt.Sprintf("%s test rows, α = %v. Calibrated on %s rows with the score %s.",
			report.Count(e.Rows), e.Alpha, report.Count(v.saved.Rows), v.saved.Score),
		Findings: []report.Finding{report.Overall(verdict)},
		Facts: []report.Fact{
			{Name: "Coverage", Value: e.Verdict.Percent(e.Coverage)},
			{Name: "Target", Value: fmt.Sprintf("%.8g%%", 100*target)},
			{Name: "Mean width", Value: report.Number(e.MeanWidth)},
			{Name: "Interval score", Value: report.Number(e.IntervalScore)},
		},
		Sections: []report.Section{report.Law(verdict, law), widths},
	}
	if e.ByGroup != nil {
		groups := report.Breakdown{Noun: "group", Plural: "groups", Size: "mean width", Parts: byGroup, Target: target}
		section := report.Section{Title: "Coverage by group", Figure: groups.Figure()}
		page.Sections = append(page.Sections, section, groups.Worst())
	}
	return page, nil
}

// widthFigure returns a histogram of the finite widths, or nil if they are all about equal.
func (v *evaluator) widthFigure(ctx context.Context) (*report.Figure, error) {
	n := v.widths.Len()
	if n == 0 {
		return nil, nil
	}
	ends, err := v.widths.Select(ctx, []int64{1, n - n/100}, v.Threads)
	if err != nil || ends[1].Value-ends[0].Value <= 1e-6*ends[1].Value {
		return nil, err
	}
	bars := make([]report.Bar, 24)
	least, step := ends[0].Value, (ends[1].Value-ends[0].Value)/float64(len(bars))
	for i := range bars {
		bars[i].From, bars[i].To = least+float64(i)*step, least+float64(i+1)*step
	}
	err = v.widths.Scan(ctx, 1, func(_ int, widths []float64) error {
		for _, width := range widths {
			bars[int(min((width-least)/step, float64(len(bars)-1)))].Height += 1 / float64(n)
		}
		return nil
	})
	const caption = "The share of finite intervals at each width. The last bar also holds the widest 1%."
	return report.Histogram(caption, "width", "share of rows", bars), err
}

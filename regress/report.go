package regress

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/report"
)

// page lays out the report of an evaluation. path is that of the calibrator, if it was loaded.
func (v *evaluator) page(ctx context.Context, path string, e *Evaluation, byGroup []diagnostics.Part,
	law diagnostics.Law,
) (*report.Page, error) {
	verdict, groups := diagnostics.Verdict(e.Verdict), v.groupBreakdown(e, byGroup)
	widths := report.Section{Title: "Interval widths", Text: fmt.Sprintf(
		"The median width is %s. Of %s intervals, %s are empty and %s are infinite.",
		report.Number(e.MedianWidth), report.Count(e.Rows), report.Count(e.Empty), report.Count(e.Infinite))}
	if e.Crossed > 0 {
		widths.Text += fmt.Sprintf(" In %s rows the lower quantile was above the upper.", report.Count(e.Crossed))
	}
	var err error
	if widths.Figure, err = v.widthFigure(ctx); err != nil {
		return nil, err
	}
	var ifShifted []report.Step
	if !v.saved.Weighted && v.saved.By != threshold.ByFold {
		ifShifted = []report.Step{{Code: option.Weights.String(), Text: "If only the inputs changed, and you can " +
			"estimate how much likelier each row now is, calibrate and predict with"}}
	}
	page := &report.Page{
		Title: "Evaluation of prediction intervals", Subtitle: report.Count(e.Rows) + " test rows",
		Findings: report.Findings(verdict, law, groups.Target, ifShifted, []report.Breakdown{groups},
			report.Unbounded(v.upper, "Their intervals are infinite.")),
		Facts: []report.Fact{
			{Name: "Coverage", Value: e.Verdict.Percent(e.Coverage)},
			{Name: "Target", Value: report.Target(groups.Target)},
			{Name: "Mean width", Value: report.Number(e.MeanWidth)},
			{Name: "Interval score", Value: report.Number(e.IntervalScore)},
		},
		Sections: []report.Section{report.Law(verdict, law), widths},
		About:    v.about(path, e),
		Terms: []report.Fact{
			{Name: "Coverage", Value: "The share of rows whose interval holds the true value."},
			{Name: "Interval score", Value: "The width, plus 2/α times how far the true value is outside, " +
				"averaged over the finite intervals. Lower is better."},
		},
	}
	if path != "" {
		page.Subtitle = path + " on " + page.Subtitle
	}
	if v.saved.By != threshold.ByFold {
		meanError := report.Number(v.errors / float64(e.Rows))
		page.Facts = append(page.Facts, report.Fact{Name: "Model error", Value: meanError})
		page.Terms = append(page.Terms, report.Fact{Name: "Model error", Value: "The mean distance of the true value " +
			"from the prediction, or without one, from the middle of the two quantiles."})
	}
	page.Terms = append(page.Terms, report.CoverageTerms...)
	if e.ByGroup != nil {
		text := "The guarantee is an average over the groups, so some may be below the target."
		if groups.Check.Promised {
			text = "Each group has its own threshold, so each should be near the target or above it."
		}
		page.Sections = append(page.Sections, groups.Section(text))
	}
	return page, nil
}

func (v *evaluator) groupBreakdown(e *Evaluation, parts []diagnostics.Part) report.Breakdown {
	b := report.Breakdown{
		Noun: "group", Plural: "groups", Size: "mean width", Parts: parts, Target: 1 - e.Alpha.Float64(),
	}
	if v.saved.By == threshold.ByGroup {
		b.Check = diagnostics.Promises(v.jointRule(), v.byStratum, v.upper.GroupNames())
		return b
	}
	b.Check = diagnostics.Uneven(parts, b.Target, e.Coverage)
	text := "To cover each group, give the group of each calibration row with"
	if v.saved.By == threshold.ByFold {
		text = "CV+ has no thresholds for groups, so calibrate one model on rows that it was not trained on. " + text
	}
	b.Next = []report.Step{{Text: text, Code: option.Groups.String()}}
	if v.saved.Score != Scaled && v.saved.Score != CQR {
		b.Next = append(b.Next, report.Step{
			Text: "To let the width follow each row, give the model's estimate of its spread with",
			Code: option.Scale.String(),
		})
	}
	return b
}

func (v *evaluator) about(path string, e *Evaluation) []report.Fact {
	d := v.data
	facts := []report.Fact{{Name: "Calibrator", Value: cmp.Or(path, "in memory")}}
	if len(d.Tables) > 0 {
		facts = append(facts, report.Files("Tables", d.Tables...))
	}
	roles := []string{"True values", "Predictions", "Scales", "Lower quantiles", "Upper quantiles", "Groups", "Bins by",
		"Weights"}
	for i, in := range []gpucal.Input{d.Target, d.Prediction, d.Scale, d.Lower, d.Upper, d.Groups, d.BinBy, d.Weights} {
		if given(in) {
			facts = append(facts, report.Files(roles[i], input.Of(in).Specs()...))
		}
	}
	thresholds, promise := report.Thresholds(v.upper), v.saved.Rule
	promise.Delta = v.saved.TotalDelta
	if v.saved.Score == Signed {
		thresholds = fmt.Sprintf("upper end: %s; lower end: %s", thresholds, report.Thresholds(v.lower))
	}
	return append(facts,
		report.Fact{Name: "Tested on", Value: report.Count(e.Rows) + " rows"},
		report.Fact{Name: "Calibrated on", Value: report.Count(v.saved.Rows) + " rows"},
		report.Fact{Name: "Method", Value: fmt.Sprintf("score %s, which needs no seed", v.saved.Score)},
		report.Guarantee(promise.Describe(), e.Alpha), report.Fact{Name: "Threshold", Value: thresholds})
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

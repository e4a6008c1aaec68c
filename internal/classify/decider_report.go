package classify

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/write/report"
)

// about returns the rows of a report's last table that both tasks have.
func (d *Decider) about(outputs, labels input.Ref) []report.Fact {
	facts := []report.Fact{report.Files("Calibrator", d.model.Path), report.Files("Outputs", outputs.Specs()...)}
	if labels.Given() {
		facts = append(facts, report.Files("Labels", labels.Specs()...))
	}
	if d.Scaling != nil {
		facts = append(facts, report.Fact{Name: "Input", Value: d.Kind + ", with vector scaling"})
	} else if d.Kind != "" {
		facts = append(facts, report.Fact{Name: "Input", Value: fmt.Sprint(d.Kind, ", at temperature ", d.Temperature)})
	}
	return append(facts,
		report.Fact{Name: "Guarantee", Value: d.guarantee()}, report.Fact{Name: "Seed", Value: fmt.Sprint(d.Seed)})
}

// finding gives the verdict the title that goes with its result.
func (v DecisionVerdict) finding(ifPlausible, ifShifted string) report.Finding {
	if v.Result == shifted {
		return report.Finding{Level: report.Broken, Title: ifShifted, Text: v.Text}
	}
	return report.Finding{Level: report.Fine, Title: ifPlausible, Text: v.Text}
}

func (d *Decider) acceptPage(e *DecisionEvaluation) *report.Page {
	alpha := e.Alpha.Float64()
	table := &report.Table{
		Caption: "Some of the cuts. Only the calibrator's own, in bold, is certified at this α.",
		Head:    []string{"confidence from", "accepted", "errors", "error rate"}, Bold: map[int]bool{},
	}
	var points []report.Point
	for i, cut := range e.ByCut {
		if cut.Accepted > 0 {
			points = append(points, report.Point{X: cut.AcceptedShare, Y: cut.ErrorRate})
		}
		if cut.Cut == e.Cut || (len(e.ByCut)-1-i)%(1+len(e.ByCut)/11) == 0 {
			table.Bold[len(table.Rows)] = cut.Cut == e.Cut
			table.Rows = append(table.Rows, []string{fmt.Sprintf("%.7g", cut.Cut), report.Percent(cut.AcceptedShare),
				report.Count(cut.Errors), report.Percent(cut.ErrorRate)})
		}
	}
	figure := report.Curve("The dashed line is α, and a dot marks the calibrator's cut if it accepts any rows.",
		report.Axis{Name: "accepted share", Percent: true}, report.Axis{Name: "error rate", Percent: true}, points)
	if e.Accepted > 0 {
		figure.MarkPoint(report.Point{X: e.AcceptedShare, Y: e.ErrorRate})
	}
	findings := []report.Finding{e.Verdict.finding("The error rate is as promised", "Too many accepted rows are wrong")}
	if e.Accepted == 0 {
		findings[0] = d.nothingAccepted(e)
	}
	return &report.Page{
		Title: "Evaluation of accepted rows",
		Subtitle: fmt.Sprintf("%s test rows, %s classes, α = %v, δ = %v. Calibrated on %s rows.",
			report.Count(e.Rows), report.Count(d.Classes), e.Alpha, d.Delta, report.Count(d.Rows)),
		Findings: findings,
		Facts: []report.Fact{
			{Name: "Accepted", Value: report.Percent(e.AcceptedShare)},
			{Name: "Error rate", Value: report.Percent(e.ErrorRate)},
			{Name: "Allowed", Value: report.Target(alpha)},
			{Name: "Top-1 accuracy", Value: report.Percent(*e.Accuracy)},
		},
		Sections: []report.Section{{
			Title: "Error rate against accepted share", Figure: figure.MarkY(alpha), Table: table,
			Text: "A lower cut accepts more rows, and usually more errors with them. The calibrator stops short of " +
				"where the curve meets α, by a margin for chance that shrinks with more calibration rows.",
		}},
		About: []report.Fact{{Name: "Cut", Value: fmt.Sprint(e.Cut)}},
		Terms: []report.Fact{
			{Name: "Confidence", Value: "The probability that the model gives to a row's top class."},
			{Name: "Cut", Value: "The least confidence that is accepted."},
			{Name: "Error rate", Value: "The share of the accepted rows whose top class is wrong. α is its limit."},
			{Name: "δ", Value: "A bound on the chance that calibration chose a cut whose error rate is above α."},
		},
	}
}

func (d *Decider) nothingAccepted(e *DecisionEvaluation) report.Finding {
	f := report.Finding{Level: report.Caution, Title: "Nothing is accepted", Text: "No test row reaches the cut."}
	if !e.Cut.IsInf() {
		f.Next = []report.Step{{Text: "Check that these outputs come from the model that was calibrated."}}
		return f
	}
	f.Text = "The calibration rows do not show so low an error rate at any confidence."
	level, rows, _ := d.remedies(e.Alpha)
	if level > 0 {
		code := option.Alphas.Is(level).String()
		f.Next = append(f.Next, report.Step{Text: "Calibrate at a higher level.", Code: code})
	}
	if rows > 0 {
		f.Next = append(f.Next, report.Step{Text: "Calibrate on " + report.Count(rows) + " rows or more."})
	}
	return f
}

func (d *Decider) outlierPage(e *DecisionEvaluation) *report.Page {
	table := &report.Table{Head: []string{"α", "flagged", "false discovery share", "power"}, Bold: map[int]bool{}}
	var shares, powers []report.Point
	for i, level := range e.ByAlpha {
		shares = append(shares, report.Point{X: level.Alpha.Float64(), Y: level.FalseDiscoveryShare})
		powers = append(powers, report.Point{X: level.Alpha.Float64(), Y: level.Power})
		table.Bold[i] = level.Alpha == e.Alpha
		table.Rows = append(table.Rows, []string{level.Alpha.String(), report.Count(level.Flagged),
			report.Percent(level.FalseDiscoveryShare), report.Percent(level.Power)})
	}
	curve := func(name string, points []report.Point, own float64) *report.Figure {
		return report.Curve("The dot marks the level that was evaluated.", report.Axis{Name: "α", Percent: true},
			report.Axis{Name: name, Percent: true}, points).MarkPoint(report.Point{X: e.Alpha.Float64(), Y: own})
	}
	return &report.Page{
		Title: "Evaluation of flagged outliers",
		Subtitle: fmt.Sprintf("%s test rows with %s outliers, α = %v. Calibrated on %s inliers.",
			report.Count(e.Rows), report.Count(e.Outliers), e.Alpha, report.Count(d.Rows)),
		Findings: d.outlierFindings(e),
		Facts: []report.Fact{
			{Name: "Flagged", Value: report.Count(e.Flagged)},
			{Name: "False discovery share", Value: report.Percent(e.FalseDiscoveryShare)},
			{Name: "Allowed on average", Value: report.Target(e.Alpha.Float64())},
			{Name: "Power", Value: report.Percent(e.Power)},
		},
		Sections: []report.Section{{
			Title: "Outliers found at each level", Figure: curve("power", powers, e.Power), Table: table,
			Text: "A higher α finds more of the outliers, and flags more inliers with them.",
		}, {
			Title:  "False discoveries at each level",
			Figure: curve("false discovery share", shares, e.FalseDiscoveryShare),
			Text:   "The share is at most α on average over calibrations and calls. One call may lie above it.",
		}},
		About: []report.Fact{
			{Name: "Score", Value: d.Score}, {Name: "Largest p-value flagged", Value: fmt.Sprint(e.PValueCut)},
		},
		Terms: []report.Fact{
			{Name: "p-value", Value: "About the share of the inliers that score at least as high as a row."},
			{Name: "False discovery share", Value: "The share of the flagged rows that are inliers."},
			{Name: "Power", Value: "The share of the outliers that are flagged."},
		},
	}
}

func (d *Decider) outlierFindings(e *DecisionEvaluation) []report.Finding {
	findings := []report.Finding{e.Verdict.finding("The inliers score as expected", "The inliers have shifted")}
	if e.Outliers == 0 || e.Power >= 0.5 {
		return findings
	}
	missed := report.Finding{
		Level: report.Caution, Title: "Most outliers are missed",
		Text: fmt.Sprintf("The flags find %s of the %s outliers.", report.Percent(e.Power), report.Count(e.Outliers)),
	}
	if e.LeastFlagged > e.Outliers/2 {
		missed.Next = append(missed.Next, report.Step{Text: fmt.Sprintf("Calibrate on more inliers: "+
			"%s can flag no fewer than %s of these rows.", report.Count(d.Rows), report.Count(e.LeastFlagged))})
	}
	for _, level := range e.ByAlpha {
		if level.Power >= 0.5 {
			missed.Next = append(missed.Next, report.Step{Code: option.Alphas.Is(level.Alpha).String(),
				Text: "Calibrate at a higher level, which finds " + report.Percent(level.Power) + " of them here."})
			break
		}
	}
	missed.Next = append(missed.Next, report.Step{Text: "Try another score. It must be large for odd rows."})
	return append(findings, missed)
}

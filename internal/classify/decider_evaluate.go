package classify

import (
	"context"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// DecisionEvaluation is gpucal.DecisionEvaluation.
type DecisionEvaluation struct {
	DecisionSummary
	Ignored int64
	*Mistakes
	Accuracy *float64
	ByCut    []CutOutcome
	*Discoveries
	ByAlpha []LevelOutcome
	Verdict DecisionVerdict
}

// DecisionVerdict is gpucal.DecisionVerdict.
type DecisionVerdict struct {
	Result string
	PValue float64
	Text   string
}

const shifted = "shifted"

// verdictOf picks the text that goes with a p-value.
func verdictOf(p float64, ifPlausible, ifShifted string) DecisionVerdict {
	if p < diagnostics.FalseAlarms {
		return DecisionVerdict{shifted, p, ifShifted}
	}
	return DecisionVerdict{diagnostics.Plausible, p, ifPlausible}
}

// PText writes the p-value, as "p = 0.31".
func (v DecisionVerdict) PText() string { return diagnostics.Verdict{PValue: v.PValue}.PText() }

// Evaluate is gpucal.Decider.Evaluate.
func (d *Decider) Evaluate(ctx context.Context, outputs, labels input.Ref, opts PredictOptions) (
	*DecisionEvaluation, error,
) {
	p, err := d.open(outputs, &opts, func(p *pass) engine.Column {
		if d.Task == calfile.Outlier {
			return p.marksColumn(labels)
		}
		return p.labelsColumn(labels, nil)
	})
	if err != nil {
		return nil, err
	}
	defer p.close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Report, p.paths)
	if err != nil {
		return nil, err
	}
	evaluate, page := p.evaluateAccepted, d.acceptPage
	if d.Task == calfile.Outlier {
		evaluate, page = p.evaluateFlagged, d.outlierPage
	}
	e, err := evaluate(ctx)
	if err != nil {
		return nil, err
	}
	e.DecisionSummary, e.Ignored = *p.summary(), p.Ignored
	if file != nil {
		shown := page(e)
		shown.About = append(d.about(outputs, labels), shown.About...)
		if err := shown.Write(file); err != nil {
			return nil, err
		}
	}
	if err := out.Commit(); err != nil {
		return nil, err
	}
	return e, nil
}

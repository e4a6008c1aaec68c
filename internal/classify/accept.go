package classify

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/decision"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/write/report"
)

// Acceptance is gpucal.Acceptance.
type Acceptance struct {
	Cut           coverage.Threshold
	Accepted      int64
	AcceptedShare float64
}

// Mistakes is gpucal.Mistakes.
type Mistakes struct {
	Errors    int64
	ErrorRate float64
}

// CutOutcome is what one cut gives on labelled rows.
type CutOutcome struct {
	Acceptance
	Mistakes
}

// acceptanceAt picks a cut out of those that were counted on so many rows.
func acceptanceAt(cut coverage.Threshold, all []decision.Cut, rows int64) (*Acceptance, *Mistakes) {
	for _, c := range all {
		if c.Confidence == float64(cut) {
			return &Acceptance{cut, c.Rows, shareOf(c.Rows, rows)}, &Mistakes{c.Errors, shareOf(c.Errors, c.Rows)}
		}
	}
	return &Acceptance{Cut: cut}, new(Mistakes)
}

const (
	defaultDelta = 0.1
	// mostCutRows is the default limit on the sample that suggests the cuts.
	mostCutRows = 2000
)

// eachAnswer makes a pass over labelled rows, and gives take each one's index and answer in order.
func (p *pass) eachAnswer(ctx context.Context, f *File, take func(row int64, a decision.Answer)) (
	accuracy float64, err error,
) {
	var counts agreement.Counts
	stage := p.watchLabels(engine.Stage{Work: toConfidences, Emit: func(b *engine.Block) error {
		for i, confidence := range b.Scores {
			if !b.Skips(i) {
				take(b.Index(i), decision.Answer{Confidence: confidence, Wrong: b.Sets.Classes[i] != b.Labels[i]})
			}
		}
		return nil
	}}, &counts, 0)
	if err := p.doTops(ctx, f, stage); err != nil {
		return 0, err
	}
	return counts.Accuracy(), new(p.guesses()).check(&counts, p.Warn)
}

// certifyCuts calibrates the task accept. A random sample of the rows suggests the cuts, and only
// the other rows test them. If there was tuning, it is the same sample.
func (j *calibration) certifyCuts(ctx context.Context, p *pass, alphas []coverage.Alpha) (*Decider, error) {
	var histogram decision.Histogram
	sample := decision.Sample[decision.Answer]{Size: cmp.Or(j.Tune.Rows, mostCutRows)}
	if j.tuned != nil {
		sample.Size = cmp.Or(j.Tune.Rows, mostTuningRows)
	}
	key := scores.NewKey(j.Seed, scores.Tuning)
	accuracy, err := p.eachAnswer(ctx, &j.c.File, func(row int64, a decision.Answer) {
		if histogram.Add(a, 1); j.tuned == nil || j.tuned(row) {
			sample.Offer(key.Bits(row), a)
		}
	})
	if err != nil {
		return nil, err
	}
	size := sample.Size
	if j.tuned == nil && j.Tune.Rows == 0 {
		size = int(min(int64(size), p.Rows/5))
	}
	heldOut := sample.Take(size)
	if int64(len(heldOut)) >= p.Rows {
		return nil, fmt.Errorf("%s: choosing the cuts would take all its %d rows, but must leave some; lower %v",
			p.info.Name, p.Rows, option.TuneRows)
	}
	for _, a := range heldOut {
		histogram.Add(a, -1)
	}

	j.c.Ignored, j.c.Device, j.c.Accuracy = p.Ignored, p.deviceUsed(), &accuracy
	d := newDecider(j.c, alphas)
	d.HeldOut, d.Delta = int64(len(heldOut)), cmp.Or(j.Delta, defaultDelta)
	d.Rows, d.Cuts = p.Rows-d.HeldOut, histogram.Count(decision.Quantiles(heldOut))
	for i, alpha := range alphas {
		if d.Levels[i].Cut = new(d.certified(alpha)); d.Levels[i].Cut.IsInf() {
			j.Warn(d.whyNothingIsAccepted(alpha))
		}
	}
	return d, nil
}

// certified returns the lowest cut that holds at a level, or +inf.
func (d *Decider) certified(alpha coverage.Alpha) coverage.Threshold {
	if i := decision.Certify(d.Cuts, alpha.Float64(), d.Delta); i >= 0 {
		return coverage.Threshold(d.Cuts[i].Confidence)
	}
	return coverage.Threshold(math.Inf(1))
}

// remedies returns a level and a number of rows that would let something be accepted. Either is 0
// if there is none. Unless likely is set, the rows may well fall short.
func (d *Decider) remedies(alpha coverage.Alpha) (level float64, rows int64, likely bool) {
	factor, likely := decision.Growth(d.Cuts, alpha.Float64(), d.Delta)
	if needed := factor * float64(d.Rows+d.HeldOut); needed > 0 {
		step := math.Pow10(max(0, int(math.Log10(needed))-1)) // for two significant digits
		rows = int64(math.Ceil(needed/step) * step)
	}
	return decision.LeastAlpha(d.Cuts, alpha.Float64(), d.Delta), rows, likely
}

func (d *Decider) whyNothingIsAccepted(alpha coverage.Alpha) string {
	level, rows, likely := d.remedies(alpha)
	text := fmt.Sprintf("nothing is accepted at alpha %v, since the %d calibration rows do not show "+
		"so low an error rate at any confidence; ", alpha, d.Rows+d.HeldOut)
	if level > 0 {
		text += fmt.Sprintf("calibrating with %v would accept some; ", option.Alphas.Is(level))
	}
	switch {
	case likely:
		return text + fmt.Sprintf("about %d rows should do at this alpha", rows)
	case rows > 0:
		return text + fmt.Sprintf("this alpha may take %d rows or more, or be beyond the model", rows)
	}
	return text + "more rows are unlikely to help at this alpha, since even the most confident ones err more often"
}

func (p *deciding) evaluateAccepted(ctx context.Context) (*DecisionEvaluation, error) {
	var histogram decision.Histogram
	accuracy, err := p.eachAnswer(ctx, &p.d.model.File, func(_ int64, a decision.Answer) { histogram.Add(a, 1) })
	if err != nil {
		return nil, err
	}
	var edges []float64
	for _, cut := range p.d.Cuts {
		edges = append(edges, cut.Confidence)
	}
	cuts, e := histogram.Count(edges), &DecisionEvaluation{Accuracy: &accuracy}
	for _, edge := range edges {
		acceptance, mistakes := acceptanceAt(coverage.Threshold(edge), cuts, p.Rows)
		e.ByCut = append(e.ByCut, CutOutcome{*acceptance, *mistakes})
	}
	p.acceptance, e.Mistakes = acceptanceAt(*p.level.Cut, cuts, p.Rows)

	alpha := p.level.Alpha.Float64()
	seen := fmt.Sprintf("The top class is wrong in %s of the %s accepted rows (%.2f%%)",
		report.Count(e.Errors), report.Count(p.acceptance.Accepted), 100*e.ErrorRate)
	allowed := "the " + report.Target(alpha) + " that alpha allows"
	plausible := seen + ", which is within " + allowed + "."
	if p.acceptance.Accepted == 0 {
		plausible = "No row is accepted, so this says nothing about a shift."
	} else if e.ErrorRate > alpha {
		plausible = seen + ", which is above " + allowed + ", but by no more than chance explains."
	}
	e.Verdict = verdictOf(decision.ChanceOfErrors(e.Errors, p.acceptance.Accepted, alpha), plausible,
		fmt.Sprintf("%s, which is further above %s than chance explains. Either the data shifted, or calibration "+
			"was unlucky, which has a probability of at most %v. Calibrate again on rows like these.",
			seen, allowed, p.d.Delta))
	if p.level.Cut.IsInf() {
		p.Warn(p.d.whyNothingIsAccepted(p.level.Alpha))
	}
	return e, nil
}

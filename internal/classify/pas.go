package classify

import (
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// The prevalence-adjusted score of a class is −p/π, for its probability p and its share π of the
// prior. The back ends compute LAC, which is 1 − p, and the host turns that into the score. A float64
// holds 1 − p to 2^−53, and p is itself resolved only to 2^−40.

// unadjusted returns the method that the back ends compute.
func (m *Method) unadjusted() *Method {
	if m.Score != scores.PAS {
		return m
	}
	lac := *m
	lac.Score = scores.LAC.String()
	return &lac
}

// adjusted returns the score of a class. Calibration and prediction both go through it, so they
// agree to the bit. It keeps the +inf of a mask.
func adjusted(lac, share float64) float64 { return (lac - 1) / share }

// mostLAC returns a bound on the LAC of a class whose score is within a threshold. The margin is
// more than rounding can move either.
func mostLAC(limit, share float64) float64 { return 1 + float64(limit*share) + 0x1p-48 }

// adjustSets turns the LAC of the members of some sets into their scores. prior may be nil.
func adjustSets(sets *backend.Sets, prior []float64) {
	for j := 0; prior != nil && j < len(sets.Scores); j++ {
		sets.Scores[j] = adjusted(sets.Scores[j], prior[sets.Classes[j]])
	}
}

// priorLane gives prevalence-adjusted scores from a lane that gives LAC.
type priorLane struct {
	backend.Lane
	prior []float64
}

func (l priorLane) Score(b *backend.Batch, out []float64) error {
	if err := l.Lane.Score(b, out); err != nil {
		return err
	}
	for i, label := range b.Labels[:b.Rows] {
		if label != backend.Skip {
			out[i] = adjusted(out[i], l.prior[label])
		}
	}
	return nil
}

// Predict gives every class that is within its row's threshold, and others too, which the caller
// must drop. It asks for all that are probable enough to pass if they were the rarest class.
func (l priorLane) Predict(b *backend.Batch, sets *backend.Sets) error {
	thresholds, rarest := b.Thresholds, slices.Min(l.prior)
	defer func() { b.Thresholds = thresholds }()
	b.Thresholds = make([]float64, b.Rows)
	for i := range b.Thresholds {
		b.Thresholds[i] = mostLAC(thresholds[i], rarest)
	}
	if err := l.Lane.Predict(b, sets); err != nil {
		return err
	}
	adjustSets(sets, l.prior)
	return nil
}

// limitByPrior tells the back end the most LAC that each class can have in a set.
func (p *predictor) limitByPrior() {
	p.job.WithScores, p.job.Limits = true, nil
	// A row's weight, or a group that calibration never saw, may admit every class.
	if p.rule.Weighted || p.rule.By == threshold.ByGroup || p.crossed() {
		return
	}
	limits := make([]float64, p.c.Classes)
	for class, share := range p.c.Prior {
		limit := p.ceiling
		if p.classLimits != nil {
			limit = p.classLimits[class]
		}
		limits[class] = mostLAC(limit, share)
	}
	p.job.Limits = backend.NewLimits(limits)
}

// thinByRow holds the members of each set to their row's threshold.
func (p *predictor) thinByRow(b *engine.Block) {
	kept, start := b.Sets.Classes[:0], 0
	for i, end := range b.Sets.Ends {
		before := len(kept)
		for j := start; j < end; j++ {
			if b.Sets.Scores[j] <= b.Thresholds[i] {
				kept = append(kept, b.Sets.Classes[j])
			}
		}
		if p.job.NonEmpty && len(kept) == before && end > start {
			kept = append(kept, b.Sets.Classes[start])
		}
		start, b.Sets.Ends[i] = end, len(kept)
	}
	b.Sets.Classes = kept
}

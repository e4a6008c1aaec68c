package classify

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// predictor turns blocks of outputs into sets or p-values, at one level of a calibrator. It never
// changes once a pass has started, so all lanes share it.
type predictor struct {
	c    *Calibrator
	rule *threshold.Applied
	job  backend.Job
	// smoothing draws the second uniform of each row.
	smoothing scores.Key
	// ceiling is the largest threshold of any class, when each has its own.
	ceiling float64
	// classLimits has the largest threshold of each class, when each has its own.
	classLimits []float64
	// cuts has the least value that is kept of each class, if a row may have several labels.
	cuts []float32
	// crossing is the scratch space of CV+ sets. It is nil for p-values.
	crossing *crossing
}

// predictor returns the caller's own copy of the predictor that the options pick.
func (c *Calibrator) predictor(opts *PredictOptions) (*predictor, error) {
	choice := levelChoice{opts.Alpha, opts.ExactAlpha, opts.NonEmpty}
	p, err := c.prepared.predictor(choice, func() (predictor, error) { return c.newPredictor(opts) })
	return &p, err
}

func (c *Calibrator) newPredictor(opts *PredictOptions) (p predictor, err error) {
	p = predictor{c: c, smoothing: scores.NewKey(c.Seed, scores.Smoothing), ceiling: math.Inf(-1)}
	if p.rule, err = c.level(opts); err != nil {
		return p, err
	}
	p.job = backend.Job{Predict: true, NonEmpty: opts.NonEmpty, WithScores: p.rule.PerClass()}
	if p.job.Rule, err = c.rule(scores.Prediction); err != nil {
		return p, err
	}
	for stratum := range p.rule.Strata {
		p.ceiling = max(p.ceiling, p.rule.Threshold(stratum, threshold.Row{V: 1}))
	}
	if c.isMultiLabel() {
		p.findCuts()
	} else if p.rule.PerClass() && !c.Listed {
		p.classLimits = make([]float64, c.Classes)
		for class := range p.classLimits {
			p.classLimits[class] = p.rule.Threshold(p.rule.OfClass(int32(class)), threshold.Row{V: 1})
		}
		p.job.Limits = backend.NewLimits(p.classLimits)
	}
	if c.Prior != nil {
		p.limitByPrior()
	}
	return p, nil
}

// crossed reports whether the sets are those of CV+.
func (p *predictor) crossed() bool { return p.rule.By == threshold.ByFold }

// stratum returns the index in p.rule.Strata of the threshold that judges a class
// in row i. It is past the last for a group that calibration never saw.
func (p *predictor) stratum(b *engine.Block, i int, class int32) int {
	switch {
	case p.rule.PerClass():
		return p.rule.OfClass(class)
	case p.rule.By == threshold.ByGroup:
		return int(b.Groups[i])
	}
	return 0
}

func (p *predictor) row(b *engine.Block, i int) (row threshold.Row) {
	if p.rule.Weighted {
		row.Weight = b.Weights[i]
	}
	if p.rule.Smooth != nil {
		row.V = p.smoothing.Uniform(b.Draw(i)).Float()
	}
	return row
}

// makeSets fills in b.Sets.
func (p *predictor) makeSets(lane backend.Lane, b *engine.Block) error {
	if p.crossed() {
		return p.crossing.makeSets(lane, b)
	}
	if p.cuts != nil {
		return p.keepFromCuts(b)
	}
	byRow := p.rule.Varies() && !p.rule.PerClass()
	b.Thresholds = dtype.Resize(b.Thresholds, b.Rows)
	for i := range b.Thresholds {
		b.Thresholds[i] = p.ceiling
		if byRow {
			b.Thresholds[i] = p.rule.Threshold(p.stratum(b, i, 0), p.row(b, i))
		}
	}
	err := lane.Predict(&b.Batch, &b.Sets)
	if err == nil && p.rule.PerClass() {
		p.thinByClass(b)
	} else if err == nil && p.c.Prior != nil {
		p.thinByRow(b)
	}
	return err
}

// thinByClass takes sets of all that is within the ceiling, and holds each class to its own threshold.
func (p *predictor) thinByClass(b *engine.Block) {
	kept, start := b.Sets.Classes[:0], 0
	fixed := p.classLimits != nil && !p.rule.ByRow()
	for i, end := range b.Sets.Ends {
		row, before := p.row(b, i), len(kept)
		for j := start; j < end; j++ {
			class, score := b.Sets.Classes[j], b.Sets.Scores[j]
			if fixed && score <= p.classLimits[class] ||
				!fixed && score <= p.rule.Threshold(p.rule.OfClass(class), row) {
				kept = append(kept, class)
			}
		}
		if p.job.NonEmpty && len(kept) == before && end > start {
			kept = append(kept, b.Sets.Classes[start])
		}
		start, b.Sets.Ends[i] = end, len(kept)
	}
	b.Sets.Classes = kept
}

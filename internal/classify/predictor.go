package classify

import (
	"cmp"
	"math"
	"slices"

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
	// cuts has the least value that is kept of each class, if a row may have several labels.
	cuts []float32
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
	p.job = backend.Job{Predict: true, NonEmpty: opts.NonEmpty, WithScores: p.rule.PerClass() || p.crossed()}
	if p.job.Rule, err = c.rule(scores.Prediction); err != nil {
		return p, err
	}
	for stratum := range p.rule.Strata {
		p.ceiling = max(p.ceiling, p.rule.Threshold(stratum, threshold.Row{V: 1}))
	}
	if c.isMultiLabel() {
		p.findCuts()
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
		return p.makeFoldSets(lane, b)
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
	}
	return err
}

// thinByClass takes sets of all that is within the ceiling, and holds each class to its own threshold.
func (p *predictor) thinByClass(b *engine.Block) {
	kept, start := b.Sets.Classes[:0], 0
	for i, end := range b.Sets.Ends {
		row, before := p.row(b, i), len(kept)
		for j := start; j < end; j++ {
			if class := b.Sets.Classes[j]; b.Sets.Scores[j] <= p.rule.Threshold(p.rule.OfClass(class), row) {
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

// scoreAll has a lane rank and score every class of some rows.
func scoreAll(lane backend.Lane, batch *backend.Batch, b *engine.Block) error {
	b.Thresholds = dtype.Resize(b.Thresholds, batch.Rows)
	for i := range b.Thresholds {
		b.Thresholds[i] = math.Inf(1)
	}
	batch.Thresholds = b.Thresholds
	return lane.Predict(batch, &b.Sets)
}

// countBelow adds to b.Scores, for each class of the rows from at on, how many of
// a fold's calibration scores are below its score under that fold's model.
func (p *predictor) countBelow(lane backend.Lane, batch *backend.Batch, b *engine.Block, at, fold int) error {
	if err := scoreAll(lane, batch, b); err != nil {
		return err
	}
	start, classes := 0, p.c.Classes
	for i, end := range b.Sets.Ends {
		for j := start; j < end; j++ {
			b.Scores[(at+i)*classes+int(b.Sets.Classes[j])] += float64(p.rule.Below(fold, b.Sets.Scores[j]))
		}
		start = end
	}
	return nil
}

// makeFoldSets keeps a class when fewer than (1−α)(n+1) scores are below its own,
// which for a whole number means fewer than the rank. Those with the fewest come first.
func (p *predictor) makeFoldSets(lane backend.Lane, b *engine.Block) error {
	if err := p.countBelow(lane, &b.Batch, b, 0, 0); err != nil {
		return err
	}
	kept, start, classes := b.Sets.Classes[:0], 0, p.c.Classes
	for i, end := range b.Sets.Ends {
		ranking, below := b.Sets.Classes[start:end], b.Scores[i*classes:]
		slices.SortStableFunc(ranking, func(x, y int32) int { return cmp.Compare(below[x], below[y]) })
		for j, class := range ranking {
			if below[class] < float64(p.rule.Level.Rank) || j == 0 && p.job.NonEmpty {
				kept = append(kept, class)
			}
		}
		start, b.Sets.Ends[i] = end, len(kept)
	}
	b.Sets.Classes = kept
	return nil
}

// makePValues leaves the p-value of each class of each row in b.Scores.
func (p *predictor) makePValues(lane backend.Lane, b *engine.Block) error {
	classes := p.c.Classes
	b.Scores = dtype.Resize(b.Scores, b.Rows*classes)
	if p.crossed() {
		err := p.countBelow(lane, &b.Batch, b, 0, 0)
		n := float64(p.c.Rows)
		for j, below := range b.Scores {
			b.Scores[j] = (1 + n - below) / (n + 1)
		}
		return err
	}
	if err := scoreAll(lane, &b.Batch, b); err != nil {
		return err
	}
	for i := range b.Rows {
		row := p.row(b, i)
		for j, class := range b.Sets.Row(i) {
			b.Scores[i*classes+int(class)] = p.rule.PValue(p.stratum(b, i, class), b.Sets.Scores[i*classes+j], row)
		}
	}
	return nil
}

package gpucal

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Evaluate measures the sets that Predict gives against the true labels, and
// judges whether their coverage is plausible. Use rows that were not used to train
// or to calibrate. Its memory does not grow with their number.
func (c *Calibrator) Evaluate(ctx context.Context, outputs, labels Input, opts PredictOptions) (*Evaluation, error) {
	v := &evaluator{}
	sides := []column{labelsColumn(labels)}
	if opts.Features.given() {
		v.sample = diagnostics.NewSample(c.saved.Seed)
		sides = append(sides, column{input.Request{Role: input.Numbers, Wide: true, Noun: "features", Flag: "--features"}, opts.Features, v.openFeatures})
	}
	var err error
	if v.prediction, err = c.openPrediction(outputs, sides, &opts); err != nil {
		return nil, err
	}
	defer v.close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Report, v.paths)
	if err != nil {
		return nil, err
	}

	// Smoothing breaks ties, and a test of one side has no use for them.
	v.seekTies = v.rule.Smooth == nil && v.evidence().Excess == ""
	v.job.WithScores = v.job.WithScores || v.seekTies
	if err := v.each(ctx, v.work, v.take); err != nil {
		return nil, err
	}
	e, law := v.result()
	if v.sample != nil {
		if e.WorstSlab, err = v.sample.WorstSlab(ctx, v.Threads); err != nil {
			return nil, err
		}
		if e.WorstSlab == nil {
			v.warn(fmt.Sprintf("%d rows are too few to find a worst slab and test it; evaluate on more rows, and at least %d", v.rows, diagnostics.MinSlabRows))
		}
	}
	if file != nil {
		if err := c.page(e, law).Write(file); err != nil {
			return nil, err
		}
	}
	return e, out.Commit()
}

// evaluator is a prediction that tallies its sets.
type evaluator struct {
	*prediction
	byClass, byGroup, bySize, byStratum diagnostics.Tallies

	seekTies bool
	tied     atomic.Int64

	sample   *diagnostics.Sample // nil without features
	features int
}

func (v *evaluator) openFeatures(_ *pass, s source.Source, _ dtype.Type) (engine.Side, error) {
	v.features = s.Info().Width()
	return engine.Features(s)
}

func (v *evaluator) work(lane backend.Lane, b *engine.Block) error {
	if v.seekTies {
		lane = tieCounter{lane, v, b}
	}
	return v.makeSets(lane, b)
}

// tieCounter counts the labels whose scores equal their thresholds. It looks as the
// sets leave the back end, since thinning them by class parts them from their scores.
type tieCounter struct {
	backend.Lane
	v     *evaluator
	block *engine.Block
}

func (t tieCounter) Predict(batch *backend.Batch, sets *backend.Sets) error {
	if err := t.Lane.Predict(batch, sets); err != nil {
		return err
	}
	var tied int64
	for i, end := range sets.Ends {
		set, label := sets.Row(i), batch.Labels[i]
		if j := slices.Index(set, label); j >= 0 && sets.Scores[end-len(set)+j] == t.v.rule.Threshold(t.v.stratum(t.block, i, label), threshold.Row{}) {
			tied++
		}
	}
	t.v.tied.Add(tied)
	return nil
}

func (v *evaluator) take(b *engine.Block) error {
	for i, label := range b.Labels[:b.Rows] {
		if b.Skips(i) {
			continue
		}
		set := b.Sets.Row(i)
		covered, size := slices.Contains(set, label), float64(len(set))
		v.byClass.At(int(label)).Add(covered, size)
		v.bySize.At(len(set)).Add(covered, size)
		v.byStratum.At(v.stratum(b, i, label)).Add(covered, size)
		if v.groups != nil {
			v.byGroup.At(int(b.Groups[i])).Add(covered, size)
		}
		if v.sample != nil {
			v.sample.Offer(b.First+int64(i), b.Features[i*v.features:][:v.features], covered)
		}
	}
	return nil
}

func (v *evaluator) evidence() diagnostics.Evidence {
	e := diagnostics.Under(v.rule, v.byStratum)
	switch m := &v.calibrator.saved.Method; {
	case v.opts.NonEmpty:
		e.Excess = "--non-empty adds classes to empty sets"
	case m.Mode != Randomized && m.Score != LAC && m.Score != Margin && v.rule.Smooth == nil:
		e.Excess = fmt.Sprintf("the mode %s lets scores tie", m.Mode)
	}
	e.Tied = v.tied.Load()
	return e
}

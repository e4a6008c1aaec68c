package gpucal

import (
	"context"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/sink"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// PValues holds a conformal p-value for each class of each row. A class is in the set at level α
// when its p-value exceeds α. Under [Guarantee.Delta] the sets are larger than that: the
// p-values carry no margin for delta.
type PValues struct {
	Classes int
	Values  []float64 // row-major
}

// Row returns the p-values of row i.
func (p *PValues) Row(i int) []float64 { return p.Values[i*p.Classes:][:p.Classes:p.Classes] }

// Best returns the class with the largest p-value in row i. Its credibility is
// that p-value, and its confidence is one minus the second largest.
func (p *PValues) Best(i int) (class int, confidence, credibility float64) {
	return sink.Summarize(p.Row(i))
}

// PValues returns the p-values of each row. The calibrator must have kept its
// scores: see [Guarantee.KeepScores].
func (c *Calibrator) PValues(ctx context.Context, outputs Input, opts PredictOptions) (*PValues, error) {
	p, err := c.openPValues(outputs, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	all := &PValues{Classes: c.saved.Classes}
	err = p.each(ctx, p.makePValues, func(b *engine.Block) error {
		all.Values = append(all.Values, b.Scores...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// PValuesFile streams the p-values to a .jsonl, .csv or .npy file, atomically.
func (c *Calibrator) PValuesFile(ctx context.Context, outputs Input, path string, opts PredictOptions) error {
	if err := sink.CheckPValuesPath(path); err != nil {
		return usage.Errorf("%v", err)
	}
	if path == "" {
		return usage.Errorf("the path for the p-values is empty")
	}
	p, err := c.openPValues(outputs, &opts)
	if err != nil {
		return err
	}
	defer p.close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(path, p.paths)
	if err != nil {
		return err
	}
	if err := p.writePValues(ctx, file, path); err != nil {
		return err
	}
	return out.Commit()
}

// PValuesTo streams the p-values to w as JSON Lines.
func (c *Calibrator) PValuesTo(ctx context.Context, outputs Input, w io.Writer, opts PredictOptions) error {
	if w == nil {
		return usage.Errorf("the writer for the p-values is nil")
	}
	p, err := c.openPValues(outputs, &opts)
	if err != nil {
		return err
	}
	defer p.close()
	return p.writePValues(ctx, w, "")
}

func (c *Calibrator) openPValues(outputs Input, opts *PredictOptions) (*prediction, error) {
	if err := c.checkCalibrated(); err != nil {
		return nil, err
	}
	if c.saved.Kept == nil {
		return nil, fmt.Errorf("%s did not keep its scores, which p-values need; calibrate again with --keep-scores", c.name())
	}
	p, err := c.openPrediction(outputs, nil, opts)
	if err == nil {
		p.job.WithScores = true
		p.limitBatch()
	}
	return p, err
}

func (p *prediction) writePValues(ctx context.Context, w io.Writer, path string) error {
	writer, err := sink.NewPValues(w, path, p.layout())
	if err != nil {
		return err
	}
	err = p.each(ctx, func(lane backend.Lane, b *engine.Block) error {
		err := p.makePValues(lane, b)
		if err == nil {
			b.Encoded = writer.Encode(b.Encoded[:0], sink.Rows{First: b.First, IDs: b.IDs}, b.Scores)
		}
		return err
	}, func(b *engine.Block) error { return writer.Write(b.Encoded, b.Scores) })
	if err != nil {
		return err
	}
	return writer.Finish()
}

// makePValues leaves them in b.Scores.
func (p *prediction) makePValues(lane backend.Lane, b *engine.Block) error {
	classes := p.info.Width()
	b.Scores = dtype.Resize(b.Scores, b.Rows*classes)
	if p.rule.By == threshold.ByFold {
		err := p.countBelow(lane, &b.Batch, b, 0, 0)
		n := float64(p.calibrator.saved.Rows)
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

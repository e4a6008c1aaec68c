package classify

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// PValues returns the p-value of each class of each row, row after row.
func (c *Calibrator) PValues(ctx context.Context, outputs input.Ref, opts PredictOptions) (all []float64, err error) {
	opts.mayBeEmpty = true
	p, err := c.openPValues(outputs, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	err = p.each(ctx, p.makePValues, func(b *engine.Block) error {
		all = append(all, b.Scores...)
		return nil
	})
	return all, err
}

// WritePValues streams the p-values to a file in the format of its extension, or to a writer as
// JSON Lines.
func (c *Calibrator) WritePValues(ctx context.Context, outputs input.Ref, to Destination, opts PredictOptions) error {
	if err := sink.CheckPValuesPath(to.Path); err != nil {
		return option.Errorf("%v", err)
	}
	p, err := c.openPValues(outputs, &opts)
	if err != nil {
		return err
	}
	defer p.close()
	return p.deliver(to, func(w io.Writer, layout sink.Layout) error {
		writer, err := sink.NewPValues(w, to.Path, layout)
		if err != nil {
			return err
		}
		err = p.each(ctx, func(lane backend.Lane, b *engine.Block) error {
			err := p.makePValues(lane, b)
			if err == nil {
				b.Encoded = writer.Encode(b.Encoded[:0], sink.Rows{First: b.First, IDs: b.IDs}, b.Scores)
			}
			return err
		}, func(b *engine.Block) (err error) {
			b.Later, err = writer.Place(b.Encoded, b.Scores)
			return err
		})
		if err != nil {
			return err
		}
		return writer.Finish()
	})
}

func (c *Calibrator) openPValues(outputs input.Ref, opts *PredictOptions) (*prediction, error) {
	if err := c.CheckCalibrated(); err != nil {
		return nil, err
	}
	if c.Unit != threshold.NoUnits {
		return nil, fmt.Errorf("%s has a guarantee on units, and a p-value is a rank among independent rows; "+
			"use predict",
			c.name())
	}
	if c.Kept == nil {
		return nil, fmt.Errorf("%s did not keep its scores, which p-values need; calibrate again with %v",
			c.name(), option.KeepScores)
	}
	p, err := c.openPrediction(outputs, opts, nil)
	if err != nil {
		return nil, err
	}
	p.job.WithScores, p.job.Limits, p.crossing = true, nil, nil
	p.limitBatch()
	return p, nil
}

// scoreAll has a lane rank and score every class of some rows.
func scoreAll(lane backend.Lane, batch *backend.Batch, b *engine.Block) error {
	sameThreshold(batch, b, math.Inf(1))
	return lane.Predict(batch, &b.Sets)
}

// countBelow adds to b.Scores, for each class of the rows from at on, how many of
// a fold's calibration scores are below its score under that fold's model.
func (p *predictor) countBelow(lane backend.Lane, batch *backend.Batch, b *engine.Block, at, fold int) error {
	if fold == 1 && at == 0 {
		b.Scores = dtype.Resize(b.Scores, b.Rows*p.c.Classes)
		clear(b.Scores)
	}
	if err := scoreAll(lane, batch, b); err != nil {
		return err
	}
	p.addCounts(b.Scores[at*p.c.Classes:], &b.Sets, fold)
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
		row, ranking := p.row(b, i), b.Sets.Row(i)
		values, out := b.Sets.Scores[i*classes:][:classes], b.Scores[i*classes:][:classes]
		if p.rule.PerClass() {
			for j, class := range ranking {
				out[class] = p.rule.PValue(p.rule.OfClass(class), values[j], row)
			}
			continue
		}
		p.rule.PValues(p.stratum(b, i, 0), values, row)
		for j, class := range ranking {
			out[class] = values[j]
		}
	}
	return nil
}

package classify

import (
	"context"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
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
		}, func(b *engine.Block) error { return writer.Write(b.Encoded, b.Scores) })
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
	p.job.WithScores = true
	p.limitBatch()
	return p, nil
}

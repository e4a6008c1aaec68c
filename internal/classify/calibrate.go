package classify

import (
	"cmp"
	"context"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Calibrate is gpucal.Calibrate.
func Calibrate(ctx context.Context, outputs, labels input.Ref, opts Options) (*Calibrator, error) {
	j, err := newCalibration(opts)
	if err != nil {
		return nil, err
	}
	p, err := j.begin(outputs, labels)
	if err != nil {
		return nil, err
	}
	defer func() { p.close() }()

	var out atomicfile.Set
	defer out.Discard()
	calibratorFile, err := out.Create(j.Output, p.paths)
	if err != nil {
		return nil, err
	}
	scoresFile, err := out.Create(j.ScoresOutput, p.paths)
	if err != nil {
		return nil, err
	}

	if p, err = j.tuneFirst(ctx, p, outputs, labels); err != nil {
		return nil, err
	}
	var array *sink.Array
	if scoresFile != nil {
		array = sink.NewArray(scoresFile)
	}
	if err := j.complete(ctx, p, array); err != nil {
		return nil, err
	}
	if array != nil {
		if err := array.Finish(); err != nil {
			return nil, err
		}
	}
	return j.save(calibratorFile, &out)
}

// Scores is gpucal.Calibrator.Scores.
func (c *Calibrator) Scores(ctx context.Context, outputs, labels input.Ref, opts PredictOptions) (
	values []float64, classes []int32, err error,
) {
	if err := cmp.Or(c.CheckCalibrated(), opts.check()); err != nil {
		return nil, nil, err
	}
	if c.Unit != threshold.NoUnits || c.Listed {
		return nil, nil, option.Errorf("a guarantee on units or on listed classes needs all the scores in one place; " +
			"use accumulators, or score and merge")
	}
	rule, err := c.rule(scores.Calibration)
	if err != nil {
		return nil, nil, err
	}
	p := newPass(&opts.Reading, c)
	if err := p.openLike(outputs, []engine.Column{p.labelsColumn(labels, nil)}, opts.Settings); err != nil {
		return nil, nil, err
	}
	defer p.close()
	p.partial = true
	err = p.do(ctx, backend.Job{Rule: rule}, engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error { return p.scoreLabels(&c.File, lane, b) },
		Emit: func(b *engine.Block) error {
			values, classes = append(values, b.Scores...), append(classes, b.Labels[:b.Rows]...)
			return nil
		},
	})
	if err != nil {
		return nil, nil, err
	}
	return values, classes, nil
}

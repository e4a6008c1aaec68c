package gpucal

import (
	"context"
	"errors"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Batch is some rows for an [Accumulator]. Groups, Weights and Folds are as in
// [Guarantee]; every batch must have the same ones.
type Batch struct{ Outputs, Labels, Groups, Weights, Folds Input }

// Accumulator calibrates a batch at a time, and keeps only the scores. The calibrator is
// the one that [Calibrate] gives on all the rows. It is not safe for concurrent use.
type Accumulator struct{ inner classify.Accumulator }

// NewAccumulator takes the options of Calibrate, but for tuning, files to write, and
// columns, which come with each batch. Close it when done.
func NewAccumulator(opts Options) (*Accumulator, error) {
	inner, err := classify.NewAccumulator(opts.internal())
	if err != nil {
		return nil, err
	}
	return &Accumulator{inner}, nil
}

var errNilAccumulator = errors.New("the accumulator is nil; make one with NewAccumulator")

// Add scores a batch, whose rows continue the global index. A batch of the wrong shape or
// kind is refused whole. After any other error, the accumulator can only be closed.
func (a *Accumulator) Add(ctx context.Context, b Batch) error {
	if a == nil {
		return errNilAccumulator
	}
	return a.inner.Add(ctx, classify.Batch{
		Outputs: input.Of(b.Outputs), Labels: input.Of(b.Labels), Columns: columns(b.Groups, b.Weights, b.Folds),
	})
}

// Calibrator returns the calibrator of the rows so far. More may be added afterwards.
func (a *Accumulator) Calibrator(ctx context.Context) (*Calibrator, error) {
	if a == nil {
		return nil, errNilAccumulator
	}
	return made(a.inner.Calibrator(ctx))
}

// Close frees the scores, and removes any temporary file.
func (a *Accumulator) Close() {
	if a != nil {
		a.inner.Close()
	}
}

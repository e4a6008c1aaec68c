package gpucal

import (
	"context"
	"errors"
	"slices"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Batch is some rows for an [Accumulator]. The inputs after Labels are as in [Options]; every batch
// must have the same ones.
type Batch struct{ Outputs, Labels, Groups, Weights, Folds, Units, ClassIDs Input }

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

// Add scores a batch, whose rows continue the global index. An empty batch changes nothing.
// A batch of the wrong shape or
// kind is refused whole. After any other error, the accumulator can only be closed.
func (a *Accumulator) Add(ctx context.Context, b Batch) error {
	if a == nil {
		return errNilAccumulator
	}
	return a.inner.Add(ctx, classify.Batch{
		Outputs: input.Of(b.Outputs), Labels: input.Of(b.Labels), Columns: columns(b.Groups, b.Weights, b.Folds,
			b.Units, b.ClassIDs),
	})
}

// Calibrator returns the calibrator of the rows so far. More may be added afterwards.
func (a *Accumulator) Calibrator(ctx context.Context) (*Calibrator, error) {
	if a == nil {
		return nil, errNilAccumulator
	}
	return made(a.inner.Calibrator(ctx))
}

// Rows returns the number of rows that have been added, ignored ones included.
func (a *Accumulator) Rows() int64 {
	if a == nil {
		return 0
	}
	return a.inner.Rows()
}

// MarshalBinary returns all that the accumulator has gathered, for another process of the same
// release. It implements [encoding.BinaryMarshaler].
func (a *Accumulator) MarshalBinary() ([]byte, error) {
	if a == nil {
		return nil, errNilAccumulator
	}
	return a.inner.State()
}

// UnmarshalBinary takes up what MarshalBinary returned, after which more batches may be added. If
// that had rows, its options replace the accumulator's own, except those of [Running] and of text
// files. So a zero Accumulator will do. It implements [encoding.BinaryUnmarshaler].
func (a *Accumulator) UnmarshalBinary(data []byte) error {
	if a == nil {
		return errNilAccumulator
	}
	return a.inner.Restore(data)
}

// MergeAccumulators returns the calibrator of the rows of several accumulators, and leaves them as
// they are. Give each its own Shard. It refuses those that overlap or have different options.
//
// With [ContentDraws], the thresholds are those of one accumulator that was given all the rows.
//
// If opts.Rows is set, the accumulators must have that many rows, apart from the padding of a
// sampler that gives every process equally many. That padding is the last row of each of the last
// shards, and is dropped. Outputs with more than two axes count here by their first.
// opts.FirstRow has no effect.
func MergeAccumulators(ctx context.Context, accumulators []*Accumulator, opts MergeOptions) (*Calibrator, error) {
	if slices.Contains(accumulators, nil) {
		return nil, errNilAccumulator
	}
	var all []*classify.Accumulator
	for _, a := range accumulators {
		all = append(all, &a.inner)
	}
	return made(classify.MergeAccumulators(ctx, all, opts.internal()))
}

// Close frees the scores, and removes any temporary file.
func (a *Accumulator) Close() {
	if a != nil {
		a.inner.Close()
	}
}

package gpucal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Learner fits a classifier, and returns the probability that it gives each class on each
// of those same rows. It must treat the rows alike, whatever their order, and leave x and
// labels unchanged. It is called from several goroutines at once.
type Learner func(ctx context.Context, x *mat.Dense, labels []int) (mat.Matrix, error)

// FullOptions configure [FullSets].
type FullOptions struct {
	// Classes is the number of classes. Labels count from 0.
	Classes int
	// Alpha or ExactAlpha is the miscoverage level. The default is 0.1.
	Alpha      float64
	ExactAlpha coverage.Alpha
	// Threads is the number of fits at once. The default is all cores.
	Threads int
}

// FullSets gives full conformal sets, which spend no rows on calibration and one fit on each
// test row and class. A class is kept when, with the row added under that label, its [LAC]
// score ranks at most ⌈(n+1)(1−α)⌉ among the n+1. Each set is in ascending order, and holds
// the true label with probability at least 1−α.
func FullSets(ctx context.Context, learner Learner, x *mat.Dense, labels []int, test *mat.Dense, opts FullOptions) (
	[][]int, error,
) {
	settings := engine.Settings{Threads: opts.Threads}
	alpha, err := threshold.Pick(opts.Alpha, cmp.Or(opts.ExactAlpha, threshold.DefaultAlpha))
	if err := cmp.Or(err, settings.Check(), checkFull(learner, x, labels, test, opts.Classes)); err != nil {
		return nil, err
	}
	rows, features := test.Dims()
	rank, kept := coverage.Rank(int64(len(labels)), alpha), make([]bool, rows*opts.Classes)
	err = parallel.Each(ctx, settings.Threads, len(kept), func(trial int) error {
		row, class := trial/opts.Classes, trial%opts.Classes
		var all mat.Dense
		all.Stack(x, test.Slice(row, row+1, 0, features))
		own, err := trialRank(ctx, learner, &all, append(slices.Clone(labels), class), opts.Classes)
		kept[trial] = own <= rank
		if err != nil {
			return fmt.Errorf("fitting with test row %d as class %d: %w", row, class, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	sets := make([][]int, rows)
	for trial, in := range kept {
		if in {
			sets[trial/opts.Classes] = append(sets[trial/opts.Classes], trial%opts.Classes)
		}
	}
	return sets, nil
}

// trialRank returns 1 + the number of rows that conform better than the last.
func trialRank(ctx context.Context, learner Learner, x *mat.Dense, labels []int, classes int) (rank int64, err error) {
	p, err := learner(ctx, x, labels)
	if err != nil || p == nil {
		return 0, cmp.Or(err, errors.New("the learner returned neither probabilities nor an error"))
	}
	if rows, columns := p.Dims(); rows != len(labels) || columns != classes {
		return 0, fmt.Errorf("the learner returned %d x %d probabilities; "+
			"return %d x %d, also where a class has no rows", rows, columns, len(labels), classes)
	}
	last := len(labels) - 1
	for i, label := range labels {
		if v := p.At(i, label); v != v {
			return 0, fmt.Errorf("the learner returned NaN for row %d; return a probability", i)
		} else if v > p.At(last, labels[last]) {
			rank++
		}
	}
	return rank + 1, nil
}

func checkFull(learner Learner, x *mat.Dense, labels []int, test *mat.Dense, classes int) error {
	switch {
	case learner == nil || x == nil || test == nil || x.IsEmpty() || test.IsEmpty() || classes < 2:
		return errors.New("full conformal needs a learner, training rows, test rows, and Classes of at least 2")
	case x.RawMatrix().Rows != len(labels) || x.RawMatrix().Cols != test.RawMatrix().Cols:
		return fmt.Errorf("the training rows are %d x %d, with %d labels, and the test rows have %d features; "+
			"give a label for each row, and the same features",
			x.RawMatrix().Rows, x.RawMatrix().Cols, len(labels), test.RawMatrix().Cols)
	}
	if i := slices.IndexFunc(labels, func(label int) bool { return label < 0 || label >= classes }); i >= 0 {
		return fmt.Errorf("labels: row %d has label %d, but the classes are 0 to %d; count from 0, or raise Classes",
			i, labels[i], classes-1)
	}
	return nil
}

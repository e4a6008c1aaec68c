package regress

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/learn"
)

// crossFit fits one model per fold, on the rows outside that fold. It returns the models, and each
// fold's absolute residuals in ascending order.
func (l *learning) crossFit(ctx context.Context, folds int) (models []Model, sizes [][]float64, err error) {
	order := l.shuffled(0)
	models, sizes = make([]Model, folds), make([][]float64, folds)
	return models, sizes, l.each(ctx, folds, func(f int) (err error) {
		in, out := learn.Fold(order, f, folds)
		if models[f], err = l.fit(ctx, l.train.take(out)); err != nil {
			return err
		}
		misses, err := residuals(models[f], l.train.take(in))
		sizes[f] = absolute(misses)
		slices.Sort(sizes[f])
		return err
	})
}

func (f *fitting) crossValidated(ctx context.Context) ([]Interval, error) {
	return f.plus(ctx, min(f.Folds, f.train.rows()))
}

func (f *fitting) plus(ctx context.Context, folds int) ([]Interval, error) {
	models, sizes, err := f.crossFit(ctx, folds)
	if err != nil {
		return nil, err
	}
	rank := coverage.Rank(int64(f.train.rows()), f.alpha)
	return f.byBlock(ctx, f.test.X, blockRows, func(x *mat.Dense, out []Interval) error {
		byFold := mat.NewDense(len(out), folds, nil)
		for fold, model := range models {
			predictions, err := predict(model, x)
			if err != nil {
				return err
			}
			byFold.SetCol(fold, predictions)
		}
		selector := cvPlus{residuals: sizes, rank: rank}
		for i := range out {
			out[i] = selector.interval(byFold.RawRowView(i))
		}
		return nil
	})
}

// closedLeftOut returns the leave-one-out residuals in closed form. The smoother is nil if the
// learner has no closed form and must be refitted.
func (f *fitting) closedLeftOut(ctx context.Context) (s *smoother, leftOut []float64, err error) {
	s, err = f.smoother(ctx)
	if s != nil && err == nil {
		leftOut, err = s.leftOut(f.train.label("the training table"))
	}
	return s, leftOut, err
}

func (f *fitting) jackknifePlus(ctx context.Context) ([]Interval, error) {
	s, leftOut, err := f.closedLeftOut(ctx)
	if err != nil {
		return nil, err
	}
	if s == nil {
		return f.plus(ctx, f.train.rows())
	}
	sizes := make([][]float64, len(leftOut))
	for j, size := range absolute(leftOut) {
		sizes[j] = []float64{s.padded(size)}
	}
	rank := coverage.Rank(int64(len(leftOut)), f.alpha)
	return f.byBlock(ctx, f.test.X, blockRows, func(x *mat.Dense, out []Interval) error {
		selector := cvPlus{residuals: sizes, rank: rank}
		return s.each(x, func(i int, mu, _ float64, weights []float64) {
			for j, w := range weights {
				weights[j] = mu - w*leftOut[j] // the prediction without row j
			}
			out[i] = selector.interval(weights)
		})
	})
}

func (f *fitting) jackknife(ctx context.Context) ([]Interval, error) {
	s, leftOut, err := f.closedLeftOut(ctx)
	if err != nil {
		return nil, err
	}
	var model Model = s
	if s == nil {
		_, sizes, err := f.crossFit(ctx, f.train.rows())
		if err == nil {
			model, err = f.fit(ctx, f.train)
		}
		if err != nil {
			return nil, err
		}
		leftOut = slices.Concat(sizes...)
	}
	q := kth(absolute(leftOut), coverage.Rank(int64(len(leftOut)-1), f.alpha))
	return f.byBlock(ctx, f.test.X, blockRows, func(x *mat.Dense, out []Interval) error {
		predictions, err := predict(model, x)
		for i, mu := range predictions {
			out[i] = Abs.interval(estimate{mean: mu}, q, q)
		}
		return err
	})
}

package regress

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine/parallel"
)

// split intersects the intervals of f.Splits splits, each at α/f.Splits.
func (f *fitting) split(ctx context.Context) ([]Interval, error) {
	below, above := f.alpha, f.alpha
	if f.Score == Signed {
		var err error
		if below, above, err = splitAlpha(f.alpha, f.LowerShare); err != nil {
			return nil, err
		}
	}
	estimators, lower, upper := make([]*estimator, f.Splits), make([]float64, f.Splits), make([]float64, f.Splits)
	err := f.each(ctx, f.Splits, func(s int) (err error) {
		first, second := f.halves(s)
		if estimators[s], err = f.fitEstimator(ctx, f.train.take(first)); err != nil {
			return err
		}
		held := f.train.take(second)
		estimates, err := estimators[s].estimate(held.X)
		if err != nil {
			return err
		}
		scores := make([]float64, len(estimates))
		for i, e := range estimates {
			scores[i] = f.Score.value(e, held.Y[i])
		}
		upper[s] = kth(scores, sharedRank(len(scores), above, f.Splits))
		if f.Score == Signed {
			floats.Scale(-1, scores)
		}
		lower[s] = kth(scores, sharedRank(len(scores), below, f.Splits))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return f.byBlock(ctx, f.test.X, blockRows, func(x *mat.Dense, out []Interval) error {
		crossed := make([]bool, len(out))
		for s, estimator := range estimators {
			estimates, err := estimator.estimate(x)
			if err != nil {
				return err
			}
			for i, e := range estimates {
				if s == 0 {
					out[i] = Interval{0, -inf, inf}
				}
				v := f.Score.interval(e, lower[s], upper[s])
				out[i] = Interval{
					Prediction: out[i].Prediction + v.Prediction/float64(f.Splits),
					Lower:      max(out[i].Lower, v.Lower),
					Upper:      min(out[i].Upper, v.Upper),
				}
				if e.lower > e.upper && !crossed[i] {
					crossed[i] = true
					f.crossed.Add(1)
				}
			}
		}
		return nil
	})
}

// sharedRank returns the conformal rank at level α/parts. It is exact because ⌊x/parts⌋ =
// ⌊⌊x⌋/parts⌋.
func sharedRank(rows int, alpha coverage.Alpha, parts int) int64 {
	n := int64(rows)
	return n + 1 - (n+1-coverage.Rank(n, alpha))/int64(parts)
}

// estimator holds the models that a score needs.
type estimator struct {
	score Score
	// first predicts the mean or the lower quantile. second predicts the spread or the upper
	// quantile, and is nil if the score needs neither.
	first, second Model
	leastScale    float64
}

func (f *fitting) fitEstimator(ctx context.Context, t *Table) (_ *estimator, err error) {
	e := &estimator{score: f.Score}
	if f.Score == CQR {
		tail := f.alpha.Float64() / float64(2*f.Splits)
		models, levels := []*Model{&e.first, &e.second}, []float64{max(tail, 1e-9), min(1-tail, 1-1e-9)}
		return e, parallel.Each(ctx, max(1, f.settings.Threads/f.Splits), 2, func(i int) (err error) {
			*models[i], err = f.fitQuantile(ctx, t, levels[i])
			return err
		})
	}
	e.first, err = f.fit(ctx, t)
	if err != nil || f.Score != Scaled {
		return e, err
	}
	misses, err := residuals(e.first, t)
	if err != nil {
		return nil, err
	}
	// A fitted spread may be negative. Any positive floor keeps the guarantee.
	misses = absolute(misses)
	e.leastScale = cmp.Or(stat.Mean(misses, nil)/10, 1)
	e.second, err = f.fit(ctx, &Table{X: t.X, Y: misses, Names: t.Names})
	return e, err
}

func (e *estimator) estimate(x *mat.Dense) ([]estimate, error) {
	first, err := predict(e.first, x)
	var second []float64
	if err == nil && e.second != nil {
		second, err = predict(e.second, x)
	}
	if err != nil {
		return nil, err
	}
	estimates := make([]estimate, len(first))
	for i, v := range first {
		estimates[i].mean = v
		switch e.score {
		case Scaled:
			estimates[i].scale = max(second[i], e.leastScale)
		case CQR:
			estimates[i] = estimate{mean: v/2 + second[i]/2, lower: v, upper: second[i]}
		}
	}
	return estimates, nil
}

func (f *fitting) rankOneOut(ctx context.Context) ([]Interval, error) {
	all := make([]Interval, f.train.rows())
	first, second := f.halves(0)
	halves := [][]int{first, second}
	return all, f.each(ctx, 2, func(h int) error {
		model, err := f.fit(ctx, f.train.take(halves[1-h]))
		if err != nil {
			return err
		}
		intervals, err := rankOneOut(model, f.train.take(halves[h]), f.alpha)
		for i, v := range intervals {
			all[halves[h][i]] = v
		}
		return err
	})
}

// rankOneOut returns an interval for each held-out row, calibrated on the other held-out rows. The
// model must not have been fitted on any of them.
func rankOneOut(model Model, held *Table, alpha coverage.Alpha) ([]Interval, error) {
	predictions, err := predict(model, held.X)
	if err != nil {
		return nil, err
	}
	sizes := absolute(floats.SubTo(make([]float64, len(held.Y)), held.Y, predictions))
	k, spare := coverage.Rank(int64(len(sizes)-1), alpha), slices.Clone(sizes)
	own, next := kth(spare, k), kth(spare, k+1)
	intervals := make([]Interval, len(sizes))
	for i, mu := range predictions {
		q := own
		if sizes[i] <= own { // Without this row, the next one moves up.
			q = next
		}
		intervals[i] = Abs.interval(estimate{mean: mu}, q, q)
	}
	return intervals, nil
}

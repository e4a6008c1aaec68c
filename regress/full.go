package regress

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/coverage"
)

// full returns the smallest interval that contains each row's full conformal set. A trial value is
// in the set when enough training residuals are as large as its own; needed is how many.
func (f *fitting) full(ctx context.Context) ([]Interval, error) {
	n := int64(f.train.rows())
	needed := int(n + 1 - coverage.Rank(n, f.alpha))
	s, err := f.smoother(ctx)
	if err != nil {
		return nil, err
	}
	if s == nil {
		return f.fullByRefitting(ctx, needed)
	}
	return f.byBlock(ctx, f.test.X, blockRows, func(x *mat.Dense, out []Interval) error {
		scratch := make([]float64, 0, n)
		return s.each(x, func(i int, mu, leverage float64, weights []float64) {
			above := s.padded((1 + leverage) * farthest(s.residuals, weights, needed, scratch))
			floats.Scale(-1, weights)
			below := s.padded((1 + leverage) * farthest(s.residuals, weights, needed, scratch))
			out[i] = Abs.interval(estimate{mean: mu}, below, above)
		})
	})
}

// farthest returns the largest s ≥ 0 at which |e − g·s| ≥ s for at least needed rows.
//
// When the trial y = μ + (1 + leverage)·s is added to the fit, its own residual is s and a training
// row's is e − g·s. As s grows, each row stops counting at some value, unless its residual grows at
// least as fast as s from the start. If |g| > 1, the row counts again from a later value.
func farthest(e, g []float64, needed int, leaves []float64) float64 {
	var returns []float64
	for i, size := range e {
		toward := g[i]
		if size < 0 || size == 0 && toward > 0 {
			size, toward = -size, -toward
		}
		switch {
		case toward <= -1:
			needed--
			continue
		case toward > 1:
			returns = append(returns, size/(toward-1))
		}
		leaves = append(leaves, size/(1+toward))
	}
	if needed <= len(returns) {
		return inf
	}
	if len(returns) == 0 {
		return kth(leaves, int64(len(leaves)-needed+1))
	}
	slices.Sort(leaves)
	slices.Sort(returns)
	for i, s := range slices.Backward(leaves) {
		if len(leaves)-i+sort.Search(len(returns), func(j int) bool { return returns[j] > s }) >= needed {
			return s
		}
	}
	return 0
}

// fullByRefitting refits at a grid of trial values around each prediction. On each side, the grid
// extends as far as the range of the training targets.
func (f *fitting) fullByRefitting(ctx context.Context, needed int) ([]Interval, error) {
	f.onGrid = true
	model, err := f.fit(ctx, f.train)
	if err != nil {
		return nil, err
	}
	steps := f.Grid / 2
	step := cmp.Or(floats.Max(f.train.Y)-floats.Min(f.train.Y), 1) / float64(steps)
	return f.byBlock(ctx, f.test.X, 1, func(x *mat.Dense, out []Interval) error {
		predictions, err := predict(model, x)
		if err != nil {
			return err
		}
		rows := &Table{X: new(mat.Dense), Y: append(slices.Clone(f.train.Y), 0), Names: f.train.Names}
		t := trial{learning: f.learning, needed: needed, rows: rows}
		t.rows.X.Stack(f.train.X, x)
		mu := predictions[0]
		out[0] = Interval{mu, -inf, inf}
		if needed == 0 {
			return nil
		}
		low, high := inf, -inf
		for i := -steps; i <= steps; i++ {
			if y := mu + float64(i)*step; t.keeps(ctx, y) {
				low, high = min(low, y), y
			}
		}
		out[0] = Interval{mu, low, high}
		if low <= high {
			out[0] = Interval{mu, t.end(ctx, low, -step), t.end(ctx, high, step)}
		}
		return t.err
	})
}

// trial is the training rows and one test row, whose target varies.
type trial struct {
	*learning
	rows   *Table
	needed int
	err    error // the first error; after it, keeps always returns false
}

func (t *trial) keeps(ctx context.Context, y float64) bool {
	t.err = cmp.Or(t.err, ctx.Err())
	if t.err != nil {
		return false
	}
	last := len(t.rows.Y) - 1
	t.rows.Y[last] = y
	model, err := t.fit(ctx, t.rows)
	var misses []float64
	if err == nil {
		misses, err = residuals(model, t.rows)
	}
	t.err = err
	if err != nil {
		return false
	}
	atLeastAsLarge := func(e float64) bool { return math.Abs(e) >= math.Abs(misses[last]) }
	return floats.Count(atLeastAsLarge, misses[:last]) >= t.needed
}

// end finds one end of the conformal set. It moves outward from a value inside the set in doubling
// steps, then bisects. It returns a value just outside the set, so that rounding errs on the side
// of covering.
func (t *trial) end(ctx context.Context, inside, step float64) float64 {
	for doublings := 0; t.keeps(ctx, inside+step); doublings++ {
		inside += step
		step *= 2
		if doublings == 30 {
			return math.Copysign(inf, step)
		}
	}
	for range 10 {
		step /= 2
		if t.keeps(ctx, inside+step) {
			inside += step
		}
	}
	return inside + step
}

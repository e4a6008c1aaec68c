package regress

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/learn"
)

// localised is split localised conformal prediction. Its score is the signed residual minus a local
// quantile of the residuals.
func (f *fitting) localised(ctx context.Context) ([]Interval, error) {
	below, above, err := splitAlpha(f.alpha, f.LowerShare)
	if err != nil {
		return nil, err
	}
	first, second := f.halves(0)
	fitted, held := f.train.take(first), f.train.take(second)
	model, err := f.fit(ctx, fitted)
	if err != nil {
		return nil, err
	}
	misses, err := residuals(model, fitted)
	if err != nil {
		return nil, err
	}
	near := newNeighbours(fitted.X, misses, f.Bandwidth)
	local := func(x *mat.Dense, out []Interval) error {
		predictions, err := predict(model, x)
		z, weights := near.Apply(x), make([]float64, 2*len(misses))
		for i, mu := range predictions {
			low, high := near.quantiles(z.RawRowView(i), below.Float64(), above.Float64(), weights)
			out[i] = Interval{mu, mu + low, mu + high}
		}
		return err
	}

	calibrating, err := f.byBlock(ctx, held.X, blockRows, local)
	if err != nil {
		return nil, err
	}
	under, over := make([]float64, len(held.Y)), make([]float64, len(held.Y))
	for i, v := range calibrating {
		under[i], over[i] = v.Lower-held.Y[i], held.Y[i]-v.Upper
	}
	n := int64(len(held.Y))
	lower, upper := kth(under, coverage.Rank(n, below)), kth(over, coverage.Rank(n, above))
	intervals, err := f.byBlock(ctx, f.test.X, blockRows, local)
	for i, v := range intervals {
		intervals[i] = Interval{v.Prediction, lowerEnd(v.Lower, lower), upperEnd(v.Upper, upper)}
	}
	return intervals, err
}

// neighbours holds standardised rows in the order of their residuals.
type neighbours struct {
	learn.Standardiser
	rows      *mat.Dense
	residuals []float64
	bandwidth float64
}

func newNeighbours(x *mat.Dense, residuals []float64, bandwidth float64) *neighbours {
	order := make([]int, len(residuals))
	floats.ArgsortStable(slices.Clone(residuals), order)
	n := &neighbours{Standardiser: learn.NewStandardiser(x), bandwidth: bandwidth}
	n.rows, n.residuals = learn.Take(n.Apply(x), residuals, order)
	return n
}

// quantiles returns a lower and an upper quantile of the residuals, weighted by the kernel around
// z. The share below of the weight lies under the first, and the share above lies over the second.
// scratch must hold two values for each row.
func (n *neighbours) quantiles(z []float64, below, above float64, scratch []float64) (low, high float64) {
	weights, spare := scratch[:len(n.residuals)], scratch[len(n.residuals):]
	for i := range weights {
		distance := floats.Distance(z, n.rows.RawRowView(i), 2)
		weights[i] = min(distance*distance, math.MaxFloat64)
	}
	// Measure distances relative to the nearest row, so that the weights do not all underflow when
	// z is far from every row.
	floats.AddConst(-floats.Min(weights), weights)
	reach := 2 * n.bandwidth * n.bandwidth
	if n.bandwidth == 0 {
		copy(spare, weights)
		reach = kth(spare, int64(math.Pow(float64(len(spare)), 2.0/3)))
	}
	for i, square := range weights {
		weights[i] = math.Exp(-square / cmp.Or(reach, math.SmallestNonzeroFloat64))
	}
	total, first, last := floats.Sum(weights), 0, len(weights)-1
	for mass := weights[first]; mass <= below*total && first < len(weights)-1; mass += weights[first] {
		first++
	}
	for mass := weights[last]; mass <= above*total && last > 0; mass += weights[last] {
		last--
	}
	return n.residuals[first], n.residuals[last]
}

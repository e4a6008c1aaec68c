package scaling

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/scores"
)

// The range of fitted temperatures. The likelihood has no maximum if the model
// is always right, or no better than chance.
const (
	MinTemperature = 0.01
	MaxTemperature = 100
)

// FitTemperature returns the temperature of greatest likelihood from MinTemperature
// to MaxTemperature, to 4 significant digits. Rows that give the true class
// probability 0 are left out. It returns 1 if the temperature makes no difference.
func FitTemperature(ctx context.Context, s *Sample) (float64, error) {
	const (
		least, most = 1.0 / MaxTemperature, 1.0 / MinTemperature
		tolerance   = 1e-5
		mostPasses  = 60
	)
	// Newton's method finds the zero of the slope in β = 1/T, which lies in
	// [low, high]. Bisection takes over from steps that leave or do not shrink.
	rows := s.possible()
	beta, low, high := 1.0, least, most
	last, beforeLast := math.Inf(1), math.Inf(1)
	for range mostPasses {
		d, err := differentiate(ctx, s, rows, beta)
		switch {
		case err != nil:
			return 0, err
		case !d.varied:
			return 1, nil
		case !d.wrong:
			return MinTemperature, nil
		case d.slope > 0:
			high = beta
		default:
			low = beta
		}
		next := beta - d.slope/d.curvature
		if !(low <= next && next <= high) || stride(beta, next) > beforeLast/2 {
			next = math.Sqrt(low * high)
		}
		beta, last, beforeLast = next, stride(beta, next), last
		if last < tolerance {
			break
		}
	}
	return round(1 / beta), nil
}

// stride returns the relative distance between two positive numbers.
func stride(a, b float64) float64 { return max(a, b)/min(a, b) - 1 }

// derivatives are those of the negative log-likelihood with respect to 1/T.
type derivatives struct {
	slope, curvature float64
	varied           bool // some row has finite logits that differ
	wrong            bool // some row has a logit above that of its label
}

// differentiate returns the derivatives, summed over the rows. A row's slope is its mean logit
// under softmax(βz) minus its true class's logit. Its curvature is the variance of the logit.
func differentiate(ctx context.Context, s *Sample, rows []int, beta float64) (sum derivatives, err error) {
	each := make([]derivatives, len(rows))
	err = s.visit(ctx, len(rows), func(scaler cpu.Scaler, at int) {
		z := s.logits(scaler, rows[at])
		top := float64(scaler.Top(z))
		total, first, second := moments(z, scaler.Exponentials(z, top, beta), top)
		varied := slices.ContainsFunc(z, func(v float32) bool { return float64(v) < top && !scores.IsMask(v) })
		mean, truth := first/total, float64(z[s.Labels[rows[at]]])-top
		each[at] = derivatives{mean - truth, second/total - float64(mean*mean), varied, truth < 0}
	})
	for _, d := range each {
		sum = derivatives{
			slope:     sum.slope + d.slope,
			curvature: sum.curvature + d.curvature,
			varied:    sum.varied || d.varied,
			wrong:     sum.wrong || d.wrong,
		}
	}
	return sum, err
}

// moments returns the weighted sums of the powers 0, 1 and 2 of each logit's distance from top.
func moments(logits, weights []float32, top float64) (total, first, second float64) {
	weights = weights[:len(logits)]
	for j, z := range logits {
		if scores.IsMask(z) {
			continue
		}
		w, d := float64(weights[j]), float64(z)-top
		total += w
		first += float64(w * d)
		second += float64(w * d * d)
	}
	return total, first, second
}

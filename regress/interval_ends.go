package regress

import (
	"math"

	"github.com/gpucal/gpucal/internal/selectk"
)

// A target is inside an interval exactly when its score, as computed in float64, is at most the
// threshold. Rounding keeps a score monotone on each side of the prediction, so each end is the
// last float that passes that test. It is not always the rounded sum μ ± q: with μ = q = 3, every
// y down to −2⁻⁵² has the computed score 3.
//
// Each search here estimates the real number at which the score starts to round above the
// threshold. The end is the float nearest to that, or the one before. The test itself decides,
// so the result does not depend on how a platform rounds the estimate.

// lowerEnd returns the least y for which centre − y is at most reach.
func lowerEnd(centre, reach float64) float64 { return unsigned(-upperEnd(-centre, reach)) }

// upperEnd returns the greatest y for which y − centre is at most reach. centre is finite.
func upperEnd(centre, reach float64) float64 {
	if reach > math.MaxFloat64 {
		return reach
	}
	// Knuth's two-sum: sum + lost is exactly centre + reach.
	sum := centre + reach
	part := sum - centre
	lost := (centre - (sum - part)) + (reach - part)

	nearest := sum + (lost + gapAbove(reach)/2)
	key := selectk.Key(nearest)
	if nearest-centre > reach {
		key--
	}
	if end := selectk.Value(key); end-centre <= reach && selectk.Value(key+1)-centre > reach {
		return end
	}
	return lastFloat(func(y float64) bool { return y-centre <= reach })
}

// scaledReach returns the greatest distance for which distance / scale is at most q. scale is
// positive and finite.
func scaledReach(scale, q float64) float64 {
	if q > math.MaxFloat64 {
		return q
	}
	nearest := math.FMA(q, scale, gapAbove(q)*scale/2)
	key := selectk.Key(nearest)
	if nearest/scale > q {
		key--
	}
	if reach := selectk.Value(key); reach/scale <= q && selectk.Value(key+1)/scale > q {
		return reach
	}
	return lastFloat(func(distance float64) bool { return distance/scale <= q })
}

// gapAbove returns the distance from v to the next float.
func gapAbove(v float64) float64 { return selectk.Value(selectk.Key(v)+1) - v }

// lastFloat returns the greatest finite float that passes, or −inf if none does. If a float passes,
// every smaller one must pass too. It bisects over all the floats, and is the fallback when an
// estimate overflows or underflows.
func lastFloat(passes func(float64) bool) float64 {
	low, high := selectk.Key(-inf), selectk.Key(inf)
	for high-low > 1 {
		if middle := low + (high-low)/2; passes(selectk.Value(middle)) {
			low = middle
		} else {
			high = middle
		}
	}
	return selectk.Value(low)
}

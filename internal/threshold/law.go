package threshold

import "github.com/gpucal/gpucal/coverage"

// Law is the distribution of a threshold's true coverage, over calibration sets.
type Law struct {
	Mean, Variance float64
	// Exact is the distribution itself, where it is a Beta distribution.
	Exact *coverage.Law
}

// RankedLaw is that of the k-th smallest of n scores. With k past n, it always covers.
func RankedLaw(n, k int64) Law {
	if k > n {
		return Law{Mean: 1}
	}
	return Law{float64(k) / float64(n+1), orderCovariance(n, k, k), &coverage.Law{Rows: n, Rank: k}}
}

// SmoothedLaw is that of a threshold that is at random the (k−1)-th or the k-th smallest of n
// scores, so as to cover the target on average.
func SmoothedLaw(n, k int64, target float64) Law {
	w := float64(target*float64(n+1)) - float64(k-1)
	variance := float64(w*w*orderCovariance(n, k, k)) +
		float64((1-w)*(1-w)*orderCovariance(n, k-1, k-1)) +
		float64(2*w*(1-w)*orderCovariance(n, k-1, k))
	return Law{Mean: target, Variance: variance}
}

// BoundedLaw is for a threshold of which only a least mean coverage is known. The threshold is
// taken to sit at that bound, and to vary as one from so many rows would.
func BoundedLaw(rows, bound float64) Law {
	bound = max(0, bound)
	return Law{Mean: bound, Variance: bound * (1 - bound) / (rows + 2)}
}

// orderCovariance is that of the i-th and j-th smallest of n uniforms, for i ≤ j.
func orderCovariance(n, i, j int64) float64 {
	return float64(i) * float64(n+1-j) / (float64(n+1) * float64(n+1) * float64(n+2))
}

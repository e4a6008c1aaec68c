// Package location gives two-sided confidence intervals for the centre of a sample.
// Where the sample is too small for a level, the interval is infinite.
package location

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/internal/selectk"
)

var inf = math.Inf(1)

// Z is the normal interval for the mean.
func Z(values []float64, alpha float64) (low, high float64) {
	if len(values) < 2 {
		return -inf, inf
	}
	mean, spread := stat.MeanStdDev(values, nil)
	half := -distuv.UnitNormal.Quantile(alpha/2) * spread / math.Sqrt(float64(len(values)))
	return mean - half, mean + half
}

// Sign is the sign test's interval for the median.
func Sign(sorted []float64, alpha float64) (low, high float64) {
	n := len(sorted)
	law := distuv.Binomial{N: float64(n), P: 0.5}
	k := sort.Search(n, func(k int) bool { return law.CDF(float64(k)) > alpha/2 })
	if k == 0 {
		return -inf, inf
	}
	return sorted[k-1], sorted[n-k]
}

// Wilcoxon is the signed-rank test's interval, for the median of a symmetric distribution.
func Wilcoxon(sorted []float64, alpha float64) (low, high float64) {
	n := len(sorted)
	k := signedRank(n, alpha/2)
	if k < 1 {
		return -inf, inf
	}
	return walsh(sorted, k), walsh(sorted, n*(n+1)/2+1-k)
}

// exactRows is the largest sample for which the signed-rank distribution is computed exactly.
const exactRows = 200

// signedRank returns the largest k such that the statistic is below k with probability at most tail.
func signedRank(n int, tail float64) (k int) {
	if n > exactRows {
		m := float64(n)
		return int(math.Floor(m*(m+1)/4 + 0.5 + distuv.UnitNormal.Quantile(tail)*math.Sqrt(m*(m+1)*(2*m+1)/24)))
	}
	ways := make([]float64, n*(n+1)/2+1)
	ways[0] = 1
	for rank := 1; rank <= n; rank++ {
		for sum := rank * (rank + 1) / 2; sum >= rank; sum-- {
			ways[sum] += ways[sum-rank]
		}
	}
	for left := math.Ldexp(tail, n) - ways[0]; left >= 0; left -= ways[k] {
		k++
	}
	return k
}

// walsh returns the k-th smallest Walsh average: the mean of a pair of values, where a value may
// pair with itself. It bisects over the floats, so it never stores the pairs.
func walsh(sorted []float64, k int) float64 {
	low, high := selectk.Key(sorted[0])-1, selectk.Key(sorted[len(sorted)-1])
	for high-low > 1 {
		middle := low + (high-low)/2
		count := 0
		for i, j := 0, len(sorted)-1; i <= j; {
			if (sorted[i]+sorted[j])/2 <= selectk.Value(middle) {
				count += j - i + 1
				i++
			} else {
				j--
			}
		}
		if count >= k {
			high = middle
		} else {
			low = middle
		}
	}
	return selectk.Value(high)
}

package coverage_test

import (
	"math"
	"math/bits"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

// countOrders returns, for each j, how many orders of n calibration scores and
// m future ones have j future scores before the k-th calibration score.
func countOrders(n, k, m int) (orders []float64, total float64) {
	orders = make([]float64, m+1)
	for calibration := range uint(1) << (n + m) {
		if bits.OnesCount(calibration) == n {
			rest := calibration
			for range k - 1 {
				rest &= rest - 1
			}
			orders[bits.TrailingZeros(rest)-(k-1)]++
			total++
		}
	}
	return orders, total
}

func TestCountLawByCounting(t *testing.T) {
	for n := 1; n <= 7; n++ {
		for k := 1; k <= n; k++ {
			for m := range 8 {
				law := coverage.Law{Rows: int64(n), Rank: int64(k)}.Among(int64(m))
				orders, total := countOrders(n, k, m)
				var upTo, mean, square float64
				for i, count := range orders {
					j := int64(i)
					upTo += count
					mean += float64(j) * count / total
					square += float64(j*j) * count / total
					near(t, law, law.Prob(j), count/total, 1e-13)
					near(t, law, law.CDF(j), upTo/total, 1e-13)
					near(t, law, law.Survival(j), (total-upTo)/total, 1e-13)
					if at, under := law.Quantile(upTo/total), law.Quantile((upTo-0.5)/total); at != j || under != j {
						t.Errorf("%v: quantiles %d and %d, want %d", law, at, under, j)
					}
				}
				near(t, law, law.Mean(), mean, 1e-13)
				near(t, law, law.StdDev(), math.Sqrt(square-mean*mean), 1e-12)
			}
		}
	}
}

func TestCountLawKnownValues(t *testing.T) {
	law := coverage.Law{Rows: 4, Rank: coverage.Rank(4, alpha(t, "0.45"))}
	near(t, "Marques", law.Among(5).Prob(2), 4.0/21, 1e-14)

	// With the largest score as threshold, all m are covered with probability n/(n+m).
	for _, n := range []int64{1, 1000, 1e9} {
		count := coverage.Law{Rows: n, Rank: n}.Among(1e9)
		near(t, count, count.Survival(1e9-1), float64(n)/float64(n+1e9), 1e-12)
	}
}

// The values are SciPy's: the binomial CDF, integrated over the Beta law.
func TestCountLawOnManyRows(t *testing.T) {
	for _, c := range []struct {
		n, k, m, j    int64
		cdf, survival float64
	}{
		{1_000_000_000, 900_000_001, 1_000_000_000, 899_980_000, 0.0680272643359, 0.931972735664},
		{1_000_000_000, 900_000_001, 1_000_000_000, 900_100_000, 1, 4.48599914432e-14},
		{1_000, 901, 1_000_000_000, 880_000_000, 0.0209166586786, 0.979083341321},
		{1_000_000_000, 900_000_001, 1_000, 970, 1, 3.79073387348e-18},
	} {
		law := coverage.Law{Rows: c.n, Rank: c.k}.Among(c.m)
		near(t, c, law.CDF(c.j), c.cdf, 1e-9)
		near(t, c, law.Survival(c.j), c.survival, 1e-9)
		low, high := law.Interval(0.95)
		if law.CDF(low-1) >= 0.025 || law.CDF(low) < 0.025 ||
			law.Survival(high) > 0.025 || law.Survival(high-1) <= 0.025 {
			t.Errorf("%v: interval %d to %d", law, low, high)
		}
	}
}

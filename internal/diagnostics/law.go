package diagnostics

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"github.com/gpucal/gpucal/coverage"
)

// Stratum is the test rows that one threshold judged.
type Stratum struct {
	Tally
	// mean and variance are those of the threshold's true coverage, over calibration sets.
	mean, variance float64
	// exact is that law itself, where it is a Beta law.
	exact *coverage.Law
}

// Ranked describes the k-th smallest of n scores. With k past n, it always covers.
func Ranked(t Tally, n, k int64) Stratum {
	if k > n {
		return Stratum{Tally: t, mean: 1}
	}
	return Stratum{t, float64(k) / float64(n+1), orderCovariance(n, k, k), &coverage.Law{Rows: n, Rank: k}}
}

// Smoothed describes a threshold that is at random the (k−1)-th or the k-th
// smallest of n scores, so as to cover the target on average.
func Smoothed(t Tally, n, k int64, target float64) Stratum {
	w := float64(target*float64(n+1)) - float64(k-1)
	variance := float64(w*w*orderCovariance(n, k, k)) + float64((1-w)*(1-w)*orderCovariance(n, k-1, k-1)) + float64(2*w*(1-w)*orderCovariance(n, k-1, k))
	return Stratum{Tally: t, mean: target, variance: variance}
}

// Bounded describes a threshold of which only a least mean coverage is known. It is
// taken to sit at that bound, and to vary as one from so many rows would.
func Bounded(t Tally, rows, bound float64) Stratum {
	bound = max(0, bound)
	return Stratum{Tally: t, mean: bound, variance: bound * (1 - bound) / (rows + 2)}
}

// orderCovariance is that of the i-th and j-th smallest of n uniforms, for i ≤ j.
func orderCovariance(n, i, j int64) float64 {
	return float64(i) * float64(n+1-j) / (float64(n+1) * float64(n+1) * float64(n+2))
}

// Law is that of the number of rows covered, when nothing has shifted.
type Law struct {
	// Rows is the number of test rows, and Sure those of them under a threshold of +inf.
	Rows, Sure int64
	// mean, variance and count leave out the sure rows.
	mean, variance float64
	count          interface {
		CDF(j int64) float64
		Survival(j int64) float64
		Quantile(p float64) int64
	}
}

// newLaw sums independent strata: exactly if only one is left to chance, and else by moments.
func newLaw(strata []Stratum) (l Law) {
	var open []Stratum
	for _, s := range strata {
		if l.Rows += s.Rows; s.mean == 1 {
			l.Sure += s.Rows
		} else if s.Rows > 0 {
			m := float64(s.Rows)
			l.mean += float64(m * s.mean)
			l.variance += float64(m*s.mean*(1-s.mean)) + float64(m*(m-1)*s.variance)
			open = append(open, s)
		}
	}
	if l.count = (matched{l.Rows - l.Sure, l.mean, l.variance}); len(open) == 1 && open[0].exact != nil {
		l.count = open[0].exact.Among(open[0].Rows)
	}
	return l
}

// Mean returns the expected count.
func (l Law) Mean() float64 { return float64(l.Sure) + l.mean }

// AtMost returns the probability of covering j rows or fewer.
func (l Law) AtMost(j int64) float64 { return l.count.CDF(j - l.Sure) }

// AtLeast returns the probability of covering j rows or more.
func (l Law) AtLeast(j int64) float64 { return l.count.Survival(j - 1 - l.Sure) }

// Quantile returns the least j with AtMost(j) ≥ p.
func (l Law) Quantile(p float64) int64 { return l.Sure + l.count.Quantile(p) }

// matched is a count from 0 to rows with given moments: a Beta law on −½ to
// rows+½, rounded. Unlike a normal law, it keeps the long tail on the low side.
type matched struct {
	rows           int64
	mean, variance float64
}

func (m matched) CDF(j int64) float64 {
	switch {
	case j < 0:
		return 0
	case j >= m.rows || m.variance == 0: // only a count that is always 0 has no variance
		return 1
	}
	span := float64(m.rows + 1)
	mean := (m.mean + 0.5) / span
	size := mean*(1-mean)*span*span/m.variance - 1
	if a, b := mean*size, (1-mean)*size; min(a, b) < 1e5 {
		return mathext.RegIncBeta(a, b, float64(j+1)/span)
	}
	// The continued fraction converges slowly here, and the skew is gone.
	return math.Erfc((m.mean-float64(j)-0.5)/math.Sqrt(2*m.variance)) / 2
}

func (m matched) Survival(j int64) float64 {
	if m.variance == 0 {
		return 1 - m.CDF(j)
	}
	return matched{m.rows, float64(m.rows) - m.mean, m.variance}.CDF(m.rows - j - 1)
}

func (m matched) Quantile(p float64) int64 {
	return int64(sort.Search(int(m.rows), func(j int) bool { return m.CDF(int64(j)) >= p }))
}

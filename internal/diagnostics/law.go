package diagnostics

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"github.com/gpucal/gpucal/internal/threshold"
)

// Stratum is the test rows that share one threshold, with the distribution of that threshold's
// coverage.
type Stratum struct {
	Tally
	threshold.Law
}

// Law is the probability distribution of the number of rows covered, when the data have not
// shifted.
type Law struct {
	// Rows is the number of test rows. Sure counts those whose threshold is +inf, which are always
	// covered.
	Rows, Sure int64
	// Units is set if the law is that of a mean share over so many units. Rows is then only a scale.
	Units int64
	// mean, variance and count leave out the sure rows.
	mean, variance float64
	count          interface {
		CDF(j int64) float64
		Survival(j int64) float64
		Quantile(p float64) int64
	}
}

// newLaw returns the distribution of the total over independent strata. It is exact if only one
// stratum's count is random. Otherwise it matches the mean and the variance.
func newLaw(strata []Stratum) (l Law) {
	var open []Stratum
	for _, s := range strata {
		l.Rows += s.Rows
		if s.Mean == 1 {
			l.Sure += s.Rows
		} else if s.Rows > 0 {
			m := float64(s.Rows)
			l.mean += float64(m * s.Mean)
			l.variance += float64(m*s.Mean*(1-s.Mean)) + float64(m*(m-1)*s.Variance)
			open = append(open, s)
		}
	}
	l.count = matched{float64(l.Rows - l.Sure), l.mean, l.variance}
	if len(open) == 1 && open[0].Exact != nil {
		l.count = open[0].Exact.Among(open[0].Rows)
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

// matched approximates a count from 0 to rows that has a given mean and variance. It is a Beta
// distribution on −½ to rows+½, rounded to integers. Unlike a normal distribution, it keeps the
// long tail on the low side.
type matched struct{ rows, mean, variance float64 }

func (m matched) CDF(j int64) float64 { return m.atMost(float64(j)) }

func (m matched) atMost(j float64) float64 {
	switch {
	case j < 0:
		return 0
	case j >= m.rows || m.variance == 0: // only a count that is always 0 has no variance
		return 1
	}
	span := m.rows + 1
	mean := (m.mean + 0.5) / span
	size := mean*(1-mean)*span*span/m.variance - 1
	if a, b := mean*size, (1-mean)*size; min(a, b) < 1e5 {
		return mathext.RegIncBeta(a, b, (j+1)/span)
	}
	// The continued fraction converges slowly here, and the skew is gone.
	return math.Erfc((m.mean-j-0.5)/math.Sqrt(2*m.variance)) / 2
}

func (m matched) Survival(j int64) float64 {
	if m.variance == 0 {
		return 1 - m.CDF(j)
	}
	return matched{m.rows, m.rows - m.mean, m.variance}.atMost(m.rows - float64(j) - 1)
}

func (m matched) Quantile(p float64) int64 {
	return int64(sort.Search(int(m.rows), func(j int) bool { return m.CDF(int64(j)) >= p }))
}

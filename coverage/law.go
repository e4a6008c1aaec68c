package coverage

import "math"

// Law is the distribution, over calibration sets, of the true coverage of the
// threshold that is the Rank-th smallest of Rows scores. If scores do not tie,
// it is Beta(Rank, Rows+1−Rank); ties only raise the coverage.
//
// Rank = Rows+1, an infinite threshold, is a point mass at 1, and Rank = 0 a
// point mass at 0. If Rows is negative or Rank is outside [0, Rows+1], every
// figure is NaN.
type Law struct{ Rows, Rank int64 }

func (l Law) valid() bool { return l.Rows >= 0 && l.Rank >= 0 && l.Rank-1 <= l.Rows }

// certain reports whether the law is a point mass, at its mean.
func (l Law) certain() bool { return l.Rank == 0 || l.Rank > l.Rows }

// shape returns the parameters of the Beta law.
func (l Law) shape() (a, b float64) {
	if !l.valid() {
		return math.NaN(), math.NaN()
	}
	return float64(l.Rank), float64(l.Rows-l.Rank) + 1
}

// Mean returns the marginal coverage, Rank/(Rows+1).
func (l Law) Mean() float64 {
	a, b := l.shape()
	return a / (a + b)
}

// StdDev returns the standard deviation of the coverage.
func (l Law) StdDev() float64 {
	a, b := l.shape()
	return math.Sqrt(a*b/(a+b+1)) / (a + b)
}

// CDF returns the probability that the coverage is at most x.
func (l Law) CDF(x float64) float64 {
	if !l.valid() || math.IsNaN(x) {
		return math.NaN()
	}
	lower, _ := l.tails(x)
	return lower
}

// tails returns P(X ≤ x) and P(X > x).
func (l Law) tails(x float64) (lower, upper float64) {
	if l.certain() {
		if x < l.Mean() {
			return 0, 1
		}
		return 1, 0
	}
	a, b := l.shape()
	lower, upper = betaLogTails(a, b, x, 1-x)
	return math.Exp(lower), math.Exp(upper)
}

// Quantile returns the least possible coverage x with CDF(x) ≥ p, or NaN if p
// is outside [0, 1].
func (l Law) Quantile(p float64) float64 {
	switch {
	case !l.valid() || !isProbability(p):
		return math.NaN()
	case l.certain():
		return l.Mean()
	case p == 1:
		return 1
	}
	// Non-negative floats are ordered as their bits are.
	return math.Float64frombits(uint64(bisect(0, int64(math.Float64bits(1)), func(bits int64) bool {
		lower, upper := l.tails(math.Float64frombits(uint64(bits)))
		return reaches(lower, upper, p)
	})))
}

// Interval returns the range that holds the coverage with probability
// confidence, with equal tails on either side. Both ends are NaN if confidence
// is outside [0, 1].
func (l Law) Interval(confidence float64) (low, high float64) {
	tail := eachTail(confidence)
	return l.Quantile(tail), l.Quantile(1 - tail)
}

// Among returns the law of the number of rows covered among m future rows.
func (l Law) Among(m int64) CountLaw { return CountLaw{l, m} }

func isProbability(p float64) bool { return p >= 0 && p <= 1 }

// eachTail returns the probability on each side of a central interval.
func eachTail(confidence float64) float64 {
	if !isProbability(confidence) {
		return math.NaN()
	}
	return (1 - confidence) / 2
}

// reaches reports whether lower ≥ p. upper is 1 − lower, and the comparison uses whichever tail is
// more precise.
func reaches(lower, upper, p float64) bool {
	if p <= 0.5 {
		return lower >= p
	}
	return upper <= 1-p
}

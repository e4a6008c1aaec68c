package coverage

import (
	"errors"
	"fmt"
	"math"
)

// maxRows bounds the rows that are planned for, and so the time that it takes.
const maxRows = 1_000_000_000_000

var errNoAlpha = errors.New("alpha is not set; for 90% coverage, use 0.1")

// SampleSize returns the least number of calibration rows with a finite
// threshold whose true coverage is within epsilon of 1−α with probability at
// least confidence. Because the rank is rounded, that probability is not
// monotone in the rows: a few more may fall just short.
//
// It is an error if epsilon or confidence is not strictly between 0 and 1, or
// if more than 10¹² rows are needed.
func SampleSize(alpha Alpha, epsilon, confidence float64) (int64, error) {
	if alpha == (Alpha{}) {
		return 0, errNoAlpha
	}
	if !isLevel(epsilon) {
		return 0, fmt.Errorf("epsilon %v is not strictly between 0 and 1; "+
			"for coverage within one percentage point, use 0.01", epsilon)
	}
	if err := checkConfidence(confidence); err != nil {
		return 0, err
	}
	b := newBand(alpha, epsilon)
	allowed := (1 - confidence) * (1 + tieSlack)
	enough := func(n int64) bool { return b.outside(n, n) <= allowed }

	least := MinRows(alpha)
	n := least
	for n <= maxRows && !enough(n) {
		n *= 2
	}
	if least <= maxRows && n <= 2*maxRows {
		// Bisection finds some n at which the probability crosses the confidence, but maybe not the
		// first. The probability is a rising trend plus a sawtooth from the rounded rank. At z
		// standard deviations, one tooth is as high as the trend rises in about 1+z² periods. So
		// any earlier crossing is within a few times that distance.
		n = bisect(max(least, n/2), n, enough)
		zSquared, period := -2*math.Log1p(-confidence), 1/min(b.cover, b.miss)
		reach := min(float64(n-least), 3*(1+zSquared)*period)
		if earlier, ok := b.first(n-int64(reach), n, allowed); ok {
			n = earlier
		}
	}
	if n > maxRows {
		return 0, fmt.Errorf("alpha %v, epsilon %v and confidence %v need more than 10^12 rows; "+
			"raise epsilon or alpha", alpha, epsilon, confidence)
	}
	return n, nil
}

func isLevel(p float64) bool { return p > 0 && p < 1 }

func checkConfidence(confidence float64) error {
	if !isLevel(confidence) {
		return fmt.Errorf("confidence %v is not strictly between 0 and 1; for 95%%, use 0.95", confidence)
	}
	return nil
}

// band is the coverages within epsilon of 1−α.
type band struct {
	alpha                Alpha
	cover, miss, epsilon float64
}

func newBand(alpha Alpha, epsilon float64) band {
	cover, _ := complement(alpha.rat()).Float64()
	return band{alpha, cover, alpha.Float64(), epsilon}
}

// outside returns a lower bound, over every n in [low, high], on the probability
// that the coverage is outside the band; it is exact if low = high. Neither
// parameter of the Beta law falls as n grows, so the ends bound each tail.
func (b band) outside(low, high int64) float64 {
	coveredLow, missedLow := Law{low, Rank(low, b.alpha)}.shape()
	coveredHigh, missedHigh := coveredLow, missedLow
	if high != low {
		coveredHigh, missedHigh = Law{high, Rank(high, b.alpha)}.shape()
	}
	under, _ := betaLogTails(coveredHigh, missedLow, b.cover-b.epsilon, b.miss+b.epsilon)
	_, over := betaLogTails(coveredLow, missedHigh, b.cover+b.epsilon, b.miss-b.epsilon)
	return math.Exp(under) + math.Exp(over)
}

// first returns the least n in [low, high] whose coverage is outside the band
// with no more than the allowed probability, by branch and bound.
func (b band) first(low, high int64, allowed float64) (n int64, ok bool) {
	if b.outside(low, high) > allowed {
		return 0, false
	}
	if low == high {
		return low, true
	}
	middle := low + (high-low)/2
	if n, ok = b.first(low, middle, allowed); ok {
		return n, true
	}
	return b.first(middle+1, high, allowed)
}

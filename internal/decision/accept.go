package decision

import (
	"math"
	"strconv"

	"github.com/gpucal/gpucal/coverage"
)

// Certify returns the index of the lowest cut whose error rate is at most alpha, except with
// probability delta, or −1 if there is none. The cuts fall, and were chosen without their rows.
//
// This is Learn then Test with the fallback procedure. Each cut has an equal share of delta, and
// one that passes hands all that it had on to the next.
func Certify(cuts []Cut, alpha, delta float64) int {
	// A p-value that equals its level passes, however the platform rounds it.
	const tie = 1 + 1e-10
	lowest, shares := -1, 0
	for i, cut := range cuts {
		shares++
		if atMost(cut.Errors, cut.Rows, alpha) <= tie*delta*float64(shares)/float64(len(cuts)) {
			lowest = i
		} else {
			shares = 0
		}
	}
	return lowest
}

// atMost returns P(Binomial(n, p) ≤ k).
func atMost(k, n int64, p float64) float64 {
	if k >= n {
		return 1
	}
	return coverage.Law{Rows: n, Rank: n - k}.CDF(1 - p)
}

// ChanceOfErrors returns the probability of so many errors or more among rows that err at a rate.
func ChanceOfErrors(errors, rows int64, rate float64) float64 {
	return atMost(rows-errors, rows, 1-rate)
}

// LeastAlpha returns the least level above alpha, of two significant digits, that certifies a cut.
// It returns 0 if none up to 0.99 does.
func LeastAlpha(cuts []Cut, alpha, delta float64) float64 {
	for exponent := -12; exponent <= -2; exponent++ {
		for digits := 10; digits < 100; digits++ {
			level, _ := strconv.ParseFloat(strconv.Itoa(digits)+"e"+strconv.Itoa(exponent), 64)
			if level > alpha && Certify(cuts, level, delta) >= 0 {
				return level
			}
		}
	}
	return 0
}

// Growth estimates by what factor the rows must grow before a cut is certified, or returns 0 if
// no cut errs less often than alpha.
//
// The best of many observed rates flatters the model, so each count of errors is first raised by
// about two standard deviations, and likely is true. If that leaves no rate below alpha, the margin
// shrinks until one is, and the factor may well fall short.
func Growth(cuts []Cut, alpha, delta float64) (factor float64, likely bool) {
	for _, margin := range []float64{2, 1, 0} {
		grown := make([]Cut, len(cuts))
		for factor = 1.25; factor < 1e6; factor *= 1.25 {
			for i, cut := range cuts {
				errors := float64(cut.Errors) + margin*math.Sqrt(float64(cut.Errors+1))
				grown[i] = Cut{Rows: int64(factor * float64(cut.Rows)), Errors: int64(math.Ceil(factor * errors))}
			}
			if Certify(grown, alpha, delta) >= 0 {
				return factor, margin == 2
			}
		}
	}
	return 0, false
}

package coverage

import (
	"math"
	"math/big"
)

// RankWithConfidence returns the least k for which the k-th smallest of n ≥ 0
// calibration scores covers at least 1−α, with probability at least 1−δ over
// the calibration set: the least k ≤ n with BetaCDF(1−α; k, n+1−k) ≤ δ. If there
// is none it returns n+1, which means that the threshold is +inf; so it does for
// a zero alpha or delta. It returns −1 if n is negative or n+1 overflows.
func RankWithConfidence(n int64, alpha, delta Alpha) int64 {
	if !isCount(n) {
		return -1
	}
	t := newTolerance(alpha, delta)
	return 1 + bisect(0, n, func(below int64) bool { return t.metBy(Law{Rows: n, Rank: below + 1}) })
}

// MinRowsWithConfidence returns the least n for which [RankWithConfidence] is
// at most n, ⌈log δ / log(1−α)⌉, or math.MaxInt64 if that is larger.
func MinRowsWithConfidence(alpha, delta Alpha) int64 {
	t := newTolerance(alpha, delta)
	return bisect(1, math.MaxInt64, func(n int64) bool { return t.metBy(Law{Rows: n, Rank: n}) })
}

// tolerance is the requirement that P(coverage < 1−α) ≤ δ.
type tolerance struct {
	alpha, delta *big.Rat
	cover, miss  float64 // 1−α and α
	upper        bool    // δ > ½, so the upper tail has more digits
	logBound     float64 // log δ, or log(1−δ) if upper
}

func newTolerance(alpha, delta Alpha) tolerance {
	t := tolerance{alpha: alpha.rat(), delta: delta.rat()}
	t.miss, _ = t.alpha.Float64()
	t.cover, _ = complement(t.alpha).Float64()
	bound := t.delta
	t.upper = bound.Cmp(big.NewRat(1, 2)) > 0
	if t.upper {
		bound = complement(bound)
	}
	// The bound may be too small for a float64.
	var mantissa big.Float
	exponent := new(big.Float).SetRat(bound).MantExp(&mantissa)
	m, _ := mantissa.Float64()
	t.logBound = math.Log(m) + float64(exponent)*math.Ln2
	return t
}

// maxExactBits bounds the integers with which a near tie is settled.
const maxExactBits = 1 << 14

// metBy reports whether a law with 1 ≤ Rank ≤ Rows meets the requirement.
func (t tolerance) metBy(l Law) bool {
	a, b := l.shape()
	lower, upper := betaLogTails(a, b, t.cover, t.miss)
	margin := t.logBound - lower
	if t.upper {
		margin = upper - t.logBound
	}
	if math.Abs(margin) < 1e-10 && l.Rows <= int64(maxExactBits/t.alpha.Denom().BitLen()) {
		return t.metExactlyBy(l)
	}
	return margin >= 0
}

// metExactlyBy settles ties such as 0.9² ≤ 0.81. The Beta CDF is the binomial
// probability of at least Rank successes, which it sums in integers.
func (t tolerance) metExactlyBy(l Law) bool {
	miss, whole := t.alpha.Num(), t.alpha.Denom()
	cover := new(big.Int).Sub(whole, miss)
	sum, term := new(big.Int), new(big.Int).Exp(cover, big.NewInt(l.Rows), nil)
	for i := l.Rows; i >= l.Rank; i-- {
		sum.Add(sum, term)
		term.Mul(term, miss).Mul(term, big.NewInt(i))
		term.Quo(term, cover).Quo(term, big.NewInt(l.Rows-i+1))
	}
	total := new(big.Int).Exp(whole, big.NewInt(l.Rows), nil)
	return sum.Mul(sum, t.delta.Denom()).Cmp(total.Mul(total, t.delta.Num())) <= 0
}

func complement(p *big.Rat) *big.Rat { return new(big.Rat).Sub(big.NewRat(1, 1), p) }

package coverage

import (
	"math"
	"math/big"
)

// Rank returns k = ⌈(n+1)(1−α)⌉ for n ≥ 0. The threshold is the k-th smallest
// of n calibration scores; k = n+1 means that it is +inf, as it is for
// the zero Alpha. Rank returns −1 if n is negative or n+1 overflows.
func Rank(n int64, alpha Alpha) int64 {
	if !isCount(n) {
		return -1
	}
	a := alpha.rat()
	missed := big.NewInt(n + 1)
	return n + 1 - missed.Quo(missed.Mul(missed, a.Num()), a.Denom()).Int64()
}

// isCount reports whether n is a valid number of rows: it is not negative, and n+1 does not
// overflow.
func isCount(n int64) bool { return n >= 0 && n < math.MaxInt64 }

// MinRows returns the least n whose threshold is finite, ⌈1/α⌉ − 1, or
// math.MaxInt64 if that is larger.
func MinRows(alpha Alpha) int64 {
	a := alpha.rat()
	if a.Sign() == 0 {
		return math.MaxInt64
	}
	n := new(big.Int).Sub(a.Denom(), big.NewInt(1))
	n.Quo(n, a.Num())
	if !n.IsInt64() {
		return math.MaxInt64
	}
	return n.Int64()
}

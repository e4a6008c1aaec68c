package threshold

import (
	"math"
	"math/big"
	"math/bits"
	"slices"

	"github.com/gpucal/gpucal/coverage"
)

// IsWeight reports whether w is finite and not negative.
func IsWeight(w float64) bool { return w >= 0 && w <= math.MaxFloat64 }

// masses are a stratum's weights as integers, so that their sums are exact and
// equal weights give the plain rank. A weight is w·2^shift, rounded.
type masses struct {
	shift   int
	through []uint64 // through[i] is the mass of the i smallest scores; the last is below 2^61
}

func newMasses(weights []float64) masses {
	m := masses{through: make([]uint64, len(weights)+1)}
	if len(weights) > 0 {
		_, exponent := math.Frexp(slices.Max(weights))
		m.shift = 61 - bits.Len(uint(len(weights))) - exponent
	}
	for i, w := range weights {
		m.through[i+1] = m.through[i] + uint64(m.scale(w))
	}
	return m
}

func (m *masses) scale(w float64) float64 {
	return math.RoundToEven(min(math.Ldexp(w, m.shift), math.MaxFloat64))
}

func (m *masses) total() uint64 { return m.through[len(m.through)-1] }

// rank returns the least k at which the mass of the k smallest scores reaches
// 1−α of the whole, which includes own, the test row's. n+1 stands for +inf.
func (m *masses) rank(alpha *big.Rat, own float64) int {
	var needed uint64
	if own < 1<<62 && alpha.Denom().IsUint64() {
		whole := m.total() + uint64(own)
		hi, lo := bits.Mul64(whole, alpha.Num().Uint64())
		missed, _ := bits.Div64(hi, lo, alpha.Denom().Uint64())
		needed = whole - missed
	} else {
		whole, _ := big.NewFloat(own).Int(nil)
		whole.Add(whole, new(big.Int).SetUint64(m.total()))
		missed := new(big.Int).Mul(whole, alpha.Num())
		if needed = math.MaxUint64; whole.Sub(whole, missed.Quo(missed, alpha.Denom())).IsUint64() {
			needed = whole.Uint64()
		}
	}
	k, _ := slices.BinarySearch(m.through, max(1, needed))
	return k
}

func exact(alpha coverage.Alpha) *big.Rat {
	r, _ := new(big.Rat).SetString(alpha.String())
	return r
}

// kth returns the k-th smallest of sorted scores, or +inf.
func kth(sorted []float64, k int) float64 {
	if k > len(sorted) {
		return math.Inf(1)
	}
	return sorted[k-1]
}

// effectiveRows is Kish's effective sample size, or 0 if there is no weight.
func effectiveRows(weights []float64) float64 {
	var sum, squares float64
	top := slices.Max(weights)
	if top == 0 {
		return 0
	}
	for _, w := range weights {
		sum, squares = sum+w/top, squares+float64(w/top*(w/top))
	}
	return sum * sum / squares
}

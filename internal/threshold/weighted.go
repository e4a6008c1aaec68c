package threshold

import (
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
)

// weighted corrects a known shift in the features. A row's threshold depends on its own weight.
type weighted struct{ guarantee }

func (g weighted) needs() Needs {
	n := g.guarantee.needs()
	n.Weights, n.Kept, n.InOnePlace = true, true, true
	return n
}

func (g weighted) check(s *Spec) error {
	switch {
	case s.Delta != coverage.Alpha{}:
		return option.Errorf("%v rests on the Beta law of equally weighted rows, so it does not go with %v; choose one",
			option.Delta, option.Weights)
	case s.Smooth:
		return option.Errorf("%v is defined for equally weighted rows, so it does not go with %v; choose one",
			option.Smooth, option.Weights)
	case g.guarantee.needs().IDs == ClassIDs:
		return option.Errorf("%v correct a shift in the features, which %v and %v do not allow for; "+
			"use %v, or choose one",
			option.Weights, option.By.Is(ByClass), option.By.Is(ByCluster), option.By.Is(ByGroup))
	}
	return g.guarantee.check(s)
}

// settle records the threshold of a row of average weight. It is only for show.
func (weighted) settle(f *finishing, s *stratum) {
	kept := &f.rule.Kept[s.index]
	m := newMasses(kept.Weights)
	k := m.rank(exact(f.Alphas[s.level]), float64(m.total()/uint64(max(1, s.Rows))))
	s.Rank, s.Threshold = int64(k), coverage.Threshold(kth(kept.Scores, k))
}

func (g weighted) warn(f *finishing) {
	g.guarantee.warn(f)
	if f.By == All {
		if effective := effectiveRows(f.rule.Kept[0].Weights); effective < float64(f.rows)/10 {
			f.Warn(fmt.Sprintf("the weights are so uneven that %d rows count as about %.0f, "+
				"so thresholds will be noisy or +inf; clip the largest weights, or add rows like the test rows",
				f.rows, effective))
		}
		return
	}
	var weightless []coverage.Group
	for i, g := range f.inUse(0) {
		if g.Rows > 0 && effectiveRows(f.rule.Kept[i].Weights) == 0 {
			weightless = append(weightless, g)
		}
	}
	if len(weightless) > 0 {
		f.Warn(fmt.Sprintf("every weight is 0 in %d of the groups, so their thresholds are +inf and exclude "+
			"nothing: %s; "+
			"check the weights, or add rows like the test rows", len(weightless), listing(weightless)))
	}
}

func (g weighted) prepare(a *Applied) {
	g.guarantee.prepare(a)
	alpha, strata := exact(a.Level.Alpha), make([]masses, len(a.Kept))
	for i, kept := range a.Kept {
		strata[i] = newMasses(kept.Weights)
	}
	a.ofRow = func(stratum int, row Row) float64 {
		m := &strata[stratum]
		return kth(a.Kept[stratum].Scores, m.rank(alpha, m.scale(row.Weight)))
	}
	a.pValue = func(stratum int, _ float64, below int, row Row) float64 {
		m := &strata[stratum]
		own := m.scale(row.Weight)
		if own == 0 && m.total() == 0 {
			return 1
		}
		return (own + float64(m.total()-m.through[below])) / (own + float64(m.total()))
	}
}

func (weighted) law(a *Applied, _ int, testRows float64) Law {
	return BoundedLaw(testRows, 1-a.Level.Alpha.Float64())
}

func (g weighted) describe(d *Description) {
	g.guarantee.describe(d)
	d.Weighted, d.noBetaLaw, d.Excess = true, true, "weighted calibration promises only a lower bound"
	d.scope += " under the shift that the weights describe"
}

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
		needed = math.MaxUint64
		if whole.Sub(whole, missed.Quo(missed, alpha.Denom())).IsUint64() {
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

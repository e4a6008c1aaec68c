package threshold

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"sort"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/selectk"
)

// smoothed breaks ties with a second random draw, so that coverage is exactly 1−α.
type smoothed struct{ guarantee }

func (g smoothed) check(s *Spec) error {
	if s.Delta != (coverage.Alpha{}) {
		return option.Errorf("%v makes coverage exactly 1-alpha on average, and %v makes it higher on purpose; "+
			"choose one", option.Smooth, option.Delta)
	}
	return g.guarantee.check(s)
}

func (g smoothed) settle(f *finishing, s *stratum) {
	g.guarantee.settle(f, s)
	f.rule.Smooth[s.level] = append(f.rule.Smooth[s.level], steps(s.Rows, f.Alphas[s.level], s.upper, s.lower))
}

func (g smoothed) checkStored(r *Rule, rows int64, classes int) error {
	if len(r.Smooth) != len(r.Levels) {
		return errors.New("its levels are missing")
	}
	for _, strata := range r.Smooth {
		noSteps := func(steps []Step) bool { return len(steps) == 0 }
		if len(strata) != len(r.Strata(0, rows)) || slices.ContainsFunc(strata, noSteps) {
			return errors.New("its smoothing does not match its groups")
		}
	}
	return g.guarantee.checkStored(r, rows, classes)
}

func (g smoothed) prepare(a *Applied) {
	g.guarantee.prepare(a)
	strata := a.Smooth[a.index]
	a.ofRow = func(stratum int, row Row) float64 { return stepAt(strata[stratum], row.V) }
	a.pValue = func(stratum int, score float64, below int, row Row) float64 {
		kept := a.Kept[stratum].Scores
		n, equal := len(kept), 0
		if below < n && kept[below] == score {
			equal = sort.Search(n-below, func(i int) bool { return kept[below+i] > score })
		}
		return (float64(n-below-equal) + float64(row.V*float64(1+equal))) / float64(n+1)
	}
}

func (smoothed) law(a *Applied, stratum int, _ float64) Law {
	return SmoothedLaw(a.Strata[stratum].Rows, a.Strata[stratum].Rank, 1-a.Level.Alpha.Float64())
}

func (g smoothed) describe(d *Description) {
	g.guarantee.describe(d)
	d.Smooth, d.claim = true, "coverage exactly 1-alpha"
}

// Step is the threshold for a row whose second uniform v exceeds V, unless an
// earlier step applies.
//
// Smoothing keeps a score s when #{S > s} + v·(1 + #{S = s}) exceeds α(n+1).
// That can go either way only between the (k−1)-th and the k-th smallest score,
// so four steps stand for all n scores.
type Step struct {
	V         float64            `json:"v"`
	Threshold coverage.Threshold `json:"threshold"`
}

// steps takes the k-th and (k−1)-th smallest of n scores; either may not exist.
func steps(n int64, alpha coverage.Alpha, upper, lower *selectk.Order) []Step {
	bar, _ := new(big.Rat).SetString(alpha.String())
	bar.Mul(bar, big.NewRat(n+1, 1))
	// least returns the v that must be exceeded, rounded down to the grid of v.
	least := func(greater, equal int64) float64 {
		x := new(big.Rat).Sub(bar, big.NewRat(greater, 1))
		x.Mul(x, big.NewRat(1<<53, 1+equal))
		steps, _ := new(big.Int).Div(x.Num(), x.Denom()).Float64()
		return steps * 0x1p-53
	}
	below := func(s float64) coverage.Threshold { return coverage.Threshold(math.Nextafter(s, -math.MaxFloat64)) }

	var all []Step
	between, last := coverage.Threshold(math.Inf(1)), coverage.Threshold(-math.MaxFloat64)
	if upper != nil {
		all = append(all, Step{least(n-upper.Below-upper.Ties, upper.Ties), coverage.Threshold(upper.Value)})
		between = below(upper.Value)
		if lower != nil && lower.Value == upper.Value {
			return append(all, Step{-1, between})
		}
	}
	greater := n + 1 - coverage.Rank(n, alpha)
	all = append(all, Step{least(greater, 0), between})
	if lower != nil {
		all, last = append(all, Step{least(greater, lower.Ties), coverage.Threshold(lower.Value)}), below(lower.Value)
	}
	return append(all, Step{-1, last})
}

func stepAt(all []Step, v float64) float64 {
	for len(all) > 1 && v <= all[0].V {
		all = all[1:]
	}
	return float64(all[0].Threshold)
}

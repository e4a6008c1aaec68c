package threshold

import (
	"math"
	"math/big"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/selectk"
)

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
		if between = below(upper.Value); lower != nil && lower.Value == upper.Value {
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

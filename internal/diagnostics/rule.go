package diagnostics

import (
	"github.com/gpucal/gpucal/internal/threshold"
)

// Under returns the evidence of the rows that a rule judged, given a tally for
// each of its strata. Tallies past the last stratum are of unseen groups.
func Under(rule *threshold.Applied, tallies Tallies) (e Evidence) {
	alpha := rule.Level.Alpha.Float64()
	switch {
	case rule.By == threshold.ByFold:
		e.Excess = "CV+ promises only a lower bound"
	case rule.Weighted:
		e.Excess = "weighted calibration promises only a lower bound"
	case rule.Delta.String() != "":
		e.Excess = "--delta adds a margin"
	}
	for i, t := range tallies {
		switch {
		case t.Rows == 0:
		case i >= len(rule.Strata):
			e.Strata = append(e.Strata, Ranked(t, 0, 1))
		case rule.By == threshold.ByCluster && i == len(rule.Strata)-1 && len(e.Strata) > 0:
			// Rare classes borrow the threshold of all the rows, and so have no law of their own.
		case rule.By == threshold.ByFold:
			e.Strata = append(e.Strata, Bounded(t, float64(rule.Strata[i].Rows), 1-2*alpha))
		case rule.Weighted:
			e.Strata = append(e.Strata, Bounded(t, effectiveRows(rule.Kept[i].Weights), 1-alpha))
		case rule.Smooth != nil:
			e.Strata = append(e.Strata, Smoothed(t, rule.Strata[i].Rows, rule.Strata[i].Rank, 1-alpha))
		default:
			e.Strata = append(e.Strata, Ranked(t, rule.Strata[i].Rows, rule.Strata[i].Rank))
		}
	}
	return e
}

// effectiveRows returns (Σw)²/Σw², or 0 if there is no weight.
func effectiveRows(weights []float64) float64 {
	var largest, sum, squares float64
	for _, w := range weights {
		largest = max(largest, w)
	}
	if largest == 0 {
		return 0
	}
	for _, w := range weights {
		w /= largest
		sum, squares = sum+w, squares+float64(w*w)
	}
	return sum * sum / squares
}

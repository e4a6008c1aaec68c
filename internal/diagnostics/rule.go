package diagnostics

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/threshold"
)

// Under returns the evidence of the rows that a rule judged, given an outcome for
// each of its strata. Outcomes past the last stratum are of unseen groups.
func Under(rule *threshold.Applied, outcomes Outcomes) (e Evidence) {
	switch {
	case rule.By == threshold.ByFold:
		e.Excess = "CV+ promises only a lower bound"
	case rule.Weighted:
		e.Excess = "weighted calibration promises only a lower bound"
	case rule.Delta.String() != "":
		e.Excess = "--delta adds a margin"
	}
	// A threshold that masked labels made +inf is one of its law's chance outcomes. Taking it as
	// sure beside finite ones would leave only the unlucky strata to test, and they fall short.
	sure := !anyFinite(rule, outcomes)
	for i, o := range outcomes {
		switch {
		case o.Rows == 0:
		case sure || i >= len(rule.Strata):
			e.Strata = append(e.Strata, Ranked(o.tally(), 0, 1))
		default:
			e.Strata = append(e.Strata, stratumOf(rule, i, o))
		}
	}
	if last := len(rule.Strata) - 1; last < len(outcomes) && outcomes[last].Rows > 0 && rule.Borrows(last) {
		e.Excess = "rare classes take the threshold of all rows"
		if e.Strata[len(e.Strata)-1].fallsShort() {
			rare := e.Strata[len(e.Strata)-1].Part("")
			e.Cause = fmt.Sprintf("This calibrator gives its rare classes the threshold of all rows, which "+
				"covers %.1f%% of theirs; calibrate again, which gives them a threshold of their own.", 100*rare.Coverage)
		}
	}
	return e
}

// anyFinite reports whether some of the rows may have met a finite threshold.
func anyFinite(rule *threshold.Applied, outcomes Outcomes) bool {
	// Under these, rows have thresholds of their own, which may be below their stratum's.
	byRow := rule.Weighted || rule.Smooth != nil || rule.By == threshold.ByFold
	for i, o := range outcomes[:min(len(outcomes), len(rule.Strata))] {
		if o.Rows > 0 && (byRow || !rule.Strata[i].Threshold.IsInf()) {
			return true
		}
	}
	return false
}

// stratumOf describes the threshold of stratum i. One that borrows the threshold of all
// the rows is held to that threshold's law, which is what its rows were promised.
func stratumOf(rule *threshold.Applied, i int, o Outcome) Stratum {
	alpha, g, t := rule.Level.Alpha.Float64(), rule.Strata[i], o.tally()
	switch {
	case rule.By == threshold.ByFold:
		return Bounded(t, float64(g.Rows), 1-2*alpha)
	case rule.Weighted:
		return Bounded(t, o.effectiveRows(alpha), 1-alpha)
	case rule.Smooth != nil:
		return Smoothed(t, g.Rows, g.Rank, 1-alpha)
	}
	return Ranked(t, g.Rows, g.Rank)
}

// fallsShort reports whether the stratum by itself would raise an alarm.
func (s Stratum) fallsShort() bool {
	return newLaw([]Stratum{s}).AtMost(s.Covered) < FalseAlarms
}

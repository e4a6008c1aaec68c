package diagnostics

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/threshold"
)

// Under returns the evidence from test rows under a rule, given the outcome in each of the rule's
// strata. Outcomes past the last stratum belong to groups that calibration did not see.
func Under(rule *threshold.Applied, outcomes Outcomes) (e Evidence) {
	e.Excess = rule.Describe().Excess
	// Masked labels can make a threshold +inf by chance, and its distribution allows for that. If
	// other thresholds are finite, such a stratum must not count as certain to be covered: only the
	// unlucky strata would be left to test, and they fall short.
	sure := !anyFinite(rule, outcomes)
	for i, o := range outcomes {
		switch {
		case o.Rows == 0:
		case sure || i >= len(rule.Strata):
			e.Strata = append(e.Strata, Stratum{o.tally(), threshold.Law{Mean: 1}})
		default:
			law := rule.Law(i, o.effectiveRows(rule.Level.Alpha.Float64()))
			e.Strata = append(e.Strata, Stratum{o.tally(), law})
		}
	}
	if last := len(rule.Strata) - 1; last < len(outcomes) && outcomes[last].Rows > 0 && rule.Borrows(last) {
		e.Excess = "rare classes take the threshold of all rows"
		if e.Strata[len(e.Strata)-1].fallsShort() {
			rare := e.Strata[len(e.Strata)-1].Part("")
			e.Cause = fmt.Sprintf("This calibrator gives its rare classes the threshold of all rows, which "+
				"covers %.1f%% of theirs; calibrate again, which gives them a threshold of their own.",
				100*rare.Coverage)
		}
	}
	return e
}

// anyFinite reports whether some of the rows may have met a finite threshold.
func anyFinite(rule *threshold.Applied, outcomes Outcomes) bool {
	for i, o := range outcomes[:min(len(outcomes), len(rule.Strata))] {
		if o.Rows > 0 && (rule.ByRow() || !rule.Strata[i].Threshold.IsInf()) {
			return true
		}
	}
	return false
}

// fallsShort reports whether the stratum by itself would raise an alarm.
func (s Stratum) fallsShort() bool {
	return newLaw([]Stratum{s}).AtMost(s.Covered) < FalseAlarms
}

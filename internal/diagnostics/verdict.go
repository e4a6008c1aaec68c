package diagnostics

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// FalseAlarms is how often a verdict suggests a shift when there is none.
const FalseAlarms = 0.01

// The results of a verdict.
const (
	Plausible   = "plausible"
	UnderCovers = "under-covers"
	OverCovers  = "over-covers"
)

// Evidence is what a verdict is drawn from.
type Evidence struct {
	// Strata must have at least one row between them.
	Strata []Stratum
	// Tied counts the covered rows whose score equals their threshold. Only the
	// others count towards over-coverage.
	Tied int64
	// Excess, if set, is a reason why coverage may rightly be higher than expected. It is worded to
	// follow "because". Only a shortfall is then tested.
	Excess string
	// Cause, if set, is a sentence that explains a shortfall better than a shift does.
	Cause string
}

// Verdict says whether the coverage seen is plausible, or suggests that the data shifted.
type Verdict struct {
	Result string  `json:"result"`
	PValue float64 `json:"p_value"`
	// Rows and Coverage are those of the rows that were judged.
	Rows     int64   `json:"rows"`
	Coverage float64 `json:"coverage"`
	// Expected is the mean of the law. Without a shift, coverage lies between Low and
	// High with probability Confidence.
	Expected   float64 `json:"expected"`
	Low        float64 `json:"low"`
	High       float64 `json:"high"`
	Confidence float64 `json:"confidence"`
	// OneSided says that only a shortfall was tested.
	OneSided bool   `json:"one_sided"`
	Text     string `json:"text"`
}

// Judge tests the number of rows covered against its distribution. It returns the verdict and that
// distribution.
func Judge(e Evidence) (Verdict, Law) {
	var covered int64
	for _, s := range e.Strata {
		covered += s.Covered
	}
	law := newLaw(e.Strata)
	return judge(law, covered, e), law
}

func judge(law Law, covered int64, e Evidence) Verdict {
	rows := float64(law.Rows)
	v := Verdict{
		Result: Plausible, Rows: law.Rows, Coverage: float64(covered) / rows, Expected: law.Mean() / rows,
		Confidence: 1 - FalseAlarms, OneSided: e.Excess != "",
	}
	var low, high int64
	top := law.Quantile(1 - FalseAlarms/2)
	if v.OneSided {
		low, high, v.PValue = law.Quantile(FalseAlarms), law.Rows, law.AtMost(covered)
	} else {
		low, high = law.Quantile(FalseAlarms/2), min(law.Rows, top+e.Tied)
		v.PValue = min(1, 2*law.AtMost(covered), 2*law.AtLeast(covered-e.Tied))
	}
	v.Low, v.High = float64(low)/rows, float64(high)/rows

	seen, likely := v.Percent(v.Coverage), v.Percent(v.Low)+" to "+v.Percent(v.High)
	switch {
	case covered < low:
		v.Result = UnderCovers
		v.Text = fmt.Sprintf("Coverage of %s is below the %s that chance allows. %s", seen, likely,
			cmp.Or(e.Cause, "The data seem to have shifted, which voids the guarantee; "+
				"calibrate again on rows like these."))
	case covered > high:
		v.Result = OverCovers
		v.Text = fmt.Sprintf("Coverage of %s is above the %s that chance allows. "+
			"These rows seem easier than the calibration rows, or were used in training.", seen, likely)
	case law.Sure == law.Rows:
		v.Text = "Every row met a threshold of +inf, which always covers, so this says nothing about a shift. " +
			"Calibrate on more rows, or on fewer whose labels are masked."
	case covered > top:
		if !v.OneSided {
			e.Excess = "scores tie at the threshold"
		}
		v.Text = fmt.Sprintf("Coverage of %s is above %s, which is expected because %s. It is no sign of a shift.",
			seen, v.Percent(v.Expected), e.Excess)
	default:
		v.Text = fmt.Sprintf("Coverage of %s is within the %s that chance allows. "+
			"It gives no sign that the data shifted.", seen, likely)
	}
	return v
}

// Percent writes a share with enough decimals to tell the verdict's figures apart.
func (v Verdict) Percent(share float64) string {
	gap := min(math.Abs(v.Coverage-v.Low), math.Abs(v.Coverage-v.High), v.High-v.Low)
	decimals := 1
	for step := 0.001; gap > 0 && gap < step && decimals < 4; step /= 10 {
		decimals++
	}
	return strconv.FormatFloat(100*share, 'f', decimals, 64) + "%"
}

// PText writes the p-value, as "p = 0.31" or "p < 0.0001".
func (v Verdict) PText() string {
	if v.PValue < 1e-4 {
		return "p < 0.0001"
	}
	return fmt.Sprintf("p = %.2g", v.PValue)
}

package coverage

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// PlanOptions ask either how many calibration rows are needed (Epsilon and
// Confidence) or what a given number will do (Rows). A zero field is not set.
type PlanOptions struct {
	Alpha Alpha `json:"alpha"`
	// Epsilon is how far from 1−α the true coverage may be; see [SampleSize].
	Epsilon float64 `json:"epsilon,omitzero"`
	// Confidence is the probability of staying within Epsilon, and that of the
	// plan's ranges. With Rows, it defaults to 0.95.
	Confidence float64 `json:"confidence,omitzero"`
	// Rows is the number of calibration rows, up to 10¹².
	Rows int64 `json:"rows,omitzero"`
	// Delta, with Rows, takes the rank from [RankWithConfidence].
	Delta Alpha `json:"delta,omitzero"`
	// Horizon is a number of future rows, up to 10¹², to count coverage among.
	Horizon int64 `json:"horizon,omitzero"`
}

// Plan is what to expect of a calibration set, before any score is seen.
type Plan struct {
	Rows  int64 `json:"rows"`
	Alpha Alpha `json:"alpha"`
	Delta Alpha `json:"delta,omitzero"`
	// Rank is k; Rows+1 means that the threshold is +inf.
	Rank int64 `json:"rank"`
	// MinRows is the least number of rows with a finite threshold.
	MinRows int64 `json:"min_rows"`
	// Mean and StdDev are those of the true coverage, which lies in
	// CoverageRange with probability Confidence.
	Mean          float64    `json:"mean"`
	StdDev        float64    `json:"std_dev"`
	Confidence    float64    `json:"confidence"`
	CoverageRange [2]float64 `json:"coverage_range"`
	// ProbBelow is the probability that the true coverage is below 1−α.
	ProbBelow float64 `json:"prob_below"`
	// ProbWithin is the probability that the true coverage is within Epsilon of 1−α. Both fields
	// are zero if Rows was given.
	Epsilon    float64 `json:"epsilon,omitzero"`
	ProbWithin float64 `json:"prob_within,omitzero"`
	// Horizon is nil unless it was asked for.
	Horizon *Horizon `json:"horizon,omitzero"`
}

// Horizon describes the number of rows covered among Rows future rows.
type Horizon struct {
	Rows   int64   `json:"rows"`
	Mean   float64 `json:"mean"`
	StdDev float64 `json:"std_dev"`
	// CoveredRange holds that number with at least the plan's Confidence.
	CoveredRange [2]int64 `json:"covered_range"`
}

// NewPlan answers the question in opts. Every error is a fault in opts. Too few
// Rows are not an error: the plan is then that of an infinite threshold.
func NewPlan(opts PlanOptions) (Plan, error) {
	if err := opts.check(); err != nil {
		return Plan{}, err
	}
	p := Plan{
		Rows: opts.Rows, Alpha: opts.Alpha, Delta: opts.Delta, Epsilon: opts.Epsilon,
		Confidence: cmp.Or(opts.Confidence, 0.95),
	}
	b := newBand(p.Alpha, p.Epsilon)
	if p.Rows == 0 {
		var err error
		if p.Rows, err = SampleSize(p.Alpha, p.Epsilon, p.Confidence); err != nil {
			return Plan{}, err
		}
		p.ProbWithin = 1 - b.outside(p.Rows, p.Rows)
	}
	if p.Delta == (Alpha{}) {
		p.Rank, p.MinRows = Rank(p.Rows, p.Alpha), MinRows(p.Alpha)
	} else {
		p.Rank, p.MinRows = RankWithConfidence(p.Rows, p.Alpha, p.Delta), MinRowsWithConfidence(p.Alpha, p.Delta)
	}

	law := Law{Rows: p.Rows, Rank: p.Rank}
	p.Mean, p.StdDev = law.Mean(), law.StdDev()
	p.CoverageRange[0], p.CoverageRange[1] = law.Interval(p.Confidence)
	if !law.certain() {
		covered, missed := law.shape()
		below, _ := betaLogTails(covered, missed, b.cover, b.miss)
		p.ProbBelow = math.Exp(below)
	}
	if opts.Horizon > 0 {
		count := law.Among(opts.Horizon)
		low, high := count.Interval(p.Confidence)
		p.Horizon = &Horizon{
			Rows: opts.Horizon, Mean: count.Mean(), StdDev: count.StdDev(), CoveredRange: [2]int64{low, high},
		}
	}
	return p, nil
}

func (o PlanOptions) check() error {
	switch {
	case o.Alpha == Alpha{}:
		return errNoAlpha
	case o.Rows < 0 || o.Rows > maxRows:
		return fmt.Errorf("rows %d is not between 1 and 10^12", o.Rows)
	case o.Horizon < 0 || o.Horizon > maxRows:
		return fmt.Errorf("horizon %d is not between 1 and 10^12", o.Horizon)
	case (o.Rows == 0) == (o.Epsilon == 0):
		return errors.New("give either epsilon and confidence, to find the rows needed, " +
			"or rows, to find their coverage")
	case o.Rows == 0 && o.Delta != Alpha{}:
		return errors.New("delta needs rows: it moves the coverage above 1-alpha, " +
			"while epsilon asks for coverage around it")
	case o.Rows == 0 && o.Confidence == 0:
		return errors.New("epsilon needs a confidence, such as 0.95")
	case o.Confidence != 0:
		return checkConfidence(o.Confidence)
	}
	return nil
}

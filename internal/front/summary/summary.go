// Package summary describes a calibrator, as calibrate --json does.
package summary

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/regress"
)

// Calibrator is the description.
type Calibrator struct {
	Task gpucal.Task `json:"task"`
	Rows int64       `json:"rows"`
	// These are set under a guarantee on units. Unit says what a unit is made of.
	Units      int64          `json:"units,omitempty"`
	EmptyUnits int64          `json:"empty_units,omitempty"`
	Unit       threshold.Unit `json:"unit,omitempty"`
	Positives  int64          `json:"positives,omitempty"`
	classify.Layout
	// Listed says that Classes counts only the values that a row lists.
	Listed   bool          `json:"class_ids,omitempty"`
	Chosen   gpucal.Chosen `json:"chosen,omitzero"`
	Ignored  int64         `json:"ignored"`
	HeldOut  int64         `json:"held_out"`
	Classes  int           `json:"classes"`
	Detected string        `json:"detected"`
	// Accuracy is nil for a calibrator that was loaded or merged.
	Accuracy *float64 `json:"accuracy,omitempty"`
	gpucal.Method
	VectorScaling bool      `json:"vector_scaling"`
	Prior         []float64 `json:"prior,omitempty"`
	gpucal.Promise
	Guarantee string         `json:"guarantee"`
	Device    string         `json:"device"`
	Trials    []gpucal.Trial `json:"trials,omitempty"`
	Levels    []Level        `json:"levels"`
	Clusters  []int32        `json:"clusters,omitempty"`
}

// Level adds to a level what its true coverage is likely to be.
type Level struct {
	coverage.Level
	// CoverageRange holds the true coverage for 95% of calibration sets, if scores
	// do not tie. It is nil where one Beta law does not apply.
	CoverageRange []float64 `json:"coverage_range,omitempty"`
	// Cut is the least value that is kept, for several labels to a row. Cuts has that of each group.
	Cut  *Cut  `json:"cut,omitempty"`
	Cuts []Cut `json:"cuts,omitempty"`
}

// Cut is minus a threshold. In JSON, −inf is the string "-inf".
type Cut float64

// MarshalJSON implements json.Marshaler.
func (c Cut) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(c), -1) {
		return []byte(`"-inf"`), nil
	}
	return json.Marshal(float64(c))
}

// Of describes c.
func Of(c *gpucal.Calibrator) *Calibrator {
	inner := classify.Of(c)
	d := inner.Describe()
	s := &Calibrator{
		Rows: c.Rows(), Ignored: c.Ignored(), HeldOut: c.HeldOut(), Classes: c.Classes(), Detected: c.Detected(),
		Accuracy: inner.Accuracy, Method: c.Method(), VectorScaling: inner.Scaling != nil,
		Promise: c.Promise(), Guarantee: d.Sentence(), Device: c.Device(), Trials: c.Trials(),
		Levels: withRanges(c.Levels(), c.Rows(), d), Clusters: c.Clusters(),
	}
	s.Task, s.Layout, s.Positives = c.Task(), inner.Layout, inner.Positives
	s.Listed, s.Chosen, s.Prior = inner.Listed, c.Chosen(), c.Prior()
	s.Units, s.EmptyUnits, s.Unit = inner.Units, inner.EmptyUnits, inner.Unit
	for i := 0; s.Task == gpucal.MultiLabel && i < len(s.Levels); i++ {
		level := &s.Levels[i]
		level.Cut = new(Cut(0 - level.Threshold))
		for _, group := range level.Groups {
			level.Cuts = append(level.Cuts, Cut(0-group.Threshold))
		}
	}
	s.Draws = cmp.Or(s.Draws, gpucal.IndexDraws)
	return s
}

func withRanges(levels []coverage.Level, rows int64, d threshold.Description) (all []Level) {
	for _, level := range levels {
		all = append(all, Level{Level: level, CoverageRange: d.CoverageRange(rows, level.Rank)})
	}
	return all
}

// Regressor is the description of a calibrator for regression.
type Regressor struct {
	Rows    int64            `json:"rows"`
	Score   regress.Score    `json:"score"`
	Crossed int64            `json:"crossed"`
	Alphas  []coverage.Alpha `json:"alphas"`
	gpucal.Promise
	Guarantee string  `json:"guarantee"`
	Levels    []Level `json:"levels"`
	Lower     []Level `json:"lower_levels,omitempty"`
}

// OfRegressor describes c. ownBins says that its bins came from its calibration rows.
func OfRegressor(c *regress.Calibrator, ownBins bool) *Regressor {
	p := c.Promise()
	// Under the score signed, each end has a rule of its own. This one stands for both.
	rule := threshold.Rule{By: threshold.By(p.By), Weighted: p.Weighted, Kept: make([]threshold.Kept, p.Folds)}
	rule.Delta, _ = coverage.NewAlpha(p.Delta) // 0 gives none
	if p.Folds > 0 {
		rule.By = threshold.ByFold
	}
	d := rule.Describe()
	s := &Regressor{
		Rows: c.Rows(), Score: c.Score(), Crossed: c.Crossed(), Alphas: c.Alphas(), Promise: p, Guarantee: d.Sentence(),
		Levels: withRanges(c.Levels(), c.Rows(), d), Lower: withRanges(c.LowerLevels(), c.Rows(), d),
	}
	if ownBins {
		s.Guarantee += " (approximately, since the bins come from these rows)"
	}
	return s
}

// PlanWarning returns what to warn of in a plan, if anything.
func PlanWarning(plan coverage.Plan) string {
	if plan.Rank <= plan.Rows {
		return ""
	}
	return fmt.Sprintf("too few rows: the threshold is infinite and every set holds every class; "+
		"at least %d rows are needed", plan.MinRows)
}

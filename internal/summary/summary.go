// Package summary describes a calibrator, as calibrate --json does.
package summary

import (
	"cmp"
	"fmt"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
)

// Calibrator is the description.
type Calibrator struct {
	Rows     int64  `json:"rows"`
	Ignored  int64  `json:"ignored"`
	HeldOut  int64  `json:"held_out"`
	Classes  int    `json:"classes"`
	Detected string `json:"detected"`
	// Accuracy is nil for a calibrator that was loaded or merged.
	Accuracy *float64 `json:"accuracy,omitempty"`
	gpucal.Method
	VectorScaling bool `json:"vector_scaling"`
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
}

// Of describes c.
func Of(c *gpucal.Calibrator) *Calibrator {
	scale, _ := c.Scaling()
	s := &Calibrator{
		Rows: c.Rows(), Ignored: c.Ignored(), HeldOut: c.HeldOut(), Classes: c.Classes(), Detected: c.Detected(),
		Method: c.Method(), VectorScaling: scale != nil, Promise: c.Promise(), Guarantee: Guarantee(c.Promise()),
		Device: c.Device(), Trials: c.Trials(), Levels: Levels(c.Levels(), c.Rows(), c.Promise()), Clusters: c.Clusters(),
	}
	s.Draws = cmp.Or(s.Draws, gpucal.IndexDraws)
	if accuracy, known := c.Accuracy(); known {
		s.Accuracy = &accuracy
	}
	return s
}

// Levels adds the ranges.
func Levels(levels []coverage.Level, rows int64, p gpucal.Promise) (all []Level) {
	for _, level := range levels {
		l := Level{Level: level}
		if p.By == "" && !p.Weighted && p.Folds == 0 {
			low, high := coverage.Law{Rows: rows, Rank: level.Rank}.Interval(0.95)
			if p.Smooth && level.Rank > 1 { // The threshold may be the score before.
				low, _ = coverage.Law{Rows: rows, Rank: level.Rank - 1}.Interval(0.95)
			}
			l.CoverageRange = []float64{low, high}
		}
		all = append(all, l)
	}
	return all
}

// Guarantee puts a promise in words.
func Guarantee(p gpucal.Promise) string {
	text := "coverage at least 1-alpha"
	switch {
	case p.Folds > 0:
		return fmt.Sprintf("coverage at least about 1-2*alpha (CV+ over %d folds), and usually near 1-alpha", p.Folds)
	case p.Smooth:
		text = "coverage exactly 1-alpha"
	}
	if p.By != "" {
		text += " in each " + string(p.By)
	}
	if p.Weighted {
		text += " under the shift that the weights describe"
	}
	if p.Delta > 0 {
		return fmt.Sprintf("%s, except with probability %v over the calibration rows", text, p.Delta)
	}
	return text + ", on average over calibration sets"
}

// PlanWarning returns what to warn of in a plan, if anything.
func PlanWarning(plan coverage.Plan) string {
	if plan.Rank <= plan.Rows {
		return ""
	}
	return fmt.Sprintf("too few rows: the threshold is infinite and every set holds every class; at least %d rows are needed", plan.MinRows)
}

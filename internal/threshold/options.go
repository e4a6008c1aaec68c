package threshold

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
)

// DefaultAlpha is the level where none is given.
var DefaultAlpha, _ = coverage.ParseAlpha("0.1")

// Alphas returns the levels that a caller asks for, in order.
func Alphas(floats []float64, exact []coverage.Alpha) (all []coverage.Alpha, err error) {
	if len(floats)+len(exact) == 0 {
		return []coverage.Alpha{DefaultAlpha}, nil
	}
	for _, f := range floats {
		alpha, err := coverage.NewAlpha(f)
		if err != nil {
			return nil, option.Errorf("%v", err)
		}
		all = append(all, alpha)
	}
	all = append(all, exact...)
	for i, alpha := range all {
		if alpha == (coverage.Alpha{}) {
			return nil, option.Errorf("ExactAlphas holds a zero Alpha; make each with coverage.ParseAlpha")
		}
		if slices.Contains(all[:i], alpha) {
			return nil, option.Errorf("alpha %v is given twice; give each level once", alpha)
		}
	}
	return all, nil
}

// WarnOfHighAlpha warns of a level that was probably meant as the coverage.
func WarnOfHighAlpha(alphas []coverage.Alpha, warn func(string)) {
	for _, alpha := range alphas {
		if a := alpha.Float64(); a >= 0.5 {
			warn(fmt.Sprintf("alpha is the miscoverage, so at %v only %.4g%% of the rows are covered; "+
				"for a coverage of 90%%, use an alpha of 0.1", alpha, 100*(1-a)))
			return
		}
	}
}

// Delta reads --delta, where 0 means none.
func Delta(value float64) (coverage.Alpha, error) {
	delta, err := coverage.NewAlpha(value)
	if err != nil && value != 0 {
		return delta, option.Errorf("%v is %v; it must be strictly between 0 and 1, such as 0.05", option.Delta, value)
	}
	return delta, nil
}

// Pick returns the level that a caller names in either way, or the zero Alpha.
func Pick(value float64, exact coverage.Alpha) (coverage.Alpha, error) {
	if value == 0 {
		return exact, nil
	}
	all, err := Alphas([]float64{value}, nil)
	if err != nil {
		return exact, err
	}
	return all[0], nil
}

// Find returns the index of a level, or of the first for the zero Alpha. Its
// error follows the calibrator's name.
func Find(stored []coverage.Alpha, alpha coverage.Alpha) (int, error) {
	if len(stored) == 0 {
		return 0, errors.New("is empty; make one by calibrating or loading")
	}
	if i := slices.Index(stored, alpha); i >= 0 || alpha == (coverage.Alpha{}) {
		return max(i, 0), nil
	}
	// A level that was computed, such as 1 - 0.9, is off by a rounding error.
	near := func(a coverage.Alpha) bool {
		return math.Abs(a.Float64()-alpha.Float64()) <= min(0x1p-52, 1e-6*a.Float64())
	}
	if i := slices.IndexFunc(stored, near); i >= 0 {
		return i, nil
	}
	return 0, fmt.Errorf("has no level at alpha %v, only at %s; pick one of those, or calibrate again with %v",
		alpha, strings.ReplaceAll(strings.Trim(fmt.Sprint(stored), "[]"), " ", ", "), option.Alphas.Is(alpha))
}

// CheckColumns returns an error unless prediction has the groups and weights that
// calibration had. Evaluation may have groups that only break its figures down.
func (r *Rule) CheckColumns(name string, groups, weights, evaluating bool) error {
	switch {
	case r.By == ByGroup && !groups:
		return option.Errorf("%s has a threshold for each group; give the group of each row with %v",
			name, option.Groups)
	case r.By != ByGroup && groups && !evaluating:
		return option.Errorf("%s was not calibrated by group; leave out %v, or calibrate again with %v",
			name, option.Groups, option.By.Is("group"))
	case r.Weighted && !weights:
		return option.Errorf("%s is weighted, so a row's threshold depends on its own weight; give those with %v",
			name, option.Weights)
	case !r.Weighted && weights:
		return option.Errorf("%s was calibrated without weights; leave out %v, or calibrate again with them",
			name, option.Weights)
	}
	return nil
}

// Package threshold turns calibration scores into thresholds, under each of the
// guarantees of docs/methods.md. It knows nothing of how a score is made, so
// classification and regression share it.
//
// The rows fall into strata: one for all of them, or one for each class, group,
// cluster or fold. A score may be +inf, as that of a masked class is. It ranks above
// every other, and only a threshold of +inf admits it.
package threshold

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// By says what the strata are.
type By string

// The kinds of stratum. Folds share one rank, and so have no thresholds of their own.
const (
	All       By = ""
	ByClass   By = "class"
	ByGroup   By = "group"
	ByCluster By = "cluster"
	ByFold    By = "fold"
)

// hasGroups reports whether each stratum has a threshold of its own.
func (by By) hasGroups() bool { return by != All && by != ByFold }

func (by By) check() error {
	if by.hasGroups() && !slices.Contains(option.By.Choices, string(by)) {
		return fmt.Errorf("by is %q", by)
	}
	return nil
}

// Rule is the part of a calibrator file that gives the thresholds.
type Rule struct {
	By       By             `json:"by,omitempty"`
	Delta    coverage.Alpha `json:"delta,omitzero"`
	Weighted bool           `json:"weighted,omitempty"`
	// Units counts those that had a score, if the guarantee is on a Unit.
	Unit   Unit             `json:"unit,omitempty"`
	Units  int64            `json:"units,omitempty"`
	Levels []coverage.Level `json:"levels"`
	// MaskedLabels counts the scores of +inf if they made some threshold +inf, and is 0
	// otherwise. It lets Check tell such a threshold from a damaged one.
	MaskedLabels int64 `json:"masked_labels,omitempty"`
	// Clusters has the stratum of each class.
	Clusters []int32 `json:"clusters,omitempty"`
	// Smooth has the steps of each level and stratum.
	Smooth [][][]Step `json:"smooth,omitempty"`
	// Kept has the scores of each stratum.
	Kept []Kept `json:"kept,omitempty"`
}

// guarantee returns what a rule promises.
func (r *Rule) guarantee() guarantee {
	var g guarantee = marginal{}
	switch r.By {
	case ByClass:
		g = byClass{g}
	case ByGroup:
		g = byGroup{g}
	case ByCluster:
		g = byCluster{g}
	case ByFold:
		g = cvPlus{g, len(r.Kept)}
	}
	if r.Delta != (coverage.Alpha{}) {
		g = confident{g, r.Delta}
	}
	if r.Smooth != nil {
		g = smoothed{g}
	}
	if r.Weighted {
		g = weighted{g}
	}
	if r.Unit != NoUnits {
		g = byUnit{g, r.Unit}
	}
	return g
}

// Describe returns the description of the rule's guarantee.
func (r *Rule) Describe() (d Description) {
	r.guarantee().describe(&d)
	return d
}

// Kept is a stratum's scores, ascending, and their weights.
type Kept struct {
	Name    string `json:"name"`
	Scores  Floats `json:"scores"`
	Weights Floats `json:"weights,omitempty"`
}

// Floats are written as the base64 of their little-endian bytes, which is exact,
// and half the size of decimals.
type Floats []float64

// MarshalJSON implements json.Marshaler.
func (f Floats) MarshalJSON() ([]byte, error) {
	return append(base64.StdEncoding.AppendEncode([]byte{'"'}, dtype.Bytes(f)), '"'), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (f *Floats) UnmarshalJSON(text []byte) error {
	var data []byte
	if err := json.Unmarshal(text, &data); err != nil {
		return err
	}
	if len(data)%8 != 0 {
		return errors.New("a list of numbers is cut short")
	}
	*f = make(Floats, len(data)/8)
	copy(dtype.Bytes(*f), data)
	return nil
}

// Strata returns a level's thresholds, as groups even if there is only one.
func (r *Rule) Strata(level int, rows int64) []coverage.Group {
	if l := r.Levels[level]; l.Groups == nil {
		return []coverage.Group{{Rows: rows, Units: r.Units, Rank: l.Rank, Threshold: l.Threshold}}
	}
	return r.Levels[level].Groups
}

// CloneLevels returns the levels for a caller who may change them.
func (r *Rule) CloneLevels() []coverage.Level {
	levels := slices.Clone(r.Levels)
	for i := range levels {
		levels[i].Groups = slices.Clone(levels[i].Groups)
	}
	return levels
}

// Alphas returns the α of each level.
func (r *Rule) Alphas() (all []coverage.Alpha) {
	for _, level := range r.Levels {
		all = append(all, level.Alpha)
	}
	return all
}

// MinFormat returns the oldest file format that can hold the rule. Format 1 allows a
// threshold of +inf only past the last rank, so one that masked labels caused needs format 2.
// So do units.
func (r *Rule) MinFormat() int {
	if r.MaskedLabels != 0 || r.Unit != NoUnits || r.Units != 0 {
		return 2
	}
	return 1
}

// everyThreshold returns a level's threshold over all the rows, and then those of its groups.
func everyThreshold(level coverage.Level, rows int64) []coverage.Group {
	return append([]coverage.Group{{Rows: rows, Rank: level.Rank, Threshold: level.Threshold}}, level.Groups...)
}

// atMaskedLabel reports whether a stratum has rows enough for its rank, but the score there is +inf.
func atMaskedLabel(g coverage.Group) bool { return g.Rank <= g.Rows && g.Threshold.IsInf() }

// Check returns an error unless a rule from a file is whole and safe to apply.
func (r *Rule) Check(rows int64, classes int) error {
	if len(r.Levels) == 0 {
		return errors.New("its levels are missing")
	}
	if (r.By == ByCluster) != (r.Clusters != nil) {
		return fmt.Errorf("its groups do not match its %d classes", classes)
	}
	promise := r.guarantee()
	if err := cmp.Or(r.By.check(), promise.checkStored(r, rows, classes)); err != nil {
		return err
	}
	strata := r.Strata(0, rows)
	same := func(a, b coverage.Group) bool { return a.Name == b.Name && a.Rows == b.Rows && a.Units == b.Units }
	for l, level := range r.Levels {
		if r.By.hasGroups() != (len(level.Groups) > 0) || !slices.EqualFunc(r.Strata(l, rows), strata, same) {
			return errors.New("its levels do not have the groups that they should")
		}
		for _, g := range everyThreshold(level, rows) {
			if !r.possible(g) {
				return fmt.Errorf("rank %d of %d rows cannot have the threshold %v", g.Rank, g.Rows, g.Threshold)
			}
		}
	}
	if r.Kept == nil && !promise.needs().Kept {
		return nil
	}
	return r.checkKept(rows, strata)
}

// possible reports whether a stratum can have its threshold at its rank.
func (r *Rule) possible(g coverage.Group) bool {
	switch {
	case g.Rows < 0 || g.Rank < 1 || g.Rank > g.Rows+1:
		return false
	case atMaskedLabel(g):
		// Every score from the rank on is then +inf.
		return r.MaskedLabels > g.Rows-g.Rank
	}
	return (g.Rank > g.Rows) == g.Threshold.IsInf()
}

func (r *Rule) checkKept(rows int64, strata []coverage.Group) error {
	bad := errors.New("its kept scores do not match its rows")
	if r.By != ByFold && len(r.Kept) != len(strata) {
		return bad
	}
	for i, kept := range r.Kept {
		rows -= int64(len(kept.Scores))
		switch {
		case r.By != ByFold && int64(len(kept.Scores)) != strata[i].Rows,
			r.Weighted && len(kept.Weights) != len(kept.Scores):
			return bad
		case !slices.IsSorted(kept.Scores) || slices.ContainsFunc(kept.Scores, math.IsNaN):
			return errors.New("its kept scores are not in order")
		case slices.ContainsFunc(kept.Weights, func(w float64) bool { return !IsWeight(w) }):
			return errors.New("it has a weight that is negative or not finite")
		}
	}
	if r.By == ByFold && rows != 0 {
		return bad
	}
	return nil
}

package threshold

import (
	"math"
	"math/big"
	"slices"
	"sort"

	"github.com/gpucal/gpucal/coverage"
)

// Applied is one level of a rule, ready for prediction. It is safe for concurrent use.
type Applied struct {
	*Rule
	Level  coverage.Level
	Strata []coverage.Group

	smooth [][]Step
	alpha  *big.Rat
	masses []masses
	rows   int64
}

// At prepares a level of a rule that was made from so many rows.
func (r *Rule) At(level int, rows int64) *Applied {
	a := &Applied{Rule: r, Level: r.Levels[level], Strata: r.Strata(level, rows), alpha: exact(r.Levels[level].Alpha)}
	a.rows = rows
	if r.Smooth != nil {
		a.smooth = r.Smooth[level]
	}
	if r.Weighted {
		for _, kept := range r.Kept {
			a.masses = append(a.masses, newMasses(kept.Weights))
		}
	}
	return a
}

// Row is what a threshold may depend on, beside the stratum.
type Row struct {
	Weight float64 // if the rule is weighted
	V      float64 // the second uniform, if it is smoothed
}

// PerClass reports whether the stratum goes with the candidate class, not the row.
func (a *Applied) PerClass() bool { return a.By == ByClass || a.By == ByCluster }

// OfClass returns the stratum of a class, under PerClass.
func (a *Applied) OfClass(class int32) int {
	if a.By == ByCluster {
		return int(a.Clusters[class])
	}
	return int(class)
}

// Borrows reports whether a stratum has the threshold of all the rows in place of one from
// its own, and so has no guarantee. That can only be the last stratum under ByCluster: when
// no class is in it, or in a stored calibrator that gives its rare classes that threshold.
func (a *Applied) Borrows(stratum int) bool {
	if a.By != ByCluster || stratum != len(a.Strata)-1 || a.Strata[stratum].Rows != a.rows {
		return false
	}
	// If the other clusters have no rows, all the rows are the stratum's own.
	return slices.ContainsFunc(a.Strata[:stratum], func(g coverage.Group) bool { return g.Rows > 0 })
}

// Threshold returns the largest score admitted. A stratum past the last, which
// calibration never saw, admits all.
func (a *Applied) Threshold(stratum int, row Row) float64 {
	switch {
	case stratum >= len(a.Strata):
		return math.Inf(1)
	case a.Weighted:
		m := &a.masses[stratum]
		return kth(a.Kept[stratum].Scores, m.rank(a.alpha, m.scale(row.Weight)))
	case a.smooth != nil:
		return stepAt(a.smooth[stratum], row.V)
	}
	return float64(a.Strata[stratum].Threshold)
}

// Below counts the kept scores of a stratum that are less than score.
func (a *Applied) Below(stratum int, score float64) int {
	n, _ := slices.BinarySearch(a.Kept[stratum].Scores, score)
	return n
}

// PValue returns the conformal p-value of a score among the kept ones. Without
// a delta, the score is admitted exactly when this exceeds α; with one, when it
// exceeds (n+1−k)/(n+1) for the stratum's n rows and rank k.
func (a *Applied) PValue(stratum int, score float64, row Row) float64 {
	if stratum >= len(a.Strata) {
		return 1
	}
	kept, below := a.Kept[stratum].Scores, a.Below(stratum, score)
	n := len(kept)
	switch {
	case a.Weighted:
		m := &a.masses[stratum]
		if own := m.scale(row.Weight); own > 0 || m.total() > 0 {
			return (own + float64(m.total()-m.through[below])) / (own + float64(m.total()))
		}
		return 1
	case a.smooth != nil:
		equal := sort.Search(n-below, func(i int) bool { return kept[below+i] > score })
		return (float64(n-below-equal) + float64(row.V*float64(1+equal))) / float64(n+1)
	}
	return float64(1+n-below) / float64(n+1)
}

// Varies reports whether rows may have different thresholds.
func (a *Applied) Varies() bool { return a.Level.Groups != nil || a.Weighted || a.smooth != nil }

// GroupNames returns the names of the strata, if they are groups.
func (a *Applied) GroupNames() (names []string) {
	for i := 0; a.By == ByGroup && i < len(a.Strata); i++ {
		names = append(names, a.Strata[i].Name)
	}
	return names
}

package threshold

import (
	"math"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/coverage"
)

// Applied is one level of a rule, ready for prediction. It is safe for concurrent use.
type Applied struct {
	*Rule
	Level  coverage.Level
	Strata []coverage.Group

	promise guarantee
	index   int   // of the level
	rows    int64 // behind the rule

	// The guarantee sets these. ofRow is nil if a stratum has one threshold for all its rows.
	perClass bool
	ofRow    func(stratum int, row Row) float64
	pValue   func(stratum int, score float64, below int, row Row) float64

	guides func() []guide // to the kept scores of each stratum
}

// At prepares a level of a rule that was made from so many rows.
func (r *Rule) At(level int, rows int64) *Applied {
	a := &Applied{Rule: r, Level: r.Levels[level], Strata: r.Strata(level, rows)}
	a.promise, a.index, a.rows = r.guarantee(), level, rows
	a.guides = sync.OnceValue(func() []guide { return newGuides(r.Kept) })
	a.promise.prepare(a)
	return a
}

// Row is what a threshold may depend on, beside the stratum.
type Row struct {
	Weight float64 // if the rule is weighted
	V      float64 // the second uniform, if it is smoothed
}

// PerClass reports whether the stratum goes with the candidate class, not the row.
func (a *Applied) PerClass() bool { return a.perClass }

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
	case a.ofRow != nil:
		return a.ofRow(stratum, row)
	}
	return float64(a.Strata[stratum].Threshold)
}

// Below counts the kept scores of a stratum that are less than score.
func (a *Applied) Below(stratum int, score float64) int { return a.guides()[stratum].below(score) }

// Counts replaces each of some scores with Below of it.
func (a *Applied) Counts(stratum int, scores []float64) {
	var below [searchRun]int
	g := &a.guides()[stratum]
	for run := range slices.Chunk(scores, searchRun) {
		g.belowEach(below[:], run)
		for j := range run {
			run[j] = float64(below[j])
		}
	}
}

// Ceiling returns the largest score of a stratum that has at most so many kept scores below it.
func (a *Applied) Ceiling(stratum, below int) float64 {
	if below < 0 {
		return math.Inf(-1)
	}
	return kth(a.Kept[stratum].Scores, below+1)
}

// PValue returns the conformal p-value of a score among the kept ones. Without
// a delta, the score is admitted exactly when this exceeds α; with one, when it
// exceeds (n+1−k)/(n+1) for the stratum's n rows and rank k.
func (a *Applied) PValue(stratum int, score float64, row Row) float64 {
	if stratum >= len(a.Strata) {
		return 1
	}
	return a.pValue(stratum, score, a.Below(stratum, score), row)
}

// PValues replaces each of some scores with its PValue.
func (a *Applied) PValues(stratum int, scores []float64, row Row) {
	if stratum >= len(a.Strata) {
		for j := range scores {
			scores[j] = 1
		}
		return
	}
	var below [searchRun]int
	g := &a.guides()[stratum]
	for run := range slices.Chunk(scores, searchRun) {
		g.belowEach(below[:], run)
		for j, score := range run {
			run[j] = a.pValue(stratum, score, below[j], row)
		}
	}
}

// Varies reports whether rows may have different thresholds.
func (a *Applied) Varies() bool { return a.Level.Groups != nil || a.ofRow != nil }

// ByRow reports whether a row may meet a lower threshold than the one stored for its stratum.
func (a *Applied) ByRow() bool { return a.ofRow != nil || a.By == ByFold }

// Law returns the distribution of a stratum's true coverage. testRows is the number of equally
// weighted calibration rows that the test rows' weights suggest; only a weighted rule uses it.
func (a *Applied) Law(stratum int, testRows float64) Law { return a.promise.law(a, stratum, testRows) }

// GroupNames returns the names of the strata, if they are groups.
func (a *Applied) GroupNames() (names []string) {
	for i := 0; a.By == ByGroup && i < len(a.Strata); i++ {
		names = append(names, a.Strata[i].Name)
	}
	return names
}

// Package diagnostics measures how prediction sets or intervals did on labelled rows, and tests
// their coverage against its probability distribution, called its law here. It sees only whether
// each row was covered, so classification and regression share it. docs/evaluation.md has the
// definitions.
package diagnostics

import (
	"cmp"
	"math"
	"slices"
)

// Tally counts some rows.
type Tally struct {
	Rows, Covered int64
	// Size is the sum of their set sizes or widths.
	Size float64
}

// Add counts one row.
func (t *Tally) Add(covered bool, size float64) {
	t.Rows, t.Size = t.Rows+1, t.Size+size
	if covered {
		t.Covered++
	}
}

// Merge counts the rows of another tally.
func (t *Tally) Merge(other Tally) {
	*t = Tally{t.Rows + other.Rows, t.Covered + other.Covered, t.Size + other.Size}
}

// Tallies has a tally for each index, such as a class, and grows as needed.
type Tallies []Tally

// At returns the tally at index i.
func (t *Tallies) At(i int) *Tally {
	if i >= len(*t) {
		*t = append(*t, make(Tallies, i+1-len(*t))...)
	}
	return &(*t)[i]
}

// Merge adds other to t, index by index.
func (t *Tallies) Merge(other Tallies) {
	for i, tally := range other {
		t.At(i).Merge(tally)
	}
}

// Total returns the sum of the tallies. possible is false if a tally has counts that no rows could
// produce.
func (t Tallies) Total() (sum Tally, possible bool) {
	for _, tally := range t {
		sum.Merge(tally)
		// The sum is below the tally if it overflowed.
		if tally.Covered < 0 || tally.Covered > tally.Rows || tally.Size < 0 || sum.Rows < tally.Rows {
			return sum, false
		}
	}
	return sum, true
}

// Part is the outcome on some of the rows, such as those of one class.
type Part struct {
	Name     string  `json:"name"`
	Rows     int64   `json:"rows"`
	Covered  int64   `json:"covered"`
	Coverage float64 `json:"coverage"`
	MeanSize float64 `json:"mean_size"`
	Units    int64   `json:"units,omitempty"`
}

// Part returns the tally as a named Part. The tally must have rows.
func (t Tally) Part(name string) Part {
	return Part{name, t.Rows, t.Covered, float64(t.Covered) / float64(t.Rows), t.Size / float64(t.Rows), 0}
}

// Parts returns the tallies that have rows, each named by its index in names.
func (t Tallies) Parts(names []string) (parts []Part) {
	for i, tally := range t {
		if tally.Rows > 0 {
			parts = append(parts, tally.Part(names[i]))
		}
	}
	return parts
}

// Interval returns the 95% Wilson interval of the part's coverage.
func (p Part) Interval() (low, high float64) {
	const z = 1.959964
	n := float64(cmp.Or(p.Units, p.Rows))
	centre, half := p.Coverage+z*z/(2*n), z*math.Sqrt(p.Coverage*(1-p.Coverage)/n+z*z/(4*n*n))
	return max(0, (centre-half)/(1+z*z/n)), min(1, (centre+half)/(1+z*z/n))
}

// Gaps returns the mean and the largest distance of the parts' coverage from a target.
func Gaps(parts []Part, target float64) (mean, worst float64) {
	for _, p := range parts {
		gap := math.Abs(p.Coverage - target)
		mean, worst = mean+gap, max(worst, gap)
	}
	return mean / float64(max(1, len(parts))), worst
}

// Worst returns up to n parts that fall short of a target. They are ranked by the
// top of their intervals, so that one miss in one row does not lead the list.
func Worst(parts []Part, target float64, n int) []Part {
	short := slices.DeleteFunc(slices.Clone(parts), func(p Part) bool { return p.Coverage >= target })
	slices.SortStableFunc(short, func(a, b Part) int {
		_, x := a.Interval()
		_, y := b.Interval()
		return cmp.Compare(x, y)
	})
	return short[:min(n, len(short))]
}

package threshold

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/natural"
)

func (f *finishing) warn() {
	for l, level := range f.rule.Levels {
		least := f.rule.MinRows(level.Alpha)
		thin := slices.DeleteFunc(slices.Clone(level.Groups), func(g coverage.Group) bool { return !g.Threshold.IsInf() })
		switch {
		case level.Threshold.IsInf() && f.rows < least:
			f.Warn(fmt.Sprintf("%d rows are too few for alpha %v, so the threshold is +inf and excludes nothing; calibrate on at least %d rows, or raise --alpha", f.rows, level.Alpha, least))
		case len(thin) > 0:
			remedy := "add rows, or merge groups"
			if f.By == ByClass {
				remedy = "add rows, or use --by cluster"
			}
			f.Warn(fmt.Sprintf("by %s, %d of %d have too few rows for alpha %v, so their thresholds are +inf and exclude nothing: %s; each needs at least %d rows; %s",
				f.By, len(thin), len(level.Groups), level.Alpha, listing(thin), least, remedy))
		}
		if t := f.ties[l]; t.equal > 0 {
			f.Warn(fmt.Sprintf("%d of %d scores tie at the threshold for alpha %v, so the result will over-cover (about %.4f)%s",
				t.equal, t.rows, level.Alpha, float64(t.admitted)/float64(t.rows), f.TieRemedy))
		}
	}
	if f.Weighted && f.By == All {
		if effective := effectiveRows(f.rule.Kept[0].Weights); !(effective >= float64(f.rows)/10) {
			f.Warn(fmt.Sprintf("the weights are so uneven that %d rows count as about %.0f, so thresholds will be noisy or +inf; clip the largest weights, or add rows like the test rows", f.rows, effective))
		}
	}
}

// listing names the first few groups, with their rows.
func listing(groups []coverage.Group) string {
	var parts []string
	for _, g := range groups[:min(8, len(groups))] {
		parts = append(parts, fmt.Sprintf("%.40q (%d rows)", g.Name, g.Rows))
	}
	if len(groups) > len(parts) {
		parts = append(parts, fmt.Sprint("and ", len(groups)-len(parts), " more"))
	}
	return strings.Join(parts, ", ")
}

// Unseen counts the rows of each group that calibration never saw.
type Unseen map[int32]int64

// Count takes the groups of some rows, numbered from those of GroupNames on.
func (u Unseen) Count(a *Applied, groups []int32) {
	for i := 0; a.By == ByGroup && i < len(groups); i++ {
		if int(groups[i]) >= len(a.Strata) {
			u[groups[i]]++
		}
	}
}

// Warning takes the name of each number.
func (u Unseen) Warning(a *Applied, names []string) string {
	var groups []coverage.Group
	for id, rows := range u {
		groups = append(groups, coverage.Group{Name: names[id], Rows: rows})
	}
	slices.SortFunc(groups, func(a, b coverage.Group) int { return natural.Compare(a.Name, b.Name) })
	return fmt.Sprintf("%d of the groups were not seen in calibration, so their thresholds are +inf and exclude nothing: %s; calibrate on at least %d rows of each, or check their spelling",
		len(groups), listing(groups), a.MinRows(a.Level.Alpha))
}

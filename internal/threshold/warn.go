package threshold

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/natural"
	"github.com/gpucal/gpucal/internal/selectk"
)

// inUse returns the strata of a level that judge some class or row.
func (f *finishing) inUse(level int) []coverage.Group {
	strata := f.rule.Strata(level, f.rows)
	if last := len(strata) - 1; f.unused(last) {
		return strata[:last]
	}
	return strata
}

// those returns the groups that meet a condition.
func those(groups []coverage.Group, meets func(coverage.Group) bool) []coverage.Group {
	return slices.DeleteFunc(slices.Clone(groups), func(g coverage.Group) bool { return !meets(g) })
}

// warnOfMasks gives one warning for all the levels.
func (f *finishing) warnOfMasks() {
	if f.masked == 0 || f.Listed {
		return
	}
	// A threshold that is +inf at one alpha is so at every smaller one, so the largest is named.
	effect, largest := "", 0.0
	for l, level := range f.rule.Levels {
		infinite := those(f.inUse(l), atMaskedLabel)
		if len(infinite) > 0 && level.Alpha.Float64() >= largest {
			effect, largest = f.effectOfMasks(level, infinite), level.Alpha.Float64()
		}
	}
	if effect == "" {
		effect = "where they exceed a share alpha of the rows, the threshold is +inf and excludes nothing"
	}
	f.Warn(fmt.Sprintf("%d of %d true labels are masked by a logit of -inf, so no finite threshold covers them; %s; "+
		"check the mask, or drop those rows, which leaves such rows out of the guarantee", f.masked, f.added, effect))
}

// effectOfMasks describes the strata of a level whose thresholds masked labels made +inf.
func (f *finishing) effectOfMasks(level coverage.Level, infinite []coverage.Group) string {
	which, holds := "the threshold", "the sets hold every class"
	switch f.By {
	case ByGroup:
		which, holds = "the threshold of "+listing(infinite), "the sets of those groups hold every class"
	case ByClass, ByCluster:
		which, holds = "the threshold of "+listing(infinite), "the sets hold those classes"
	case All, ByFold:
	}
	if f.Smooth {
		holds += fmt.Sprintf(" unless %v lowers it, as it does at random", option.Smooth)
	}
	return fmt.Sprintf("they are too many for alpha %v, so %s is +inf and %s", level.Alpha, which, holds)
}

// warnOfFewRows names the strata of a level that have no score at their rank.
func (f *finishing) warnOfFewRows(level int) {
	alpha := f.Alphas[level]
	least := f.promise.minRows(alpha)
	if f.Listed {
		return
	}
	if f.rows < least {
		effect := "the threshold is +inf and excludes nothing"
		if f.Smooth {
			effect = fmt.Sprintf("under %v the threshold is +inf for a random %.4g%% of new rows, "+
				"and at most the largest score for the others",
				option.Smooth, 100*(1-alpha.Float64()*float64(f.rows+1)))
		}
		remedy := fmt.Sprintf("calibrate on at least %d rows", least)
		if f.By == ByCluster {
			remedy += " besides those that clustering takes"
		}
		f.Warn(fmt.Sprintf("%d rows are too few for alpha %v, so %s; %s, or raise %v",
			f.rows, alpha, effect, remedy, option.Alphas))
		return
	}
	strata := f.inUse(level)
	thin := those(strata, func(g coverage.Group) bool { return g.Rows < least })
	if len(thin) == 0 {
		return
	}
	effect := "their thresholds are +inf and exclude nothing"
	if f.Smooth {
		effect = fmt.Sprintf("under %v the threshold of one with n rows is +inf for a random share 1-alpha*(n+1) "+
			"of new rows, and for the others is at most its largest score, or with no rows admits nothing",
			option.Smooth)
	}
	f.Warn(fmt.Sprintf("by %s, %d of %d have too few rows for alpha %v, so %s: %s; each needs at least %d rows; %s",
		f.By, len(thin), len(strata), alpha, effect, listing(thin), least, f.remedyForFewRows(thin)))
}

func (f *finishing) remedyForFewRows(thin []coverage.Group) string {
	switch f.By {
	case ByClass:
		return fmt.Sprintf("add rows, or use %v; or leave out %v and use %v with %v, which favours rare classes "+
			"but guarantees only the average over rows",
			option.By.Is("cluster"), option.By, option.Score.Is("pas"), option.Prior)
	case ByGroup:
		return "add rows, or merge groups"
	}
	var remedies []string
	if thin[0].Name != rareName {
		remedies = append(remedies, fmt.Sprintf("add rows, or lower %v or %v", option.Clusters, option.ClusterShare))
	}
	if thin[len(thin)-1].Name == rareName {
		remedies = append(remedies, "add rows of the rare classes, which have in all: "+listing(f.rare))
	}
	return strings.Join(remedies, "; ")
}

// ties sums up the strata of a level whose thresholds are tied.
type ties struct{ equal, admitted, rows int64 }

// add takes a stratum of n rows, and the scores at which its threshold may lie; either may
// be nil. Masked labels all score +inf, but have a warning of their own.
func (t *ties) add(n int64, candidates ...*selectk.Order) {
	for _, at := range candidates {
		if at != nil && at.Ties >= max(5, n/1000) && !math.IsInf(at.Value, 1) {
			t.equal += at.Ties
			t.admitted += at.Below + at.Ties
			t.rows += n
			return
		}
	}
}

func (f *finishing) warnOfTies(alpha coverage.Alpha, t ties) {
	if t.equal == 0 {
		return
	}
	tied := fmt.Sprintf("%d of %d scores tie at the threshold for alpha %v", t.equal, t.rows, alpha)
	switch {
	case !f.Smooth:
		f.Warn(fmt.Sprintf("%s, so the result will over-cover (about %.4f)%s",
			tied, float64(t.admitted)/float64(t.rows), f.TieRemedy))
	case f.ContentDraws:
		f.Warn(fmt.Sprintf("%s, and under %v equal rows share a draw; "+
			"if the tied rows are equal, %v cannot break their ties, and coverage may miss 1-alpha by up to their "+
			"share, %.4f; leave out %v, or use %v",
			tied, option.Draws.Is("content"), option.Smooth, float64(t.equal)/float64(t.rows), option.Smooth,
			option.Draws.Is("index")))
	}
}

// listing names the first few groups, with their rows.
func listing(groups []coverage.Group) string {
	var parts []string
	for _, g := range groups[:min(8, len(groups))] {
		if g.Units > 0 {
			parts = append(parts, fmt.Sprintf("%.40q (%d units)", g.Name, g.Units))
		} else {
			parts = append(parts, fmt.Sprintf("%.40q (%d rows)", g.Name, g.Rows))
		}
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
	return fmt.Sprintf("%d of the groups were not seen in calibration, so their thresholds are +inf and exclude "+
		"nothing: %s; calibrate on at least %d rows of each, or check their spelling",
		len(groups), listing(groups), a.promise.minRows(a.Level.Alpha))
}

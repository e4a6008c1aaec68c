package diagnostics

import (
	"cmp"
	"math"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/threshold"
)

const (
	// checkAlarms is how often one check may find a shortfall where there is none. An evaluation
	// makes at most five: of classes, clusters, groups, set sizes and the worst slab.
	checkAlarms = FalseAlarms / 5
	// ManyParts is the most parts that are only taken one by one.
	ManyParts = 30
	// negligible is the gap, as a share of α, below which uneven coverage is of no concern.
	negligible = 0.2
	// endless is a number of calibration rows that leaves no doubt of a threshold's coverage.
	endless = 1 << 40
)

// Check is what chance does not explain in the coverage of some parts, such as the classes. It
// allows for the number of parts.
type Check struct {
	// Parts is the number that were tested.
	Parts int
	// Promised says that the guarantee holds for each part, so a shortfall breaks it.
	Promised bool
	// Short has the parts that fall short, the clearest first.
	Short []Part
	// Rare, if set, is the sum of the RareParts parts that have few rows, which falls short.
	Rare      *Part
	RareParts int
	// Low is not 0 if the shortfalls are too large together. It then counts the parts that look short,
	// where chance would give about LowByChance.
	Low         int
	LowByChance float64
}

// Found reports whether anything falls short.
func (c Check) Found() bool { return len(c.Short) > 0 || c.Rare != nil || c.Low > 0 }

// Uneven seeks parts that are covered less than both the target and all the rows, whose coverage is
// overall. The guarantee does not rule those out.
//
// Each part gets a binomial test. Many small parts may each have too few rows to tell, so it also
// tests the rare ones together, and the sum of all the shortfalls.
func Uneven(parts []Part, target, overall float64) Check {
	c, level := Check{Parts: len(parts)}, checkAlarms
	// The classes of one unit depend on each other, so they cannot be taken together.
	together := len(parts) > ManyParts && parts[0].Units == 0
	if together {
		level /= 3
	}
	law := lawOf(endless, min(target, overall))
	bar := min(target, overall) - negligible*(1-target)
	for _, p := range parts {
		if p.Coverage < bar && p.chance(law) < level/float64(len(parts)) {
			c.Short = append(c.Short, p)
		}
	}
	c.Short = Worst(c.Short, 1, len(c.Short))
	if !together {
		return c
	}
	var rare Tally
	var rareParts int
	for _, p := range Rare(parts) {
		rare.Merge(Tally{p.Rows, p.Covered, p.MeanSize * float64(p.Rows)})
		rareParts++
	}
	if p := rare.Part(""); rareParts > 1 && p.Coverage < bar && p.chance(law) < level {
		c.Rare, c.RareParts = &p, rareParts
	}
	if s := spreadOf(parts, law, bar); float64(s.low) > s.lowByChance && s.chance() < level {
		c.Low, c.LowByChance = s.low, s.lowByChance
	}
	return c
}

// Rare returns the parts that have less than half the mean number of rows.
func Rare(parts []Part) []Part {
	var rows int64
	for _, p := range parts {
		rows += p.Rows
	}
	half := float64(rows) / float64(len(parts)) / 2
	return slices.DeleteFunc(slices.Clone(parts), func(p Part) bool { return float64(p.Rows) >= half })
}

// Promises tests each class, cluster or group that has a threshold of its own against the
// distribution of that threshold's coverage. names has one for each of the rule's strata.
func Promises(rule *threshold.Applied, outcomes Outcomes, names []string) Check {
	var parts []Part
	var laws []threshold.Law
	for i, o := range outcomes[:min(len(outcomes), len(rule.Strata))] {
		if o.Rows > 0 && !rule.Borrows(i) {
			parts = append(parts, o.tally().Part(names[i]))
			laws = append(laws, rule.Law(i, o.effectiveRows(rule.Level.Alpha.Float64())))
		}
	}
	return promises(rule, parts, laws)
}

// UnitPromises is Promises for a rule on units that has a threshold for each class. classes has the
// parts of the classes that have units in totals.
func UnitPromises(rule *threshold.Applied, totals *UnitTotals, classes []Part) Check {
	var laws []threshold.Law
	for i, losses := range totals.ByClass {
		if losses.Units > 0 {
			_, risk := rule.Risk(i)
			laws = append(laws, threshold.BoundedLaw(float64(rule.Strata[i].Units), 1-risk))
		}
	}
	return promises(rule, classes, laws)
}

func promises(rule *threshold.Applied, parts []Part, laws []threshold.Law) Check {
	c := Check{Parts: len(parts), Promised: true}
	for i, p := range parts {
		law := laws[i]
		if !(p.Coverage < min(law.Mean, 1-rule.Level.Alpha.Float64()) && law.Mean < 1 && law.Variance >= 0) {
			continue
		}
		if law.Exact == nil {
			// The Beta distribution that the verdict matches is too light this far out in its tail.
			rows := math.Round(law.Mean*(1-law.Mean)/law.Variance) - 2
			law.Exact = new(lawOf(int64(min(endless, max(1, rows))), law.Mean))
		}
		if p.chance(*law.Exact) < checkAlarms/float64(len(parts)) {
			c.Short = append(c.Short, p)
		}
	}
	c.Short = Worst(c.Short, 1, len(c.Short))
	return c
}

// lawOf returns the law of a threshold from so many rows that covers at most mean on average.
func lawOf(rows int64, mean float64) coverage.Law {
	return coverage.Law{Rows: rows, Rank: min(rows, int64(mean*float64(rows+1)))}
}

// chance returns the probability of a coverage as low as the part's. Units count as if each were
// covered whole or not at all, which makes their mean vary the most.
func (p Part) chance(law coverage.Law) float64 {
	n := cmp.Or(p.Units, p.Rows)
	covered := p.Covered
	if p.Units > 0 {
		covered = int64(math.Ceil(p.Coverage*float64(n) - 1e-6))
	}
	return law.Among(n).CDF(covered)
}

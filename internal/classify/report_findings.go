package classify

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/report"
)

// findings puts doubts about the labels first, since they would explain all the rest.
func (r *reporter) findings(breakdowns ...report.Breakdown) []report.Finding {
	var ifShifted []report.Step
	if r.takes(threshold.ByClass) && r.c.By == threshold.All {
		ifShifted = append(ifShifted, step("If only the mix of classes changed, calibrate with", option.By.Is("class")))
	}
	if r.c.Unit == threshold.NoUnits && r.c.By != threshold.ByFold && !r.c.Weighted && !r.c.Listed {
		ifShifted = append(ifShifted, step("If only the inputs changed, and you can estimate how much likelier "+
			"each row now is, calibrate and predict with", option.Weights))
	}
	unbounded := report.Unbounded(r.rule, "Their sets hold every class.")
	if r.rule.PerClass() {
		unbounded = report.Unbounded(r.rule, "Every set holds those classes.", r.forRareClasses(true)...)
	}
	all := report.Findings(r.e.Verdict, r.law, r.e.target(), ifShifted, breakdowns, unbounded)
	if doubt := r.n.Agreement.Warning(); doubt != "" {
		f := report.Finding{
			Level: report.Caution, Title: "The labels may not belong to these rows",
			Text: strings.ToUpper(doubt[:1]) + doubt[1:] + ".",
			Next: []report.Step{{Text: "Settle that first, since every other figure here rests on the labels."}},
		}
		for i := range all {
			f.Level, all[i].Next = max(f.Level, all[i].Level), nil
		}
		all = slices.Insert(all, 0, f)
	}
	return all
}

func step(text string, options ...fmt.Stringer) report.Step {
	return report.Step{Text: text, Code: option.Together(options...)}
}

// takes reports whether such outputs could be calibrated with a threshold for each class, cluster
// or group.
func (r *reporter) takes(by threshold.By) bool {
	switch {
	case r.c.By == threshold.ByFold:
		return false
	case r.c.Unit != threshold.NoUnits:
		return by == threshold.ByClass && !r.c.Listed
	}
	return by == threshold.ByGroup || !r.c.Listed
}

func (r *reporter) breakdown(noun, plural string, parts []diagnostics.Part) report.Breakdown {
	return report.Breakdown{Noun: noun, Plural: plural, Size: "mean size", Parts: parts, Target: r.e.target()}
}

// uneven tests parts whose rows are independent. Those of units are not.
func (r *reporter) uneven(parts []diagnostics.Part) diagnostics.Check {
	if r.c.Unit != threshold.NoUnits {
		return diagnostics.Check{}
	}
	return diagnostics.Uneven(parts, r.e.target(), r.e.Coverage)
}

func (r *reporter) classes() report.Breakdown {
	c, e := r.c, r.e
	b := r.breakdown("class", "classes", e.ByClass)
	switch {
	case c.By == threshold.ByClass && r.n.Units != nil:
		b.Check = diagnostics.UnitPromises(r.rule, r.n.Units, e.ByClass)
	case c.By == threshold.ByClass:
		b.Check = diagnostics.Promises(r.rule, r.n.ByStratum, namesOrIndices(r.names, c.Classes))
	default:
		b.Check = diagnostics.Uneven(e.ByClass, e.target(), e.Coverage)
	}
	if !r.takes(threshold.ByClass) {
		b.Next = []report.Step{step("Each class can have its own threshold only with the values of all the classes "+
			"from one model. Calibrate those with", option.By.Is("class"))}
		return b
	}
	noun := "rows"
	if c.Unit != threshold.NoUnits {
		noun = "units"
	}
	text := fmt.Sprintf("To cover each class, at the cost of larger sets, calibrate on at least %s %s of each with",
		report.Count(coverage.MinRows(e.Alpha)), noun)
	if c.By == threshold.ByGroup {
		text = "One calibrator cannot promise both groups and classes. " + text
	}
	b.Next = []report.Step{step(text, option.By.Is("class"))}
	rare := map[string]bool{}
	for _, p := range diagnostics.Rare(e.ByClass) {
		rare[p.Name] = true
	}
	areRare := b.Check.Rare != nil || slices.ContainsFunc(b.Check.Short, func(p diagnostics.Part) bool {
		return rare[p.Name]
	})
	b.Next = append(b.Next, r.forRareClasses(areRare)...)
	return b
}

// forRareClasses is advice for classes with too few rows for thresholds of their own. longTail says
// that other classes have many more.
func (r *reporter) forRareClasses(longTail bool) (steps []report.Step) {
	if longTail && !r.c.isMultiLabel() && r.c.Prior == nil {
		text := "To cover rare classes better with small sets, though with no guarantee for each, " +
			"calibrate one threshold with the number of training rows of each class:"
		steps = append(steps, step(text, option.Score.Is(scores.PAS), option.Prior.Is("COUNTS")))
	}
	if r.takes(threshold.ByCluster) && r.c.By != threshold.ByCluster && r.c.Classes > diagnostics.ManyParts {
		steps = append(steps, step("With few rows to a class, let similar classes share a threshold:",
			option.By.Is("cluster")))
	}
	return steps
}

// clusters has only a check, and none unless the calibrator has clusters.
func (r *reporter) clusters() report.Breakdown {
	b := r.breakdown("cluster", "clusters", nil)
	if r.c.By != threshold.ByCluster {
		return b
	}
	members := make([][]string, len(r.rule.Strata))
	for class, name := range namesOrIndices(r.names, r.c.Classes)[:r.c.Classes] {
		members[r.c.Clusters[class]] = append(members[r.c.Clusters[class]], name)
	}
	var names []string
	for i, classes := range members {
		names = append(names, fmt.Sprintf("%d, of the classes %s", i, strings.Join(classes, ", ")))
	}
	b.Check = diagnostics.Promises(r.rule, r.n.ByStratum, names)
	return b
}

func (r *reporter) groups() report.Breakdown {
	b := r.breakdown("group", "groups", r.e.ByGroup)
	if r.c.By == threshold.ByGroup {
		b.Check = diagnostics.Promises(r.rule, r.n.ByStratum, r.rule.GroupNames())
		return b
	}
	b.Check = r.uneven(b.Parts)
	b.Next = []report.Step{r.byGroup("To cover each group, give the group of each calibration row with")}
	return b
}

// byGroup is the advice to calibrate by group, with what that would replace.
func (r *reporter) byGroup(text string) report.Step {
	switch {
	case r.c.By == threshold.ByFold:
		text = "CV+ has no thresholds for groups, so calibrate one model on rows that it was not trained on. " + text
	case r.rule.PerClass():
		text = "One calibrator cannot promise both groups and classes. " + text
	}
	return step(text, option.Groups)
}

func (r *reporter) sizes() report.Breakdown {
	c := r.c
	b := r.breakdown("set size", "set sizes", r.e.BySize)
	b.Check = r.uneven(b.Parts)
	b.Subject = func(p diagnostics.Part) string { return "A set of size " + p.Name }
	smallest := slices.ContainsFunc(b.Check.Short, func(p diagnostics.Part) bool { return p.Name == sizeRange(0, 1) })
	if smallest && r.e.EmptyRate > 0 {
		b.Next = append(b.Next, step(fmt.Sprintf("An empty set never covers, and %s of the rows have one. "+
			"To give those their top class, predict with", report.Percent(r.e.EmptyRate)), option.NonEmpty))
	}
	if !c.usesShare() {
		b.Next = append(b.Next, step("Try a score that adapts more to each row:", option.Score.Is("aps")))
	} else if c.Temperature == 1 && c.Scaling == nil && !c.Listed && c.By != threshold.ByFold {
		b.Next = append(b.Next, step("The model may be too sure or too unsure of itself. Try calibrating with",
			option.Temperature.Is(auto)))
	}
	if smallest {
		b.Next = append(b.Next, step("To act on single answers with a bound on their errors, calibrate with",
			option.Task.Is("accept")))
	} else {
		b.Next = append(b.Next, step("No option promises coverage at each size. To raise it at all sizes, lower",
			option.Alphas))
	}
	return b
}

func (r *reporter) worstSlab() report.Breakdown {
	b := r.breakdown("slab", "slabs", nil)
	if r.slab == nil {
		return b
	}
	b.Parts = []diagnostics.Part{r.slab.Part()}
	b.Check = r.uneven(b.Parts)
	b.Subject = func(diagnostics.Part) string { return "The worst slab, a slice of the rows by their features," }
	b.Next = []report.Step{
		{Text: "Look at the rows " + r.slab.Region() + ". The model may need more training data there."},
		r.byGroup("To cover such rows, make them a group, and calibrate with"),
	}
	return b
}

// warnOfBrokenParts warns if there is a class, cluster or group whose own guarantee fails. The
// verdict is on the average over all the rows, and can miss that.
func (r *reporter) warnOfBrokenParts(warn func(string)) {
	var promised report.Breakdown
	switch r.c.By {
	case threshold.ByClass:
		promised = r.classes()
	case threshold.ByCluster:
		promised = r.clusters()
	case threshold.ByGroup:
		promised = r.groups()
	default:
		return
	}
	if warning := promised.Warning(); warning != "" {
		warn(warning)
	}
}

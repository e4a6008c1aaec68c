package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Findings sums up an evaluation of coverage: that of all the rows, and of each breakdown that was
// checked. ifShifted is advice for a shortfall of all the rows, beside calibrating again. others are
// findings that the caller made, which follow those of the breakdowns.
func Findings(v diagnostics.Verdict, law diagnostics.Law, target float64, ifShifted []Step,
	breakdowns []Breakdown, others []Finding,
) []Finding {
	var all []Finding
	var passed, untested []string
	byWorstPart := func(a, b Breakdown) int { return cmp.Compare(a.worstCoverage(), b.worstCoverage()) }
	for _, b := range slices.SortedStableFunc(slices.Values(breakdowns), byWorstPart) {
		switch {
		case b.Check.Found():
			all = append(all, b.finding())
		case b.Check.Parts > 0:
			passed = append(passed, b.Noun)
		case len(b.Parts) > 0:
			untested = append(untested, b.Plural)
		}
	}
	all = append(all, others...)
	f := Finding{Title: "Coverage is as promised", Text: v.Text}
	switch {
	case v.Result == diagnostics.UnderCovers:
		f.Level, f.Title = Broken, "The guarantee does not hold on these rows"
		if v.Coverage >= target {
			f.Level, f.Title = Caution, "Coverage meets the target, but is lower than the calibration explains"
		}
		f.Next = append([]Step{{Text: "Check that the model and its preprocessing are those that were calibrated. " +
			"If so, calibrate again on labelled rows like these."}}, ifShifted...)
		return append([]Finding{f}, all...)
	case v.Result == diagnostics.OverCovers:
		f.Level, f.Title = Caution, "Coverage is higher than the calibration explains"
		f.Next = []Step{{Text: "Check that the model was not trained on these rows. If it was not, " +
			"calibrating on rows like these gives tighter predictions."}}
	case law.Sure == law.Rows:
		f.Level, f.Title = Caution, "The calibrator excludes nothing"
		f.Next = []Step{{"Calibrate on more rows, or accept more misses with a higher", option.Alphas.String()}}
	case len(all) > 0:
		f.Title = "The average over all rows is as promised"
	default:
		if len(passed) > 0 {
			f.Text += fmt.Sprintf(" No %s falls short both clearly and by much.", join(passed, "or"))
		}
		if len(untested) > 0 {
			f.Text += fmt.Sprintf(" The %s below were not tested.", join(untested, "and"))
		}
		f.Next = []Step{{Text: "Use the calibrator on rows like these. Evaluate it again when the data change."}}
	}
	return append(all, f)
}

// worstCoverage returns the most that the clearest shortfall's coverage is likely to be.
func (b Breakdown) worstCoverage() float64 {
	worst := b.Target
	for _, p := range b.Check.Short {
		_, high := p.Interval()
		worst = min(worst, high)
	}
	if b.Check.Rare != nil {
		_, high := b.Check.Rare.Interval()
		worst = min(worst, high)
	}
	return worst
}

func (b Breakdown) finding() Finding {
	c := b.Check
	f := Finding{Level: Caution, Title: "Coverage is uneven across " + b.Plural, Next: b.Next}
	var sentences []string
	if len(c.Short) > 0 {
		f.Title = fmt.Sprintf("%s has only %s coverage", b.subject(c.Short[0]), Percent(c.Short[0].Coverage))
		sentences = append(sentences, b.listShort(false))
	}
	if c.Rare != nil {
		if len(c.Short) == 0 || c.Rare.Coverage < c.Short[0].Coverage {
			f.Title = fmt.Sprintf("Rare %s have only %s coverage", b.Plural, Percent(c.Rare.Coverage))
		}
		sentences = append(sentences, fmt.Sprintf("The %s rarest %s together have %s.",
			Count(c.RareParts), b.Plural, coverageOf(*c.Rare)))
	}
	if c.Low > 0 {
		sentences = append(sentences, fmt.Sprintf("Taken together, the %s %s vary more than chance explains: "+
			"%s look low, where chance would give about %.0f.",
			Count(c.Parts), b.Plural, Count(c.Low), math.Ceil(c.LowByChance)))
	}
	if c.Promised {
		f.Level = Broken
		f.Title = "The guarantee does not hold for " + b.Noun + " " + quote(c.Short[0].Name)
		sentences = append(sentences, fmt.Sprintf("The calibrator promises its coverage for each %s, "+
			"so these rows seem to differ from its calibration rows.", b.Noun))
		f.Next = []Step{{Text: fmt.Sprintf("Find what changed in the rows or the labels of each %s named here, "+
			"and calibrate again on rows like these.", b.Noun)}}
	} else {
		sentences = append(sentences, fmt.Sprintf("This breaks no guarantee: the target of %s was not promised "+
			"for each %s.", Target(b.Target), b.Noun))
	}
	f.Text = strings.Join(sentences, " ")
	return f
}

// Warning says in one line which parts break their guarantee. It is empty if none does.
func (b Breakdown) Warning() string {
	if !b.Check.Found() || !b.Check.Promised {
		return ""
	}
	return fmt.Sprintf("the guarantee for each %s does not hold on these rows. %s "+
		"Find what changed in their rows or labels, and calibrate again", b.Noun, b.listShort(true))
}

// subject names a part at the start of a sentence.
func (b Breakdown) subject(p diagnostics.Part) string {
	if b.Subject != nil {
		return b.Subject(p)
	}
	return strings.ToUpper(b.Noun[:1]) + b.Noun[1:] + " " + quote(p.Name)
}

// listShort leaves out the name of a single part, which a title gives, unless named is set.
func (b Breakdown) listShort(named bool) string {
	const most = 3
	short := b.Check.Short
	if !named && len(short) == 1 && b.Check.Rare == nil {
		return fmt.Sprintf("Chance does not explain its %s.", coverageOf(short[0]))
	}
	var items []string
	for _, p := range short[:min(most, len(short))] {
		items = append(items, quote(p.Name)+" has "+coverageOf(p))
	}
	if len(short) > most {
		items = append(items, Count(len(short)-most)+" more fall short")
	}
	return fmt.Sprintf("Chance does not explain the shortfall of %s of %s %s: %s.",
		Count(len(short)), Count(b.Check.Parts), b.Plural, join(items, "and"))
}

func coverageOf(p diagnostics.Part) string {
	if p.Units > 0 {
		return fmt.Sprintf("%s coverage over %s units", Percent(p.Coverage), Count(p.Units))
	}
	return fmt.Sprintf("%s coverage on %s rows", Percent(p.Coverage), Count(p.Rows))
}

// Unbounded returns a finding if some of a rule's classes or groups, but not all, have a threshold
// of +inf. effect is a sentence on what that does, and next is advice beside adding rows.
func Unbounded(rule *threshold.Applied, effect string, next ...Step) []Finding {
	_, _, infinite := thresholdRange(rule.Strata)
	if infinite == 0 || infinite == len(rule.Strata) || rule.MaskedLabels > 0 {
		return nil
	}
	least := coverage.MinRows(rule.Level.Alpha)
	if rule.Delta != (coverage.Alpha{}) {
		least = coverage.MinRowsWithConfidence(rule.Level.Alpha, rule.Delta)
	}
	noun := "rows"
	if rule.Unit != threshold.NoUnits {
		noun = "units"
	}
	return []Finding{{
		Level: Caution,
		Title: fmt.Sprintf("Calibration had too few %s for %s of %s %s", noun,
			Count(infinite), Count(len(rule.Strata)), plurals[rule.By]),
		Text: "Their thresholds are +inf. " + effect,
		Next: append([]Step{{Text: fmt.Sprintf("Calibrate again with at least %s %s for each.", Count(least), noun)}},
			next...),
	}}
}

func quote(name string) string { return "“" + shorten(name, 40) + "”" }

// join lists items, with a conjunction before the last.
func join(items []string, conjunction string) string {
	last := len(items) - 1
	if last < 1 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}

// CoverageTerms explain the words of the findings and the sections on coverage.
var CoverageTerms = []Fact{
	{"Target", "The coverage that was asked for, 1−α."},
	{"Shift", "A difference between the test rows and the calibration rows. The guarantee assumes that there is none."},
	{"p", "How often chance alone gives a coverage this far from what is expected."},
	{"95% interval", "Where the true coverage of some rows is likely to lie. Of many such intervals, some miss the " +
		"target by chance. The findings allow for that, so they ask for more."},
}

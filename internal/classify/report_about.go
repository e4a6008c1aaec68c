package classify

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/report"
)

// inputFacts names the inputs of an evaluation, as they were given.
func inputFacts(outputs, labels input.Ref, opts *PredictOptions) []report.Fact {
	specs := slices.Clone(outputs.Specs())
	for _, fold := range outputs.Folds() {
		specs = append(specs, fold.Specs()...)
	}
	facts := []report.Fact{report.Files("Outputs", specs...), report.Files("Labels", labels.Specs()...)}
	if !labels.Given() {
		facts[1].Value = "found beside the outputs"
	}
	roles := []string{"Groups", "Weights", "Class ids", "Units", "Features"}
	for i, ref := range []input.Ref{opts.Groups, opts.Weights, opts.ClassIDs, opts.Units, opts.Features} {
		if ref.Given() {
			facts = append(facts, report.Files(roles[i], ref.Specs()...))
		}
	}
	return facts
}

func (r *reporter) about() []report.Fact {
	c, e := r.c, r.e
	tested, calibrated := report.Count(e.Rows)+" rows", report.Count(c.Rows)+" rows"
	if c.Unit != threshold.NoUnits {
		tested += fmt.Sprintf("; %s units with a label", report.Count(e.Units))
		calibrated += fmt.Sprintf("; %s units with a label", report.Count(c.Units))
	}
	if e.Ignored > 0 {
		tested += fmt.Sprintf("; %s more rows have an ignored label", report.Count(e.Ignored))
	}
	thresholds := report.Thresholds(r.rule)
	if c.isMultiLabel() && c.By == threshold.All {
		thresholds += fmt.Sprintf(", which keeps a label whose value is at least %.7g", 0-r.rule.Level.Threshold)
	} else if c.isMultiLabel() {
		thresholds += "; a label is kept if its value is at least minus its threshold"
	}
	return slices.Concat([]report.Fact{{Name: "Calibrator", Value: cmp.Or(c.Path, "in memory")}}, r.inputs,
		[]report.Fact{
			{Name: "Tested on", Value: tested}, {Name: "Calibrated on", Value: calibrated},
			{Name: "Method", Value: r.method()}, report.Guarantee(c.Describe(), e.Alpha),
			{Name: "Threshold", Value: thresholds}, {Name: "Seed", Value: fmt.Sprint(c.Seed)},
		})
}

func (r *reporter) method() string {
	c := r.c
	if c.isMultiLabel() {
		return "a cut on the value of each label"
	}
	text := fmt.Sprintf("score %s on %s", c.Score, map[string]string{logits: "logits", probs: "probabilities"}[c.Kind])
	add := func(applies bool, format string, values ...any) {
		if applies {
			text += ", " + fmt.Sprintf(format, values...)
		}
	}
	add(c.usesShare(), "mode %s", c.Mode)
	add(c.Lambda != 0, "lambda %.4g", c.Lambda)
	add(c.Score == "raps", "kreg %d", c.KReg)
	add(c.Temperature != 1, "temperature %.4g", c.Temperature)
	add(c.Prior != nil, "with the prior that the calibrator holds")
	add(c.Scaling != nil, "vector scaling")
	add(c.Normalize, "normalized")
	add(c.Listed, "top %d values of each row", c.Classes)
	add(c.Draws == contentDraws, "draws by content")
	add(r.nonEmpty, "empty sets given their top class")
	return text
}

func (r *reporter) terms() []report.Fact {
	var terms []report.Fact
	add := func(name, meaning string) { terms = append(terms, report.Fact{Name: name, Value: meaning}) }
	add("Set", "The classes that the calibrator keeps for a row: those whose score is at most the threshold.")
	switch {
	case r.c.isMultiLabel():
		add("Recall, coverage", "The share of a unit's true labels that are kept, averaged over the units. "+
			"A unit is a row, or all the rows of an image or the like. The tables count true labels as rows.")
		add("Precision", "The share of all the kept labels that are true.")
		add("Exact sets", "The share of rows whose set is exactly their true labels.")
	case r.c.Unit != threshold.NoUnits:
		add("Coverage", fmt.Sprintf("The share of a unit's %s whose set holds the true label, averaged over the "+
			"units. A unit is an image, a sequence, a patient or the like.", r.unitParts()))
	default:
		add("Coverage", "The share of rows whose set holds the true label.")
	}
	if !r.c.isMultiLabel() {
		add("Model accuracy", "The share of rows whose top class is the true label.")
	}
	add("Class gap", "The mean distance of a class's coverage from the target, in percentage points (pts).")
	add("SSCV", "Size-stratified coverage violation: the largest distance from the target, in either direction, "+
		"of the coverage in a range of set sizes.")
	if r.slab != nil {
		add("Slab", "The rows for which one feature, or a weighted sum of the features, lies in some range.")
	}
	return append(terms, report.CoverageTerms...)
}

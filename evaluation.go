package gpucal

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/natural"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Evaluation says how the sets did on labelled rows. docs/evaluation.md defines each figure.
type Evaluation struct {
	Summary
	// Ignored counts the rows that were dropped for their labels.
	Ignored int64 `json:"ignored"`
	// Accuracy is the share of rows whose label is the top class; under CV+, of the first model.
	Accuracy float64 `json:"accuracy"`
	// Coverage is the share of rows whose set holds the true label.
	Coverage      float64 `json:"coverage"`
	SingletonRate float64 `json:"singleton_rate"`
	MedianSize    float64 `json:"median_size"`
	// ClassGap is the mean distance of ByClass's coverage from 1−α, and SSCV the
	// largest such distance in BySize.
	ClassGap float64 `json:"class_gap"`
	SSCV     float64 `json:"sscv"`
	Verdict  Verdict `json:"verdict"`
	// WorstSlab is nil without features, or with too few rows.
	WorstSlab *Slab `json:"worst_slab,omitempty"`
	// SizeHistogram counts the sets of each size, from 0 to the largest seen.
	SizeHistogram []int64 `json:"size_histogram"`
	// These leave out the size bins, classes and groups that have no rows.
	BySize  []Part `json:"by_size"`
	ByClass []Part `json:"by_class"`
	ByGroup []Part `json:"by_group,omitempty"`
}

type (
	// Verdict says whether the coverage seen is plausible, or suggests that the data shifted.
	Verdict = diagnostics.Verdict
	// Part is the outcome on the rows of one class, group or size bin.
	Part = diagnostics.Part
	// Slab is the region of feature space that was found to have the least coverage.
	Slab = diagnostics.Slab
)

// The values of a [Verdict]'s Result.
const (
	Plausible   = diagnostics.Plausible
	UnderCovers = diagnostics.UnderCovers
	OverCovers  = diagnostics.OverCovers
)

// judge turns counts into figures.
func (c *Calibrator) judge(n *counts, rule *threshold.Applied, names []string, nonEmpty bool) (*Evaluation, diagnostics.Law) {
	classes := c.saved.Classes
	e := &Evaluation{
		Ignored: n.Ignored, Accuracy: n.Agreement.Accuracy(), BySize: sizeBins(n.BySize, classes),
		ByClass: n.ByClass.Parts(classLabels(slices.Clone(names), classes)),
	}
	for _, name := range slices.SortedFunc(maps.Keys(n.ByGroup), natural.Compare) {
		e.ByGroup = append(e.ByGroup, n.ByGroup[name].Part(name))
	}
	var all diagnostics.Tally
	for _, t := range n.BySize {
		all.Merge(t)
	}
	var smaller, singletons int64
	for size, t := range n.BySize {
		for _, middle := range []int64{(all.Rows - 1) / 2, all.Rows / 2} {
			if smaller <= middle && middle < smaller+t.Rows {
				e.MedianSize += float64(size) / 2
			}
		}
		if smaller, e.SizeHistogram = smaller+t.Rows, append(e.SizeHistogram, t.Rows); size == 1 {
			singletons = t.Rows
		}
	}
	rows := float64(all.Rows)
	e.Summary = Summary{Rows: all.Rows, Alpha: rule.Level.Alpha, Device: n.Device, MeanSize: all.Size / rows, EmptyRate: float64(n.BySize[0].Rows) / rows}
	e.Coverage, e.SingletonRate = float64(all.Covered)/rows, float64(singletons)/rows
	e.ClassGap, _ = diagnostics.Gaps(e.ByClass, e.target())
	_, e.SSCV = diagnostics.Gaps(e.BySize, e.target())
	var law diagnostics.Law
	e.Verdict, law = diagnostics.Judge(c.evidence(n, rule, nonEmpty))
	if n.Agreement.Warning() != "" {
		e.Verdict.Text += " But the labels hardly agree with the model, so check that they belong to these rows."
	}
	return e, law
}

func (c *Calibrator) evidence(n *counts, rule *threshold.Applied, nonEmpty bool) diagnostics.Evidence {
	e := diagnostics.Under(rule, n.ByStratum)
	switch m := &c.saved.Method; {
	case nonEmpty:
		e.Excess = "--non-empty adds classes to empty sets"
	case m.Mode != Randomized && m.Score != LAC && m.Score != Margin && rule.Smooth == nil:
		e.Excess = fmt.Sprintf("the mode %s lets scores tie", m.Mode)
	}
	e.Tied = n.Tied
	return e
}

func (e *Evaluation) target() float64 { return 1 - e.Alpha.Float64() }

// sizeBins pools the sizes into the bins of SSCV. Empty sets go with singletons,
// since alone they would always have coverage 0.
func sizeBins(bySize diagnostics.Tallies, classes int) (parts []Part) {
	from := 0
	for _, to := range []int{1, 3, 10, 100, classes} {
		var bin diagnostics.Tally
		for size := from; size <= to && size < len(bySize); size++ {
			bin.Merge(bySize[size])
		}
		if bin.Rows > 0 {
			parts = append(parts, bin.Part(sizeRange(from, min(to, classes))))
		}
		from = to + 1
	}
	return parts
}

func sizeRange(from, to int) string {
	if from == to {
		return strconv.Itoa(from)
	}
	return fmt.Sprintf("%d-%d", from, to)
}

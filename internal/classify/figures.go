package classify

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/natural"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Evaluation is gpucal.Evaluation.
type Evaluation struct {
	Summary
	Ignored                                       int64
	Accuracy, Coverage, SingletonRate, MedianSize float64
	ClassGap, SSCV                                float64
	PooledCoverage, Recall, Precision             *float64
	Verdict                                       diagnostics.Verdict
	WorstSlab                                     *diagnostics.Slab
	SizeHistogram                                 []int64
	BySize, ByClass, ByGroup                      []diagnostics.Part
}

// judge turns counts into figures.
func (c *Calibrator) judge(n *counts, rule *threshold.Applied, names []string, nonEmpty bool) (
	*Evaluation, diagnostics.Law,
) {
	classes := c.Classes
	e := &Evaluation{
		Ignored: n.Ignored, Accuracy: n.Agreement.Accuracy(), BySize: sizeBins(n.BySize, classes),
		ByClass: n.ByClass.Parts(namesOrIndices(names, len(n.ByClass))),
	}
	for _, name := range slices.SortedFunc(maps.Keys(n.ByGroup), natural.Compare) {
		e.ByGroup = append(e.ByGroup, n.ByGroup[name].Part(name))
	}
	bySize := n.BySize
	if c.isMultiLabel() {
		bySize = n.RowsBySize
	}
	all, _ := bySize.Total()
	labels, _ := n.BySize.Total()
	var smaller, singletons int64
	for size, t := range bySize {
		for _, middle := range []int64{(all.Rows - 1) / 2, all.Rows / 2} {
			if smaller <= middle && middle < smaller+t.Rows {
				e.MedianSize += float64(size) / 2
			}
		}
		smaller += t.Rows
		e.SizeHistogram = append(e.SizeHistogram, t.Rows)
		if size == 1 {
			singletons = t.Rows
		}
	}
	rows := float64(all.Rows)
	e.Summary = Summary{
		Rows: all.Rows, Alpha: rule.Level.Alpha, Device: n.Device,
		MeanSize: all.Size / rows, EmptyRate: float64(bySize[0].Rows) / rows,
	}
	e.Coverage, e.SingletonRate = float64(labels.Covered)/float64(labels.Rows), float64(singletons)/rows
	var law diagnostics.Law
	if evidence := c.evidence(n, rule, nonEmpty); n.Units != nil {
		law = c.judgeUnits(e, n, rule, evidence.Excess)
	} else {
		e.Verdict, law = diagnostics.Judge(evidence)
	}
	e.ClassGap, _ = diagnostics.Gaps(e.ByClass, e.target())
	_, e.SSCV = diagnostics.Gaps(e.BySize, e.target())
	if n.Agreement.Warning() != "" {
		e.Verdict.Text += " But the labels hardly agree with the model, so check that they belong to these rows."
	}
	return e, law
}

func (c *Calibrator) evidence(n *counts, rule *threshold.Applied, nonEmpty bool) diagnostics.Evidence {
	e := diagnostics.Under(rule, n.ByStratum)
	switch {
	case nonEmpty:
		e.Excess = fmt.Sprintf("%v adds classes to empty sets", option.NonEmpty)
	case c.Mode != randomized && c.usesShare() && rule.Smooth == nil:
		e.Excess = fmt.Sprintf("the mode %s lets scores tie", c.Mode)
	}
	e.Tied = n.Tied
	return e
}

func (e *Evaluation) target() float64 { return 1 - e.Alpha.Float64() }

// sizeBins pools the sizes into the bins of SSCV. Empty sets go with singletons,
// since alone they would always have coverage 0.
func sizeBins(bySize diagnostics.Tallies, classes int) (parts []diagnostics.Part) {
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

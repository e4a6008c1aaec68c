package gpucal

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/natural"
)

// Evaluation says how the sets did on labelled rows. docs/evaluation.md defines each figure.
type Evaluation struct {
	Summary
	// Ignored counts the rows that were dropped for their labels.
	Ignored int64 `json:"ignored"`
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

func (v *evaluator) result() (*Evaluation, diagnostics.Law) {
	classes := v.calibrator.saved.Classes
	e := &Evaluation{
		Ignored: v.ignored, BySize: sizeBins(v.bySize, classes),
		ByClass: v.byClass.Parts(classLabels(slices.Clone(v.names), classes)),
	}
	if v.groups != nil {
		e.ByGroup = v.byGroup.Parts(v.groups.Names())
		slices.SortFunc(e.ByGroup, func(a, b Part) int { return natural.Compare(a.Name, b.Name) })
	}
	var all diagnostics.Tally
	for size, t := range v.bySize {
		for _, middle := range []int64{(v.rows - 1) / 2, v.rows / 2} {
			if all.Rows <= middle && middle < all.Rows+t.Rows {
				e.MedianSize += float64(size) / 2
			}
		}
		all.Merge(t)
		e.SizeHistogram = append(e.SizeHistogram, t.Rows)
	}
	rows := float64(v.rows)
	e.Summary = Summary{Rows: v.rows, Alpha: v.rule.Level.Alpha, Device: v.run.Device(), MeanSize: all.Size / rows, EmptyRate: float64(v.bySize[0].Rows) / rows}
	e.Coverage, e.SingletonRate = float64(all.Covered)/rows, float64(v.bySize.At(1).Rows)/rows
	e.ClassGap, _ = diagnostics.Gaps(e.ByClass, e.target())
	_, e.SSCV = diagnostics.Gaps(e.BySize, e.target())
	var law diagnostics.Law
	e.Verdict, law = diagnostics.Judge(v.evidence())
	return e, law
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

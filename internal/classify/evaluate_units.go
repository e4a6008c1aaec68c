package classify

import (
	"slices"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/threshold"
)

// takeUnits tallies a block under a guarantee on units. Each true label counts as a row does
// otherwise.
func (v *evaluator) takeUnits(b *engine.Block) error {
	several := v.c.isMultiLabel()
	for s := range v.finder.in(b) {
		if s.starts {
			v.units.Start(s.number)
		}
		for i := s.from; i < s.to; i++ {
			if b.Skips(i) {
				continue
			}
			set, truth := b.Sets.Row(i), b.Labels[i:i+1]
			if several {
				truth = b.Truth.Row(i)
			}
			found := 0
			for _, label := range truth {
				covered := v.tally(b, i, label, set)
				if v.units.Add(label, covered); covered {
					found++
				}
			}
			if several {
				v.countRow(b, i, found)
			}
		}
	}
	return nil
}

// countRow counts a row of several labels, of which so many were found.
func (v *evaluator) countRow(b *engine.Block, i, found int) {
	set, truth := b.Sets.Row(i), b.Truth.Row(i)
	v.rowsBySize.At(len(set)).Add(found == len(truth) && found == len(set), float64(len(set)))
	for j, class := range set {
		if v.seekTies && b.Sets.Scores[b.Sets.Ends[i]-len(set)+j] == -float64(v.cuts[class]) &&
			slices.Contains(truth, class) {
			v.tied.Add(1)
		}
	}
}

// judgeUnits replaces the figures that count rows alike by those that count units alike.
func (c *Calibrator) judgeUnits(e *Evaluation, n *counts, rule *threshold.Applied,
	excess string) (law diagnostics.Law) {
	labels, _ := n.ByClass.Total()
	e.Units, e.PooledCoverage, e.Coverage = n.Units.Units, new(e.Coverage), n.Units.Coverage()
	present := slices.DeleteFunc(slices.Clone(n.Units.ByClass),
		func(l diagnostics.UnitLosses) bool { return l.Units == 0 })
	for i, losses := range present {
		e.ByClass[i].Units, e.ByClass[i].Coverage = losses.Units, losses.Coverage()
	}
	for _, parts := range [][]diagnostics.Part{e.BySize, e.ByGroup} {
		for i := range parts {
			parts[i].Units = min(parts[i].Rows, e.Units)
		}
	}
	if c.isMultiLabel() {
		rows, _ := n.RowsBySize.Total()
		e.Accuracy = float64(rows.Covered) / float64(rows.Rows)
		e.Recall, e.Precision = new(e.Coverage), new(float64(labels.Covered)/max(1, rows.Size))
	}
	if excess == "" && n.Tied*1000 > labels.Rows {
		excess = "scores tie at the threshold"
	}
	e.Verdict, law = diagnostics.JudgeUnits(rule, n.Units, excess)
	return law
}

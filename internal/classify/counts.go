package classify

import (
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
)

// counts are whole numbers, even the sums of set sizes, so their sums do not depend on order.
type counts struct {
	Ignored, Tied   int64
	Device          string
	ByClass, BySize diagnostics.Tallies          `json:",omitempty"`
	ByStratum       diagnostics.Outcomes         `json:",omitempty"`
	ByGroup         map[string]diagnostics.Tally `json:",omitempty"`
	Agreement       agreement.Counts
	// Units is set under a guarantee on units.
	Units *diagnostics.UnitTotals `json:",omitempty"`
	// RowsBySize is set if a row may have several labels, which the other tallies then count. A row
	// is covered here if its set is exactly its labels.
	RowsBySize diagnostics.Tallies `json:",omitempty"`
}

// add counts the rows of other counts.
func (n *counts) add(other *counts) {
	n.Ignored += other.Ignored
	n.Tied += other.Tied
	n.Device = max(n.Device, other.Device)
	n.Agreement.Merge(&other.Agreement)
	n.ByClass.Merge(other.ByClass)
	n.BySize.Merge(other.BySize)
	n.ByStratum.Merge(other.ByStratum)
	n.RowsBySize.Merge(other.RowsBySize)
	if other.Units != nil {
		sum := new(diagnostics.UnitTotals)
		if sum.Merge(other.Units); n.Units != nil {
			sum.Merge(n.Units)
		}
		n.Units = sum
	}
	for name, group := range other.ByGroup {
		if n.ByGroup == nil {
			n.ByGroup = map[string]diagnostics.Tally{}
		}
		group.Merge(n.ByGroup[name])
		n.ByGroup[name] = group
	}
}

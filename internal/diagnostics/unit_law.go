package diagnostics

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"github.com/gpucal/gpucal/internal/threshold"
)

// JudgeUnits is Judge for a rule on units. excess is as in Evidence.
//
// It tests the mean covered share of the cells. The rows of a unit depend on each other, so the
// spread of the units' losses says how many independent rows they are worth. The mean is then
// judged as the coverage of that many would be.
func JudgeUnits(rule *threshold.Applied, t *UnitTotals, excess string) (Verdict, Law) {
	strata := []UnitLosses{t.UnitLosses}
	if rule.PerClass() {
		strata = t.ByClass
	}
	var cells UnitLosses
	for _, s := range strata {
		cells.add(s)
	}
	// ratio is the variance that calibration adds, over that of the test units.
	var least, most, ratio float64
	sure := true
	for i, s := range strata {
		share := float64(s.Units) / float64(cells.Units)
		low, high := rule.Risk(i)
		if rule.Strata[i].Threshold.IsInf() {
			low = 0
		} else if s.Units > 0 {
			sure = false
		}
		least, most = least+float64(share*low), most+float64(share*high)
		if high > 0 {
			ratio += float64(share*float64(s.Units)) / float64(rule.Strata[i].Units+2)
		}
	}
	law := Law{Rows: steps, Sure: steps, count: matched{}}
	if !sure {
		// Test units that happen to lack a badly missed one look too good and too much alike, so the
		// test of an excess adds one to their spread.
		law = Law{Rows: steps, mean: (1 - (least+most)/2) * steps, count: shareLaw{
			covered: shareOf(t.worth(cells, 0), 1-most, ratio), missed: shareOf(t.worth(cells, 1), least, ratio),
		}}
	}
	law.Units = t.Units
	v := judge(law, int64(math.Round(cells.Coverage()*steps)), Evidence{Excess: excess})
	v.Rows, v.Coverage = t.Units, cells.Coverage()
	if rule.PerClass() && !sure {
		v.Text += " Here each class of each unit counts alike."
	}
	return v, law
}

// worth returns how many independent rows would vary as much as the cells do, with so many wholly
// missed units added to their spread.
func (t *UnitTotals) worth(cells UnitLosses, added float64) float64 {
	n, k := float64(t.Units), float64(cells.Units)
	// They are worth the least if each unit is missed whole or not at all.
	least, loss := k*k/t.CellSquares.value(), 1-cells.Coverage()
	if n < 2 {
		return least
	}
	spread := t.Squares.value() - 2*loss*t.Products.value() + loss*loss*t.CellSquares.value()
	step := k / n * (1 - loss)
	spread = max(0, spread)*n/(n-1)*studentFactor(n-1) + added*(step*step)
	// Even cells that are all alike are rounded to whole rows, which the last term stands for.
	return max(least, k*k*loss*(1-loss)/(spread+k*1e-9))
}

// studentFactor returns how much a variance grows to allow for being estimated.
func studentFactor(freedom float64) float64 {
	z := mathext.NormalQuantile(1 - FalseAlarms/2)
	if freedom > 1000 {
		return 1
	}
	return freedom * (1/mathext.InvRegIncBeta(freedom/2, 0.5, FalseAlarms) - 1) / (z * z)
}

// shareOf returns the law of a count among so many rows, each counted with a probability whose own
// variance is ratio times that of the count's share.
func shareOf(rows, mean, ratio float64) matched {
	return matched{rows, rows * mean, mean * (1 - mean) * (rows + min(ratio, 0.9*rows)*(rows-1))}
}

// steps is the number of rows by which a Law stands for a share.
const steps = 1e9

// shareLaw is a law on steps. Its low tail is that of covered, and its high tail the low tail of missed.
type shareLaw struct{ covered, missed matched }

func (s shareLaw) CDF(j int64) float64 { return s.covered.atMost(float64(j) / steps * s.covered.rows) }

func (s shareLaw) Survival(j int64) float64 {
	return s.missed.atMost((steps - float64(j) - 1) / steps * s.missed.rows)
}

func (s shareLaw) Quantile(p float64) int64 {
	return int64(sort.Search(steps, func(j int) bool {
		return p <= 0.5 && s.CDF(int64(j)) >= p || p > 0.5 && s.Survival(int64(j)) <= 1-p
	}))
}

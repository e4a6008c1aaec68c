package threshold

import (
	"context"

	"github.com/gpucal/gpucal/coverage"
)

// marginal promises coverage of 1−α on average over all rows, from one threshold. Every other
// guarantee wraps it.
type marginal struct{}

func (marginal) needs() Needs      { return Needs{} }
func (marginal) check(*Spec) error { return nil }

func (marginal) stratify(_ context.Context, f *finishing) error {
	f.names, f.counts = []string{""}, []int64{f.rows}
	return nil
}

func (marginal) rank(rows int64, alpha coverage.Alpha) int64 { return coverage.Rank(rows, alpha) }
func (marginal) minRows(alpha coverage.Alpha) int64          { return coverage.MinRows(alpha) }

// settle keeps the score at the rank, and notes its ties for the warning.
func (marginal) settle(f *finishing, s *stratum) {
	if !f.unused(s.index) {
		f.ties[s.level].add(s.Rows, s.upper, s.lower)
	}
}

func (marginal) warn(f *finishing) {
	f.warnOfMasks()
	for l, level := range f.rule.Levels {
		f.warnOfFewRows(l)
		f.warnOfTies(level.Alpha, f.ties[l])
	}
}

func (marginal) checkStored(*Rule, int64, int) error { return nil }

func (marginal) prepare(a *Applied) {
	a.pValue = func(stratum int, _ float64, below int, _ Row) float64 {
		n := len(a.Kept[stratum].Scores)
		return float64(1+n-below) / float64(n+1)
	}
}

func (marginal) law(a *Applied, stratum int, _ float64) Law {
	return RankedLaw(a.Strata[stratum].Rows, a.Strata[stratum].Rank)
}

func (marginal) describe(d *Description) {
	d.claim, d.odds = "coverage at least 1-alpha", "on average over calibration sets"
}

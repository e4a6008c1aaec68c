package coverage_test

import (
	"math"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

func TestRanksOfBadArguments(t *testing.T) {
	tenth, zero := alpha(t, "0.1"), coverage.Alpha{}
	for _, n := range []int64{-1, -100, math.MinInt64, math.MaxInt64} {
		if a, b := coverage.Rank(n, tenth), coverage.RankWithConfidence(n, tenth, tenth); a != -1 || b != -1 {
			t.Errorf("%d rows have the ranks %d and %d", n, a, b)
		}
	}
	// No finite threshold meets a level of zero.
	for _, pair := range [][2]coverage.Alpha{{zero, tenth}, {tenth, zero}, {zero, zero}} {
		k, rows := coverage.RankWithConfidence(500, pair[0], pair[1]), coverage.MinRowsWithConfidence(pair[0], pair[1])
		if k != 501 || rows != math.MaxInt64 {
			t.Errorf("%q: rank %d, and at least %d rows", pair, k, rows)
		}
	}
	if k, rows := coverage.Rank(500, zero), coverage.MinRows(zero); k != 501 || rows != math.MaxInt64 {
		t.Errorf("rank %d, and at least %d rows", k, rows)
	}
}

func TestLawsOfBadArguments(t *testing.T) {
	huge := coverage.Law{Rows: math.MaxInt64, Rank: 1 << 62}
	for _, count := range []coverage.CountLaw{
		huge.Among(math.MaxInt64), huge.Among(-1),
		coverage.Law{Rows: -1}.Among(5), coverage.Law{Rows: 3, Rank: 5}.Among(5),
	} {
		if !math.IsNaN(count.CDF(1<<62)) || !math.IsNaN(count.Mean()) || count.Quantile(0.5) != -1 {
			t.Errorf("%v has figures", count)
		}
	}
	if sd := (coverage.Law{Rows: math.MaxInt64}).StdDev(); sd != 0 || (coverage.CountLaw{}).CDF(0) != 1 {
		t.Errorf("a point mass has the deviation %v, or is not at 0", sd)
	}
}

func TestUnmarshallingLeavesNothingHalfDone(t *testing.T) {
	a := alpha(t, "0.1")
	if a.UnmarshalJSON(nil) == nil || a.String() != "0.1" {
		t.Errorf("an empty text left %q", a)
	}
	if (*coverage.Alpha)(nil).UnmarshalJSON([]byte("0.1")) == nil {
		t.Error("a nil Alpha was read into")
	}
	if (*coverage.Threshold)(nil).UnmarshalJSON([]byte(`"inf"`)) == nil {
		t.Error("a nil Threshold was read into")
	}
}

package coverage_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/coverage"
)

// near checks the relative error.
func near(t *testing.T, what any, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%v: got %v, want %v", what, got, want)
	}
}

func TestLawAgainstGonumOnFewRows(t *testing.T) {
	for n := int64(1); n <= 40; n++ {
		for k := int64(1); k <= n; k++ {
			law, want := coverage.Law{Rows: n, Rank: k}, distuv.Beta{Alpha: float64(k), Beta: float64(n + 1 - k)}
			near(t, law, law.Mean(), want.Mean(), 1e-14)
			near(t, law, law.StdDev(), want.StdDev(), 1e-14)
			for _, x := range []float64{0, 1e-4, 0.1, 0.5, 0.77, 0.999, 1} {
				near(t, law, law.CDF(x), want.CDF(x), 1e-12)
				near(t, law, law.Quantile(x), want.Quantile(x), 1e-10)
			}
		}
	}
}

func TestLawAgainstSciPyOnManyRows(t *testing.T) {
	for _, c := range []struct {
		n, k    int64
		x, want float64
	}{
		{1e9, 900_000_001, 0.9, 0.4999845808576891},
		{1e9, 900_000_001, 0.89998, 0.017511220279125637},
		{1e9, 900_000_001, 0.8999, 2.890484078493317e-26},
		{1e9, 500_000_001, 0.500001, 0.5252019239619687},
		{1e9, 999_999_998, 0.99999999, 0.0027693955106498627},
		{1e9, 3, 1e-9, 0.08030139697942444},
		{1e6, 950_001, 0.949, 2.5421396416544264e-06},
	} {
		near(t, c, coverage.Law{Rows: c.n, Rank: c.k}.CDF(c.x), c.want, 1e-9)
	}
	low, high := coverage.Law{Rows: 1e9, Rank: 900_000_001}.Interval(0.95)
	near(t, "low", low, 0.8999814054913509, 1e-12)
	near(t, "high", high, 0.9000185931932005, 1e-12)
}

func TestPointMasses(t *testing.T) {
	for law, at := range map[coverage.Law]float64{{Rows: 8, Rank: 9}: 1, {Rows: 0, Rank: 1}: 1, {Rows: 8, Rank: 0}: 0} {
		low, high := law.Interval(0.95)
		if law.Mean() != at || law.StdDev() != 0 || low != at || high != at ||
			law.CDF(at) != 1 || law.CDF(at-0.01) != 0 {
			t.Errorf("%v is not a point mass at %v", law, at)
		}
		count, j := law.Among(5), int64(5*at)
		if low, high := count.Interval(1); low != j || high != j ||
			count.Prob(j) != 1 || count.CDF(j-1) != 0 || count.Survival(j) != 0 {
			t.Errorf("%v is not a point mass at %v", count, j)
		}
	}
}

func TestBadArgumentsGiveNaN(t *testing.T) {
	good, bad := coverage.Law{Rows: 9, Rank: 5}, coverage.Law{Rows: 9, Rank: 11}
	low, _ := good.Interval(-0.5)
	for i, got := range []float64{
		bad.Mean(), bad.StdDev(), bad.CDF(0.5), bad.Quantile(0.5), bad.Among(3).Prob(1),
		low, good.CDF(math.NaN()), good.Quantile(2), good.Among(-1).Mean(), good.Among(-1).CDF(0),
	} {
		if !math.IsNaN(got) {
			t.Errorf("case %d gave %v", i, got)
		}
	}
	if got := good.Among(3).Quantile(math.NaN()); got != -1 {
		t.Errorf("Quantile(NaN) = %d", got)
	}
}

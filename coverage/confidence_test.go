package coverage_test

import (
	"math"
	"math/big"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

func TestRankWithConfidenceTable(t *testing.T) {
	for _, c := range []struct {
		n            int64
		alpha, delta string
		want         int64
	}{
		{1000, "0.1", "0.05", 916}, {10000, "0.1", "0.01", 9070}, {29, "0.1", "0.05", 29}, {28, "0.1", "0.05", 29},
		{0, "0.1", "0.05", 1}, {1e6, "0.1", "0.05", 900_494}, {1e9, "0.1", "0.05", 900_015_605},
		{2, "0.1", "0.81", 2}, {2, "0.1", "0.80999999999999999999", 3}, {999_999, "0.5", "0.5", 500_000},
	} {
		if got := coverage.RankWithConfidence(c.n, alpha(t, c.alpha), alpha(t, c.delta)); got != c.want {
			t.Errorf("%v: got %d", c, got)
		}
	}
}

func TestRankWithConfidenceInExactArithmetic(t *testing.T) {
	for _, a := range []string{"0.05", "0.1", "0.5", "0.9"} {
		miss, _ := new(big.Rat).SetString(a)
		cover := new(big.Rat).Sub(big.NewRat(1, 1), miss)
		atLeast := []*big.Rat{big.NewRat(1, 1), new(big.Rat)} // P(Binomial(n, 1−α) ≥ k), by k
		for n := range int64(62) {
			for _, d := range []string{"0.001", "0.05", "0.25", "0.5", "0.729", "0.99"} {
				delta, _ := new(big.Rat).SetString(d)
				k := int64(1)
				for atLeast[k].Cmp(delta) > 0 {
					k++
				}
				got := coverage.RankWithConfidence(n, alpha(t, a), alpha(t, d))
				least := coverage.MinRowsWithConfidence(alpha(t, a), alpha(t, d))
				if got != k || (k <= n) != (n >= least) {
					t.Fatalf("n = %d, alpha = %s, delta = %s: rank %d and least n %d, but k = %d",
						n, a, d, got, least, k)
				}
			}
			atLeast = append(atLeast, new(big.Rat))
			for k := n + 1; k > 0; k-- {
				atLeast[k].Mul(atLeast[k], miss).Add(atLeast[k], new(big.Rat).Mul(atLeast[k-1], cover))
			}
		}
	}
}

func TestMinRowsWithConfidenceAtExtremes(t *testing.T) {
	for _, c := range []struct {
		alpha, delta string
		want         int64
	}{{"1e-9", "0.05", 2_995_732_273}, {"0.9", "1e-400", 400}, {"1e-30", "0.05", math.MaxInt64}} {
		if got := coverage.MinRowsWithConfidence(alpha(t, c.alpha), alpha(t, c.delta)); got != c.want {
			t.Errorf("%v: got %d", c, got)
		}
	}
}

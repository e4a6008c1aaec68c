package coverage_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

func alpha(t testing.TB, text string) coverage.Alpha {
	t.Helper()
	a, err := coverage.ParseAlpha(text)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestRankTable(t *testing.T) {
	for _, c := range []struct {
		n     int64
		alpha string
		want  int64
	}{
		{19, "0.1", 18}, {149, "0.18", 123}, {20_000_000, "0.1", 18_000_001}, {9, "0.1", 9}, {8, "0.1", 9},
		{9, "0.09999999999999999999", 10}, {0, "0.5", 1}, {1, "0.99", 1},
	} {
		if got := coverage.Rank(c.n, alpha(t, c.alpha)); got != c.want {
			t.Errorf("Rank(%d, %s) = %d, want %d", c.n, c.alpha, got, c.want)
		}
	}
}

func TestRankAndMinRowsByCounting(t *testing.T) {
	for percent := int64(1); percent < 100; percent++ {
		a, err := coverage.NewAlpha(float64(percent) / 100)
		if err != nil {
			t.Fatal(err)
		}
		for n := range int64(200) {
			k := int64(0)
			for 100*k < (n+1)*(100-percent) {
				k++
			}
			if got := coverage.Rank(n, a); got != k || (k <= n) != (n >= coverage.MinRows(a)) {
				t.Fatalf("n = %d, alpha = %v: rank %d and least n %d, but k = %d", n, a, got, coverage.MinRows(a), k)
			}
		}
	}
	if got := coverage.MinRows(alpha(t, "1e-30")); got != math.MaxInt64 {
		t.Errorf("MinRows(1e-30) = %d", got)
	}
}

func TestParseAlpha(t *testing.T) {
	for _, text := range []string{"0.050", ".05", "5e-2", " +0.05 "} {
		if got := alpha(t, text); got.String() != "0.05" || got.Float64() != 0.05 {
			t.Errorf("%q gave %v", text, got)
		}
	}
	invalid := []string{"", "0", "1", "1.0", "-0.1", "90", "NaN", "1/10", "0x.1p0", "10%", "1e-999999999", "1e-999"}
	for _, text := range invalid {
		if got, err := coverage.ParseAlpha(text); err == nil {
			t.Errorf("%q gave %v", text, got)
		}
	}
}

func ExampleRank() {
	alpha, _ := coverage.NewAlpha(0.18)
	fmt.Println(coverage.Rank(149, alpha), coverage.MinRows(alpha))
	// Output: 123 5
}

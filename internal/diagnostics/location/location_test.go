package location

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCriticalValuesEqualTheTables(t *testing.T) {
	// The tabled value at 5%, two-sided, is the largest statistic that rejects.
	for n, tabled := range map[int]int{5: -1, 6: 0, 10: 8, 20: 52, 50: 434} {
		if got := signedRank(n, 0.025); got != tabled+1 {
			t.Errorf("n = %d: got %d, want %d", n, got, tabled+1)
		}
	}
	var ramp []float64
	for i := range 20 {
		ramp = append(ramp, float64(i+1))
	}
	if low, high := Sign(ramp, 0.05); low != 6 || high != 15 {
		t.Errorf("the sign interval is %v to %v, want 6 to 15", low, high)
	}
}

func TestWalshEqualsSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		var values, means []float64
		for range 1 + rng.IntN(20) {
			values = append(values, math.Round(8*rng.NormFloat64())/3)
			for _, v := range values {
				means = append(means, (v+values[len(values)-1])/2)
			}
		}
		slices.Sort(values)
		slices.Sort(means)
		for k, want := range means {
			if got := walsh(values, k+1); got != want {
				t.Fatalf("%v, rank %d: got %v, want %v", values, k+1, got, want)
			}
		}
	}
}

func TestIntervalsHoldTheCentre(t *testing.T) {
	intervals := map[string]func([]float64, float64) (float64, float64){
		"z": Z, "sign": Sign, "Wilcoxon": Wilcoxon,
	}
	for name, interval := range intervals {
		rng, held, values := rand.New(rand.NewPCG(2, 2)), 0, make([]float64, 250)
		for range 1500 {
			for i := range values {
				values[i] = 1 + rng.NormFloat64()
			}
			slices.Sort(values)
			if low, high := interval(values, 0.1); low <= 1 && 1 <= high {
				held++
			}
		}
		if held < 1315 || held > 1405 {
			t.Errorf("%s held it %d times of 1500", name, held)
		}
	}
}

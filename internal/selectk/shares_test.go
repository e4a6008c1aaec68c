package selectk

import (
	"context"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestWeightedSelectionAgainstSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	draws := []func() float64{
		rng.NormFloat64, func() float64 { return float64(rng.IntN(4)) },
		func() float64 { return 1 + rng.Float64()*1e-13 },
		func() float64 { return []float64{math.Inf(1), rng.Float64()}[min(1, rng.IntN(3))] },
	}
	for trial := range 24 {
		n, draw := []int{1, 50, 90_000}[trial%3], draws[trial%4]
		type value struct {
			stratum int
			value   float64
			weight  int64 // in eighths
		}
		values, w := make([]value, n), Weighted{Counts: make([]int64, 2), Parts: 3, Memory: 1 << (10 + trial)}
		for i := range values {
			values[i] = value{i % 2, draw(), 1 + rng.Int64N(8)}
			w.Counts[i%2]++
		}
		w.Scan = func(_ context.Context, part int, visit func(int, []float64, uint64)) error {
			for _, v := range values[part*n/3 : (part+1)*n/3] {
				visit(v.stratum, []float64{v.value}, Whole/8*uint64(v.weight))
			}
			return nil
		}
		budgets := []int64{0, rng.Int64N(int64(n)), rng.Int64N(int64(n)), 8 * int64(n)}
		var allowances []Allowance
		for i, budget := range budgets {
			allowances = append(allowances, Allowance{i % min(2, n), MassOf(big.NewRat(budget, 8))})
		}
		found, err := w.Select(t.Context(), allowances)
		if err != nil {
			t.Fatal(err)
		}
		for i, got := range found {
			var sorted []float64
			mass := map[float64]int64{}
			for _, v := range values {
				if v.stratum == allowances[i].Stratum {
					sorted, mass[v.value] = append(sorted, v.value), mass[v.value]+v.weight
				}
			}
			slices.Sort(sorted)
			var want Order
			for end, above := len(sorted), int64(0); end > 0 && above <= budgets[i]; end = int(want.Below) {
				below, _ := slices.BinarySearch(sorted, sorted[end-1])
				want, above = Order{sorted[below], int64(below), int64(end - below)}, above+mass[sorted[below]]
			}
			if got != want {
				t.Errorf("trial %d, budget %d: got %+v, want %+v", trial, budgets[i], got, want)
			}
		}
	}
}

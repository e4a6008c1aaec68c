package threshold

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestGuideEqualsBinarySearch(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	kinds := []func() float64{
		rng.Float64, rng.NormFloat64,
		func() float64 { return 1 - math.Pow(rng.Float64(), 30) },
		func() float64 { return float64(rng.IntN(3)) },
		func() float64 { return 0.5 },
		func() float64 { return float64(rng.IntN(3)) * math.SmallestNonzeroFloat64 },
		func() float64 { return []float64{rng.Float64(), math.Inf(1)}[rng.IntN(2)] },
		func() float64 { return math.Inf(1) },
	}
	for kind, next := range kinds {
		for _, n := range []int{0, 1, 2, 7, 500} {
			sorted := make([]float64, n)
			for i := range sorted {
				sorted[i] = next()
			}
			slices.Sort(sorted)
			g := newGuide(sorted)
			for _, near := range append([]float64{-5, 0, 9, math.Inf(1), next()}, sorted...) {
				for _, score := range []float64{near, math.Nextafter(near, -9), math.Nextafter(near, 99)} {
					var got [1]int
					g.belowEach(got[:], []float64{score})
					if want, _ := slices.BinarySearch(sorted, score); g.below(score) != want || got[0] != want {
						t.Fatalf("kind %d, %d scores: %d are below %v, not %d and %d",
							kind, n, want, score, g.below(score), got[0])
					}
				}
			}
		}
	}
}

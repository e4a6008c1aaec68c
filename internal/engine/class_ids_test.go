package engine

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRepeatedAgreesWithSorting(t *testing.T) {
	rng, seen := rand.New(rand.NewPCG(1, 2)), new(classSet)
	for range 2000 {
		ids := make([]int32, 1+rng.IntN(20))
		for i := range ids {
			ids[i] = rng.Int32N(100)*5 - 1
		}
		want, sorted := int32(NoClass), slices.Sorted(slices.Values(ids))
		for i := 1; i < len(sorted) && want == NoClass; i++ {
			if sorted[i] == sorted[i-1] {
				want = sorted[i]
			}
		}
		if got, found := seen.repeated(ids); found != (want != NoClass) || found && got != want {
			t.Fatalf("%v: got %d, %v, want %d", ids, got, found, want)
		}
	}
}

func TestRepeatedForgetsARowWhenItsCountStartsAgain(t *testing.T) {
	var seen classSet
	for row := range int32(1<<16 + 5) {
		if class, found := seen.repeated([]int32{row % (1<<16 - 1)}); found {
			t.Fatalf("row %d repeats %d", row, class)
		}
	}
}

package regress

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestLOCOFindsExactlyTheRelevantFeatures(t *testing.T) {
	for seed := range uint64(5) {
		for features, learner := range map[int]Learner{12: OLS{}, 20: Ridge{}, 300: Lasso{}} {
			table := linear(rand.New(rand.NewPCG(seed, 1)), 400, features, 2, 0, -2, 0, 0, 1.5)
			result, err := LOCO(t.Context(), table, LOCOOptions{Learning: Learning{Learner: learner, Seed: seed}})
			if err != nil {
				t.Fatal(err)
			}
			var found []int
			for _, f := range result.Features {
				if f.Important {
					found = append(found, f.Column)
				}
			}
			if !slices.Equal(found, []int{0, 2, 5}) {
				t.Errorf("%T, seed %d: found %v", learner, seed, found)
			}
		}
	}
}

func TestLocalRangesAreThoseOfTheConformalIntervals(t *testing.T) {
	table := linear(rand.New(rand.NewPCG(1, 1)), 60, 2, 2, 0.5)
	// The sum of the features, so that leaving one out needs no knowledge of the split.
	sum := Learning{Learner: learnerFunc(func(*mat.Dense, []float64) Model {
		return modelFunc(func(row []float64) float64 { return 3 + mat.Sum(mat.NewVecDense(len(row), row)) })
	})}
	result, err := LOCO(t.Context(), table, LOCOOptions{Local: true, Learning: sum})
	if err != nil {
		t.Fatal(err)
	}
	for i, v := range mustFit(t, table, nil, FitOptions{Method: ROO, Learning: sum}).Intervals {
		for j, f := range result.Features {
			low, high := inf, -inf
			for step := range 101 {
				y := v.Lower + v.Width()*float64(step)/100
				delta := math.Abs(y-v.Prediction+table.X.At(i, j)) - math.Abs(y-v.Prediction)
				low, high = min(low, delta), max(high, delta)
			}
			if math.Abs(f.Local[i][0]-low)+math.Abs(f.Local[i][1]-high) > 1e-9 {
				t.Fatalf("row %d, feature %d: got %v, want %v to %v", i, j, f.Local[i], low, high)
			}
		}
	}
}

package selectk

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestReplayEqualsSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, strata := range []int{1, 40, 3000} { // which take widths of 16, 13 and 8 bits
		var values []float64
		var ids []int32
		own, ranks := make([][]float64, strata+1), make([][]int64, strata+1)
		for range 6000 {
			v, id := math.Round(300*rng.NormFloat64())/7+0.5, rng.Int32N(int32(strata))
			values, ids = append(values, v), append(ids, id)
			own[id], own[strata] = append(own[id], v), append(own[strata], v)
		}
		for s := range own {
			if slices.Sort(own[s]); len(own[s]) > 0 {
				ranks[s] = []int64{int64(len(own[s])), 1 + rng.Int64N(int64(len(own[s])))}
			}
		}
		var answers []Answer
		found, err := Replay(t.Context(), ranks, nil)
		for q := new(Question); errors.As(err, &q); found, err = Replay(t.Context(), ranks, answers) {
			answers = append(answers, q.Count(values, ids))
		}
		if err != nil {
			t.Fatal(err)
		}
		for s := range ranks {
			for i, k := range ranks[s] {
				want := own[s][k-1]
				if found[s][i].Value != want || found[s][i].Below != int64(slices.Index(own[s], want)) {
					t.Fatalf("%d strata, stratum %d, rank %d: got %v, want %v", strata, s, k, found[s][i], want)
				}
			}
		}
		answers[1].Counts[0]++
		if _, err := Replay(t.Context(), ranks, answers); err == nil {
			t.Error("rounds that disagree were accepted")
		}
	}
}

package threshold

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/selectk"
)

func TestReservedRowsEqualAddedRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	newCollector := func() *Collector {
		const memory = 1 << 20 // The last rows spill.
		c := &Collector{
			scores: selectk.NewStore(memory), ids: selectk.NewStore(memory), weights: selectk.NewStore(memory),
		}
		t.Cleanup(c.Close)
		return c
	}
	added, reserved := newCollector(), newCollector()
	var waiting []*Reservation
	for block := range 40 {
		r, kept := new(Reservation), 0
		for range 5000 {
			score := []float64{rng.Float64(), math.Inf(1), math.NaN()}[rng.IntN(2+block%2)]
			r.Scores, r.Weights = append(r.Scores, score), append(r.Weights, rng.Float64())
			r.IDs = append(r.IDs, rng.Int32N(9))
			if !math.IsNaN(score) {
				kept++
			}
		}
		err := added.Add(r.Scores, r.IDs, r.Weights, true)
		if reserved.Reserve(r, kept) {
			waiting = append(waiting, r)
		} else if err == nil {
			err = reserved.Add(r.Scores, r.IDs, r.Weights, true)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, r := range slices.Backward(waiting) {
		r.Fill()
	}
	if len(waiting) == 0 || reserved.Masked() != added.Masked() || !slices.Equal(reserved.perID, added.perID) {
		t.Errorf("after %d reservations, the counts are %d and %v, want %d and %v",
			len(waiting), reserved.Masked(), reserved.perID, added.Masked(), added.perID)
	}
	for chunk := range added.scores.Chunks() {
		want, _ := added.chunk(chunk)
		if got, err := reserved.chunk(chunk); err != nil || !slices.EqualFunc(got[:], want[:], slices.Equal) {
			t.Errorf("chunk %d differs, with the error %v", chunk, err)
		}
	}
}

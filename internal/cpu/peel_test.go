package cpu

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/backend/conformance"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// The conformance suite's batches always have labels, and are too short for a second strip.
func TestSetsOfSeveralStripsEqualTheReference(t *testing.T) {
	eachISA(t, func(t *testing.T, b *Backend) {
		rng := rand.New(rand.NewPCG(7, 7))
		for n, shape := range [][2]int{{2*stripRows + 21, 3}, {stripRows + 50, 19}, {35, maxTurned}} {
			for score := range scores.Table {
				job := backend.Job{Classes: shape[1], NonEmpty: score%3 == n, WithScores: true}
				job.Rule = scores.Rule{
					Weigher: stripWeighers[(n+score)%len(stripWeighers)], Score: scores.Score(score),
					Lambda: 0.01, KReg: 2, Key: scores.Key(rng.Uint64()),
				}
				m := conformance.NewMatrix(rng, job.Rule.Weigher, shape[0], shape[1], dtype.Float32)
				batch := planarBatch(m)
				batch.Labels = nil
				if rng.IntN(2) == 0 {
					batch.Data, batch.ClassStride = m.Data, 0
				}
				data, want := slices.Clone(batch.Data), drawSets(rng, &job, m, batch)
				var got backend.Sets
				if err := b.NewLane(job).Predict(batch, &got); err != nil {
					t.Fatal(err)
				}
				if !slices.Equal(got.Ends, want.Ends) || !slices.Equal(got.Classes, want.Classes) ||
					!slices.Equal(got.Scores, want.Scores) {
					t.Fatalf("%v, %+v: the sets differ from the reference's", shape, job)
				}
				if !slices.Equal(batch.Data, data) {
					t.Fatalf("%v, %+v: the batch was overwritten", shape, job)
				}
			}
		}
	})
}

// drawSets gives each row of b a threshold at or just below one of its scores, and returns the sets.
func drawSets(rng *rand.Rand, job *backend.Job, m *conformance.Matrix, b *backend.Batch) (sets backend.Sets) {
	for i := range m.Rows {
		ranking, all := job.Rule.Reference(m.Row(i), b.Index(i))
		threshold := all[rng.IntN(m.Classes)]
		if i%2 == 0 {
			threshold = math.Nextafter(threshold, math.Inf(-1))
		}
		for rank, class := range ranking {
			if all[class] <= threshold || rank == 0 && job.NonEmpty {
				sets.Classes, sets.Scores = append(sets.Classes, class), append(sets.Scores, all[class])
			}
		}
		b.Thresholds, sets.Ends = append(b.Thresholds, threshold), append(sets.Ends, len(sets.Classes))
	}
	return sets
}

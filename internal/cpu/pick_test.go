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

// eachPickCase gives a test rows of every kind, under every score, with their sorted reference.
func eachPickCase(t *testing.T, test func(*testing.T, *Backend, *pickCase)) {
	eachISA(t, func(t *testing.T, b *Backend) {
		rng := rand.New(rand.NewPCG(5, 6))
		for n := range 72 {
			if testing.Short() && n%5 != 0 {
				continue
			}
			c := &pickCase{rng: rng}
			c.job = backend.Job{Classes: []int{2, 9, 70, 300, 2100}[n%5], WithScores: true, NonEmpty: n%7 < 3}
			c.job.Rule = scores.Rule{
				Weigher: scores.NewWeigher(n%4 == 3, 1, false), Score: scores.Score(n % len(scores.Table)),
				Mode: scores.Mode(rng.IntN(3)), Lambda: 0.01, KReg: 2, Key: scores.NewKey(uint64(n), scores.Prediction),
			}
			rows := min(40, 12_000/c.job.Classes)
			m := conformance.NewMatrix(rng, c.job.Rule.Weigher, rows, c.job.Classes, dtype.Float32)
			c.batch = backend.Batch{Rows: m.Rows, Type: dtype.Float32, Data: m.Data}
			for i := range m.Rows {
				ranking, all := c.job.Rule.Reference(m.Row(i), int64(i))
				c.rankings, c.scores = append(c.rankings, ranking), append(c.scores, all)
			}
			test(t, b, c)
		}
	})
}

type pickCase struct {
	rng      *rand.Rand
	job      backend.Job
	batch    backend.Batch
	rankings [][]int32
	scores   [][]float64
}

func (c *pickCase) check(t *testing.T, got *backend.Sets, kept func(row, place int, class int32) bool) {
	t.Helper()
	var want backend.Sets
	for i, ranking := range c.rankings {
		for place, class := range ranking {
			if kept(i, place, class) {
				want.Classes, want.Scores = append(want.Classes, class), append(want.Scores, c.scores[i][class])
			}
		}
		want.Ends = append(want.Ends, len(want.Classes))
	}
	if !slices.Equal(got.Ends, want.Ends) || !slices.Equal(got.Classes, want.Classes) ||
		!slices.Equal(got.Scores, want.Scores) {
		t.Fatalf("%+v: the sets end at %v, and the reference's at %v", c.job, got.Ends, want.Ends)
	}
}

func TestPickEqualsTheReference(t *testing.T) {
	eachPickCase(t, func(t *testing.T, b *Backend, c *pickCase) {
		var wanted, got backend.Sets
		for range c.rankings {
			share := math.Pow(c.rng.Float64(), 3)
			for class := range int32(c.job.Classes) {
				if c.rng.Float64() < share {
					wanted.Classes = append(wanted.Classes, class)
				}
			}
			wanted.Ends = append(wanted.Ends, len(wanted.Classes))
		}
		if err := b.NewPicker(c.job).Pick(&c.batch, &wanted, &got); err != nil {
			t.Fatal(err)
		}
		c.check(t, &got, func(row, _ int, class int32) bool { return slices.Contains(wanted.Row(row), class) })
	})
}

func TestLimitsEqualTheReference(t *testing.T) {
	eachPickCase(t, func(t *testing.T, b *Backend, c *pickCase) {
		// Each limit is a score of some row, so that some are met exactly. Most lie early in a ranking.
		limits, unbounded := make([]float64, c.job.Classes), []float64{0, 0, 0.02, 0.7}[c.rng.IntN(4)]
		for class := range limits {
			row := c.rng.IntN(len(c.scores))
			place := int(math.Pow(c.rng.Float64(), 6) * float64(len(limits)))
			limits[class] = []float64{c.scores[row][c.rankings[row][place]], c.scores[row][class]}[c.rng.IntN(9)/8]
			if c.rng.Float64() < unbounded {
				limits[class] = math.Inf(1)
			}
		}
		for range c.rankings {
			choices := []float64{slices.Max(limits), limits[c.rng.IntN(len(limits))]}
			c.batch.Thresholds = append(c.batch.Thresholds, choices[c.rng.IntN(4)/3])
		}
		c.job.Limits = backend.NewLimits(limits)
		var got backend.Sets
		if err := b.NewLane(c.job).Predict(&c.batch, &got); err != nil {
			t.Fatal(err)
		}
		c.check(t, &got, func(row, place int, class int32) bool {
			return c.scores[row][class] <= min(limits[class], c.batch.Thresholds[row]) || place == 0 && c.job.NonEmpty
		})
	})
}

package agreement

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheSampleIsTheSameInAnyBatches(t *testing.T) {
	const rows, classes = 30_000, 1000
	for _, batch := range []int{1, 63, 4096, rows} {
		sampled := make([]bool, rows)
		for first := 0; first < rows; first += batch {
			for from, to := range Sampled(int64(first), min(batch, rows-first), classes) {
				for i := from; i < to; i++ {
					sampled[first+i] = true
				}
			}
		}
		for i, got := range sampled {
			if want := i < 1<<22/classes || i%4096 < 64; got != want {
				t.Fatalf("batches of %d: row %d sampled: %v", batch, i, got)
			}
		}
	}
}

// model makes rows whose label is drawn by pick, and whose top class is right with a probability.
func model(rng *rand.Rand, rows int, pick func() int32, right float64) (labels, tops []int32) {
	for range rows {
		label, top := pick(), pick()
		if rng.Float64() < right {
			top = label
		}
		labels, tops = append(labels, label), append(tops, top)
	}
	return labels, tops
}

func warns(labels, tops []int32, classes int) bool {
	c := Counts{Rows: int64(len(labels))}
	c.Add(0, labels, tops, classes)
	return c.Warning() != ""
}

func TestShuffledLabelsAreFoundAndWeakModelsAreNot(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		classes int
		right   float64
		pick    func() int32
	}{
		"two classes":   {2, 0.3, func() int32 { return rng.Int32N(2) }},
		"many classes":  {1000, 0.03, func() int32 { return rng.Int32N(1000) }},
		"one dominates": {2, 0.6, func() int32 { return rng.Int32N(20) / 19 }},
		"a long tail":   {100, 0.2, func() int32 { return rng.Int32N(1 + rng.Int32N(100)) }},
	} {
		for range 100 {
			labels, tops := model(rng, 2000, c.pick, c.right)
			if warns(labels, tops, c.classes) {
				t.Fatalf("%s: a false alarm", name)
			}
			rng.Shuffle(len(labels), func(i, j int) { labels[i], labels[j] = labels[j], labels[i] })
			if !warns(labels, tops, c.classes) {
				t.Fatalf("%s: shuffled labels passed", name)
			}
		}
	}
}

func TestRowsThatCannotTellGiveNoWarning(t *testing.T) {
	one, mixed := make([]int32, 1000), slices.Repeat([]int32{0, 0, 0, 1}, 250)
	if warns(one, mixed, 2) || warns(mixed, one, 2) ||
		warns([]int32{0, 1, 2}, []int32{1, 2, 0}, 3) || warns(nil, nil, 2) {
		t.Error("one class, or three rows, were taken for shuffled labels")
	}
}

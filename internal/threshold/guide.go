package threshold

import (
	"math"
	"slices"
)

// guide finds a score's place among sorted ones. It cuts their range into equal buckets, so that
// a search has only one bucket to look in.
type guide struct {
	sorted      []float64
	low, perOne float64 // the start of the first bucket, and the buckets in a range of 1
	starts      []int   // of each bucket in sorted, and then the end
}

const (
	mostBuckets = 1 << 20
	// searchRun is a good number of scores for belowEach.
	searchRun = 128
)

func newGuides(kept []Kept) []guide {
	guides := make([]guide, len(kept))
	for i := range kept {
		guides[i] = newGuide(kept[i].Scores)
	}
	return guides
}

func newGuide(sorted []float64) guide {
	g := guide{sorted: sorted, starts: make([]int, 2+min(len(sorted), mostBuckets))}
	if finite, _ := slices.BinarySearch(sorted, math.Inf(1)); finite > 0 {
		g.low = sorted[0]
		g.perOne = min(float64(len(g.starts)-2)/(sorted[finite-1]-g.low), math.MaxFloat64)
	}
	for _, score := range sorted {
		g.starts[g.bucket(score)+1]++
	}
	for i := 1; i < len(g.starts); i++ {
		g.starts[i] += g.starts[i-1]
	}
	return g
}

// bucket never decreases as the score grows.
func (g *guide) bucket(score float64) int {
	last := len(g.starts) - 2
	switch at := (score - g.low) * g.perOne; {
	case at <= 0:
		return 0
	case at < float64(last):
		return int(at)
	}
	return last
}

// below counts the scores that are less than score.
func (g *guide) below(score float64) int {
	b := g.bucket(score)
	from, to := g.starts[b], g.starts[b+1]
	for from < to {
		if middle := int(uint(from+to) / 2); g.sorted[middle] < score {
			from = middle + 1
		} else {
			to = middle
		}
	}
	return from
}

// belowEach is below for a run of scores. Its loops are short and seldom branch, so the processor
// waits for many of their loads at once.
func (g *guide) belowEach(below []int, scores []float64) {
	below = below[:len(scores)]
	for j, score := range scores {
		below[j] = g.starts[g.bucket(score)]
	}
	for j, score := range scores {
		if from := below[j]; from+4 <= len(g.sorted) && g.sorted[from+3] >= score {
			near := (*[3]float64)(g.sorted[from:])
			below[j] = from + less(near[0], score) + less(near[1], score) + less(near[2], score)
		} else {
			below[j] = g.below(score)
		}
	}
}

func less(a, b float64) int {
	if a < b {
		return 1
	}
	return 0
}

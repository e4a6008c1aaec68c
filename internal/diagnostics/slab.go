package diagnostics

import (
	"cmp"
	"container/heap"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/gpucal/gpucal/internal/scores"
)

const (
	slabShare      = 10 // a slab holds at least 1/slabShare of the rows
	slabDirections = 200
	slabAxes       = 64 // up to this many features, each axis is also tried as a direction
	sampleRows     = 20_000
	sampleValues   = 1 << 23
	// MinSlabRows is the fewest rows in which a slab is sought.
	MinSlabRows = 100
)

// Slab is the region Low ≤ Direction·x ≤ High of feature space that had the least
// coverage on one half of a sample.
type Slab struct {
	// Rows, Covered and Coverage are those of the other half's rows in the slab.
	Rows     int64   `json:"rows"`
	Covered  int64   `json:"covered"`
	Coverage float64 `json:"coverage"`
	// SearchCoverage is the coverage on the half that chose the slab. It is biased low.
	SearchCoverage float64 `json:"search_coverage"`
	SampleRows     int     `json:"sample_rows"`
	Low            float64 `json:"low"`
	High           float64 `json:"high"`
	// Direction is in the features' own units.
	Direction []float64 `json:"direction"`
}

// Sample keeps a bounded random sample of rows: those with the smallest keys.
type Sample struct {
	key  scores.Key
	rows sampled
}

type sampledRow struct {
	key      uint64
	covered  bool
	features []float32
}

// sampled is a heap with the largest key on top.
type sampled []sampledRow

func (s sampled) Len() int           { return len(s) }
func (s sampled) Less(i, j int) bool { return s[i].key > s[j].key }
func (s sampled) Swap(i, j int)      { s[i], s[j] = s[j], s[i] }
func (s *sampled) Push(row any)      { *s = append(*s, row.(sampledRow)) }

func (s *sampled) Pop() any {
	last := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return last
}

// NewSample returns an empty sample.
func NewSample(seed uint64) *Sample { return &Sample{key: scores.NewKey(seed, scores.Slabs)} }

// Offer may copy a row, given its global index, into the sample.
func (s *Sample) Offer(row int64, features []float32, covered bool) {
	key := s.key.Bits(row)
	switch {
	case len(s.rows) < min(sampleRows, max(MinSlabRows, sampleValues/len(features))):
		heap.Push(&s.rows, sampledRow{key, covered, slices.Clone(features)})
	case key < s.rows[0].key:
		s.rows[0] = sampledRow{key, covered, append(s.rows[0].features[:0], features...)}
		heap.Fix(&s.rows, 0)
	}
}

// WorstSlab ends the sampling and searches. It returns nil if there are fewer
// than MinSlabRows rows, or if the slab holds none of the other half.
func (s *Sample) WorstSlab(ctx context.Context, threads int) (*Slab, error) {
	if len(s.rows) < MinSlabRows {
		return nil, nil
	}
	slices.SortFunc(s.rows, func(a, b sampledRow) int { return cmp.Compare(a.key, b.key) })
	search, held := s.rows[:len(s.rows)/2], s.rows[len(s.rows)/2:]
	directions := s.directions(search)
	found := make([]span, len(directions))
	var group errgroup.Group
	group.SetLimit(max(1, threads))
	for d, direction := range directions {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			points := make([]point, len(search))
			for i, row := range search {
				points[i] = point{project(direction, row.features), row.covered}
			}
			found[d] = worstSpan(points, (len(points)+slabShare-1)/slabShare)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	worst := slices.MinFunc(found, func(a, b span) int { return cmp.Compare(a.covered*b.rows, b.covered*a.rows) })
	direction := directions[slices.Index(found, worst)]
	var t Tally
	for _, row := range held {
		if at := project(direction, row.features); worst.low <= at && at <= worst.high {
			t.Add(row.covered, 0)
		}
	}
	if t.Rows == 0 {
		return nil, nil
	}
	return &Slab{
		Rows: t.Rows, Covered: t.Covered, Coverage: t.Part("").Coverage,
		SearchCoverage: float64(worst.covered) / float64(worst.rows),
		SampleRows:     len(s.rows), Low: worst.low, High: worst.high, Direction: direction,
	}, nil
}

// directions are uniform on the sphere of the standardised features.
func (s *Sample) directions(rows []sampledRow) (all [][]float64) {
	width := len(rows[0].features)
	means, scales := make([]float64, width), make([]float64, width)
	for _, row := range rows {
		for j, x := range row.features {
			means[j] += float64(x)
		}
	}
	for _, row := range rows {
		for j, x := range row.features {
			d := float64(x) - means[j]/float64(len(rows))
			scales[j] += float64(d * d)
		}
	}
	for j, squares := range scales {
		if squares > 0 {
			scales[j] = math.Sqrt(float64(len(rows)) / squares)
		}
	}
	for j := 0; j < width && width <= slabAxes; j++ {
		all = append(all, make([]float64, width))
		all[j][j] = 1
	}
	rng := rand.New(rand.NewPCG(uint64(s.key), 0))
	for d := 0; d < slabDirections && width > 1; d++ {
		direction := make([]float64, width)
		for j, scale := range scales {
			direction[j] = rng.NormFloat64() * scale
		}
		all = append(all, direction)
	}
	return all
}

func project(direction []float64, features []float32) (sum float64) {
	for j, x := range features {
		sum += float64(direction[j] * float64(x)) // not fused, so that every processor agrees
	}
	return sum
}

type point struct {
	at      float64
	covered bool
}

type span struct {
	low, high     float64
	rows, covered int64
}

// worstSpan returns the interval with the least coverage among those that hold at
// least so many points. Each round finds the interval that falls furthest short
// of the least coverage so far, until none does (Dinkelbach's method).
func worstSpan(points []point, least int) span {
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.at, b.at) })
	// A cut is a position between two points, and counts the points before it. No cut separates
	// equal points.
	type cut struct{ rows, covered int64 }
	cuts, covered := make([]cut, 1, len(points)+1), int64(0)
	for i, p := range points {
		if p.covered {
			covered++
		}
		if i+1 == len(points) || points[i+1].at != p.at {
			cuts = append(cuts, cut{int64(i + 1), covered})
		}
	}
	for from, to := cuts[0], cuts[len(cuts)-1]; ; {
		worst := span{points[from.rows].at, points[to.rows-1].at, to.rows - from.rows, to.covered - from.covered}
		surplus := func(c cut) int64 { return c.covered*worst.rows - c.rows*worst.covered }
		start, next, shortfall := cuts[0], 0, int64(0)
		for _, end := range cuts {
			for ; end.rows-cuts[next].rows >= int64(least); next++ {
				if surplus(cuts[next]) > surplus(start) {
					start = cuts[next]
				}
			}
			if short := surplus(start) - surplus(end); next > 0 && short > shortfall {
				from, to, shortfall = start, end, short
			}
		}
		if shortfall == 0 {
			return worst
		}
	}
}

package diagnostics

import (
	"cmp"
	"math"
	"slices"
)

// SlabFeature is a feature's part in a slab.
type SlabFeature struct {
	Index int
	// Weight is its entry in the slab's direction, if the features are standardised and the direction
	// has length 1.
	Weight float64
	// Inside and Overall are its means over the sampled rows in the slab, and over all of them.
	Inside, Overall float64
}

// Features returns those that the slab depends on, the heaviest first.
func (s *Sample) Features(slab *Slab) []SlabFeature {
	all := make([]SlabFeature, len(slab.Direction))
	var inside float64
	for _, row := range s.rows {
		var in float64
		if at := project(slab.Direction, row.features); slab.Low <= at && at <= slab.High {
			in = 1
		}
		inside += in
		for j, x := range row.features {
			all[j].Overall += float64(x)
			all[j].Inside += in * float64(x)
		}
	}
	for j := range all {
		all[j] = SlabFeature{Index: j, Inside: all[j].Inside / inside, Overall: all[j].Overall / float64(len(s.rows))}
	}
	squares := make([]float64, len(all))
	for _, row := range s.rows {
		for j, x := range row.features {
			d := float64(x) - all[j].Overall
			squares[j] += float64(d * d)
		}
	}
	var length float64
	for j, entry := range slab.Direction {
		all[j].Weight = entry * math.Sqrt(squares[j])
		length = math.Hypot(length, all[j].Weight)
	}
	all = slices.DeleteFunc(all, func(f SlabFeature) bool { return f.Weight == 0 })
	for j := range all {
		all[j].Weight /= length
	}
	slices.SortStableFunc(all, func(a, b SlabFeature) int {
		return cmp.Compare(math.Abs(b.Weight), math.Abs(a.Weight))
	})
	return all
}

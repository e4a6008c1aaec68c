package scores

import (
	"cmp"
	"slices"
)

// Reference scores every class of a valid row by sorting it. It returns the classes in rank order,
// and the scores indexed by class. index seeds the row's randomization, as in U. Back ends are
// tested against it and never call it.
func (r *Rule) Reference(row []float32, index int64) (ranking []int32, scores []float64) {
	ranking = make([]int32, len(row))
	for class := range ranking {
		ranking[class] = int32(class)
	}
	slices.SortStableFunc(ranking, func(a, b int32) int { return cmp.Compare(row[b], row[a]) })

	weights := make([]uint64, len(row))
	var sum uint64
	for i, class := range ranking {
		weights[i] = r.Weight(row[class], row[ranking[0]])
		sum += weights[i]
	}

	scores = make([]float64, len(row))
	s := Stats{Top: weights[0], Second: weights[1], Total: r.Total(sum)}
	for i, class := range ranking {
		s.Rank, s.Weight = i+1, weights[i]
		scores[class] = r.Value(&s, r.U(index))
		if IsMask(row[class]) {
			scores[class] = Masked()
		}
		s.MassAbove += weights[i]
	}
	return ranking, scores
}

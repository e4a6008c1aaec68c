package splits

import (
	"cmp"
	"math"
	"slices"
)

// probeRows is the number of scores from which the place of the thresholds is estimated.
const probeRows = 1 << 14

// thresholds returns, for each split, the fromTop[split]-th largest score of its calibration rows,
// or +inf for a fromTop of 0. About the share alpha of all the scores lies above each.
//
// Only the scores in a band around the thresholds are sorted. A band that misses one costs time,
// and cannot change the result.
func (r *Rows) thresholds(scores []float64, fromTop []int64, alpha float64) []float64 {
	probe := make([]float64, min(len(scores), probeRows))
	for i := range probe {
		probe[i] = scores[r.plan.sampling.Bits(^int64(i))%uint64(len(scores))]
	}
	slices.Sort(probe)
	n := float64(len(probe))
	centre := int(n * (1 - alpha))
	for margin := 2 + int(6*math.Sqrt(n*alpha*(1-alpha))); ; margin *= 4 {
		low, high := math.Inf(-1), math.Inf(1)
		if centre-margin >= 0 {
			low = probe[centre-margin]
		}
		if centre+margin < len(probe) {
			high = probe[centre+margin]
		}
		if found := r.thresholdsWithin(low, high, scores, fromTop); found != nil {
			return found
		}
	}
}

// thresholdsWithin returns nil unless every threshold lies from low to high.
func (r *Rows) thresholdsWithin(low, high float64, scores []float64, fromTop []int64) []float64 {
	type entry struct {
		score float64
		index int64
	}
	// Scores that equal an end are only counted, since any number of them may tie there.
	var band []entry
	above, atHigh, atLow, m := r.plan.newCounter(), r.plan.newCounter(), r.plan.newCounter(), r.plan.newMask()
	for i, score := range scores {
		switch {
		case score < low:
		case score > high:
			above.add(r.plan.calibrating(m, r.indices[i]), 1)
		case score == high:
			atHigh.add(r.plan.calibrating(m, r.indices[i]), 1)
		case score == low:
			atLow.add(r.plan.calibrating(m, r.indices[i]), 1)
		default:
			band = append(band, entry{score, r.indices[i]})
		}
	}
	slices.SortFunc(band, func(a, b entry) int { return cmp.Compare(b.score, a.score) })

	// Going down the scores, left counts the calibration rows until each split's threshold.
	found, left := make([]float64, len(fromTop)), slices.Clone(fromTop)
	pass := func(split int, rows int64, score float64) {
		if left[split] > 0 {
			found[split], left[split] = score, left[split]-rows
		}
	}
	for split, rows := range above.counts() {
		if 0 < left[split] && left[split] <= rows {
			return nil
		}
		found[split], left[split] = math.Inf(1), left[split]-rows
	}
	for split, rows := range atHigh.counts() {
		pass(split, rows, high)
	}
	for _, e := range band {
		for split := range r.plan.calibrating(m, e.index).all() {
			pass(split, 1, e.score)
		}
	}
	for split, rows := range atLow.counts() {
		if pass(split, rows, low); left[split] > 0 {
			return nil
		}
	}
	return found
}

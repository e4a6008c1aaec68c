package splits

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine/parallel"
)

// Trial is how one method does. Each slice has a figure for each split.
type Trial struct {
	Thresholds, Coverage []float64
	// ClassGap is the mean distance from 1−α of the coverage of the classes that have test rows.
	ClassGap []float64

	plan   *Plan
	tested []int64
	// sorted has the thresholds in ascending order. admitting[i] has the splits of sorted[i:].
	sorted    []float64
	admitting []mask
}

// Try calibrates each method on each split, and measures its coverage. There must be rows.
func (r *Rows) Try(ctx context.Context, alpha coverage.Alpha, classes, threads int) ([]*Trial, error) {
	calibrating, m := r.plan.newCounter(), r.plan.newMask()
	for _, index := range r.indices {
		calibrating.add(r.plan.calibrating(m, index), 1)
	}
	var fromTop, tested []int64
	for _, n := range calibrating.counts() {
		fromTop, tested = append(fromTop, n+1-coverage.Rank(n, alpha)), append(tested, int64(r.Len())-n)
	}
	trials := make([]*Trial, len(r.scores))
	err := parallel.Each(ctx, threads, len(trials), func(method int) error {
		trials[method] = r.plan.newTrial(r.thresholds(r.scores[method], fromTop, alpha.Float64()), tested)
		return nil
	})
	if err != nil {
		return nil, err
	}
	r.cover(trials, classes, 1-alpha.Float64())
	return trials, nil
}

func (p *Plan) newTrial(thresholds []float64, tested []int64) *Trial {
	t := &Trial{
		Thresholds: thresholds, Coverage: make([]float64, p.count), ClassGap: make([]float64, p.count),
		plan: p, tested: tested, sorted: slices.Compact(slices.Sorted(slices.Values(thresholds))),
	}
	for range len(t.sorted) + 1 {
		t.admitting = append(t.admitting, p.newMask())
	}
	for split, threshold := range thresholds {
		t.admits(threshold)[split/64] |= 1 << (split % 64)
	}
	for i := len(t.sorted) - 1; i >= 0; i-- {
		for w, word := range t.admitting[i+1] {
			t.admitting[i][w] |= word
		}
	}
	return t
}

// Largest returns the largest threshold. No set holds a class with a score above it.
func (t *Trial) Largest() float64 { return t.sorted[len(t.sorted)-1] }

// admits returns the splits whose thresholds are at least a score.
func (t *Trial) admits(score float64) mask {
	if score > t.Largest() {
		return t.admitting[len(t.sorted)]
	}
	i, _ := slices.BinarySearch(t.sorted, score)
	return t.admitting[i]
}

// admitted sets dst to the splits of among that admit a score, and returns it.
func (t *Trial) admitted(dst, among mask, score float64) mask {
	for w, word := range t.admits(score) {
		dst[w] = among[w] & word
	}
	return dst
}

// refused sets dst to the splits of among that do not admit a score, and returns it.
func (t *Trial) refused(dst, among mask, score float64) mask {
	for w, word := range t.admits(score) {
		dst[w] = among[w] &^ word
	}
	return dst
}

// cover fills in Coverage and ClassGap. It takes a class at a time, so that its memory does not
// grow with classes × splits.
func (r *Rows) cover(trials []*Trial, classes int, target float64) {
	plan := r.plan
	rows, testing, scratch := plan.newCounter(), plan.newMask(), plan.newMask()
	missed := make([]*counter, len(trials))
	for method := range missed {
		missed[method] = plan.newCounter()
	}
	present := make([]int64, plan.count)
	order, ends := r.byClass(classes)
	var start int32
	for _, end := range slices.Compact(ends) {
		for _, i := range order[start:end] {
			rows.add(plan.testing(testing, r.indices[i]), 1)
			for method, t := range trials {
				if score := r.scores[method][i]; score > t.sorted[0] {
					missed[method].add(t.refused(scratch, testing, score), 1)
				}
			}
		}
		start = end
		counts := rows.counts()
		for split, n := range counts {
			present[split] += min(n, 1)
		}
		for method, t := range trials {
			t.addClass(counts, missed[method].counts(), target)
			missed[method].reset()
		}
		rows.reset()
	}
	for _, t := range trials {
		divide(t.Coverage, t.tested)
		divide(t.ClassGap, present)
	}
}

// addClass adds one class to the sums from which Coverage and ClassGap follow.
func (t *Trial) addClass(rows, missed []int64, target float64) {
	for split, n := range rows {
		if covered := float64(n - missed[split]); n > 0 {
			t.Coverage[split] += covered
			t.ClassGap[split] += math.Abs(covered/float64(n) - target)
		}
	}
}

func divide(sums []float64, counts []int64) {
	for split, n := range counts {
		sums[split] /= float64(max(1, n))
	}
}

// Spread returns the median of some figures, and the range of the middle 95%. It interpolates
// between neighbours, as NumPy's quantile does.
func Spread(figures []float64) (median float64, middle [2]float64) {
	sorted := slices.Sorted(slices.Values(figures))
	quantile := func(share float64) float64 {
		at, part := math.Modf(float64(share * float64(len(sorted)-1)))
		low, high := sorted[int(at)], sorted[min(int(at)+1, len(sorted)-1)]
		return low + float64(part*(high-low))
	}
	return quantile(0.5), [2]float64{quantile(0.025), quantile(0.975)}
}

package regress

import (
	"math"
	"sort"

	"github.com/gpucal/gpucal/internal/selectk"
)

// cvPlus makes the intervals of CV+ and jackknife+, one test row at a time, in
// memory linear in the calibration rows. Each goroutine needs its own.
type cvPlus struct {
	residuals [][]float64 // each fold's absolute out-of-fold residuals, in ascending order
	rank      int64       // ⌈(n+1)(1−α)⌉

	low, high, below, upTo []int
	values                 []float64
}

// interval returns a row's interval, given the prediction of each fold's model. The point
// prediction is their mean.
func (c *cvPlus) interval(predictions []float64) Interval {
	var mean float64
	for _, mu := range predictions {
		mean += mu / float64(len(predictions))
	}
	// The ⌊α(n+1)⌋-th smallest of μ − R is minus the k-th smallest of −μ + R.
	return Interval{mean, unsigned(-c.kth(predictions, -1)), unsigned(c.kth(predictions, 1))}
}

// kth returns the k-th smallest of the ends upperEnd(sign·μ, R). Within a fold the ends are already
// sorted. So kth keeps a range of candidates in each fold, and narrows the ranges around pivots
// until few candidates are left to select from.
func (c *cvPlus) kth(predictions []float64, sign float64) float64 {
	if c.low == nil {
		folds := len(c.residuals)
		c.low, c.high, c.below, c.upTo = make([]int, folds), make([]int, folds), make([]int, folds), make([]int, folds)
	}
	k, left := int(c.rank), 0
	for f, r := range c.residuals {
		c.low[f], c.high[f], left = 0, len(r), left+len(r)
	}
	if k > left {
		return math.Inf(1)
	}
	for left > 4*len(c.residuals)+16 {
		widest := 0
		for f := range c.residuals {
			if c.high[f]-c.low[f] > c.high[widest]-c.low[widest] {
				widest = f
			}
		}
		pivot := upperEnd(sign*predictions[widest], c.residuals[widest][(c.low[widest]+c.high[widest])/2])
		past := math.Nextafter(pivot, inf)
		below, upTo := 0, 0
		for f, r := range c.residuals {
			mu, part := float64(sign*predictions[f]), r[c.low[f]:c.high[f]]
			// A row's end is below y exactly when its residual is below the score of y.
			less, same := countBelow(part, pivot-mu), 0
			if less < len(part) && part[less] < past-mu {
				same = countBelow(part[less:], past-mu)
			}
			c.below[f], c.upTo[f], below, upTo = c.low[f]+less, c.low[f]+less+same, below+less, upTo+less+same
		}
		switch {
		case k <= below:
			c.high, c.below, left = c.below, c.high, below
		case k > upTo:
			c.low, c.upTo, left, k = c.upTo, c.low, left-upTo, k-upTo
		default:
			return pivot
		}
	}
	c.values = c.values[:0]
	for f, r := range c.residuals {
		for _, residual := range r[c.low[f]:c.high[f]] {
			c.values = append(c.values, upperEnd(sign*predictions[f], residual))
		}
	}
	return selectk.Quickselect(c.values, k-1).Value
}

// countBelow returns how many of the sorted values are less than limit.
func countBelow(sorted []float64, limit float64) int {
	return sort.Search(len(sorted), func(i int) bool { return sorted[i] >= limit })
}

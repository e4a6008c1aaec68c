package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// predicting is the scratch space of Predict.
type predicting struct {
	band []int32
	sorter
}

func (l *lane) Predict(b *backend.Batch, out *backend.Sets) error {
	defer l.job.Timing.Start(backend.Kernel)()
	rule := &l.job.Rule
	direct := rule.Weighting == scores.Direct
	weigh := l.weighExp
	if direct {
		weigh = l.weighDirect
	}
	l.predicting.band = dtype.Resize(l.predicting.band, roundUp(l.job.Classes))
	out.Ends, out.Classes, out.Scores = dtype.Resize(out.Ends, b.Rows), out.Classes[:0], out.Scores[:0]

	return l.eachRow(b, func(i int, r *row) bool {
		if r != nil {
			sum := l.weigh(weigh, r.values, r.top)
			if direct && !scores.SumIsOne(sum) {
				return false
			}
			w := walk{rule: rule, u: rule.U(b.First + int64(i)), threshold: b.Thresholds[i], top: scores.One}
			if direct {
				w.top = r.top * scores.One
			}
			w.Stats = scores.Stats{Rank: 1, Top: floor(w.top), Total: rule.Total(sum)}
			l.appendSet(out, r.keys, &w)
		}
		out.Ends[i] = len(out.Classes)
		return true
	})
}

// walk is a position in a row's ranking: Stats describes the next class.
type walk struct {
	scores.Stats
	rule      *scores.Rule
	u         scores.Uniform
	threshold float64
	top       float32 // the largest weight, before the floor
}

// appendSet appends the set of the row whose weights are in l.weights.
//
// Weights never decrease with the keys, so the classes above any cut on the
// weights are a prefix of the ranking. It sorts one band of weights at a time
// and walks it with exact masses. The first cut is an estimate that nearly
// always suffices; a poor one costs time and cannot change the set.
func (l *lane) appendSet(out *backend.Sets, keys []float32, w *walk) {
	high := posInf
	for low := l.firstCut(w); ; low, high = lowerCut(low), low {
		band := l.predicting.band[:l.between(l.predicting.band, l.weights, low, high)]
		band = l.predicting.sort(l.kernels, band, keys)
		if w.Rank == 1 && w.rule.Score == scores.Margin {
			w.Second = l.secondWeight(band)
		}
		for _, class := range band {
			w.Weight = floor(l.weights[class])
			score := w.rule.Value(&w.Stats, w.u)
			if score > w.threshold && (w.Rank > 1 || !l.job.NonEmpty) {
				return
			}
			if out.Classes = append(out.Classes, class); l.job.WithScores {
				out.Scores = append(out.Scores, score)
			}
			w.Rank++
			w.MassAbove += w.Weight
		}
		w.Weight = floor(low)
		if low == 0 || w.rule.LeastFrom(w.Stats, w.u) > w.threshold {
			return
		}
	}
}

func (l *lane) secondWeight(band []int32) uint64 {
	if len(band) > 1 {
		return floor(l.weights[band[1]])
	}
	return floor(max(l.topLogit(l.weights[:band[0]]), l.topLogit(l.weights[band[0]+1:])))
}

// lowerCut steps down toward 0, which admits every class.
func lowerCut(cut float32) float32 {
	if cut < 16 {
		return 0
	}
	return cut / 16
}

// firstCut estimates the largest cut, at most w.top, that the whole set lies above.
func (l *lane) firstCut(w *walk) float32 {
	if w.rule.Score.ByWeight() {
		// The score is (from − weight) / W.
		from := w.Total
		if w.rule.Score == scores.Margin {
			from = w.Top
		}
		least := (float64(from)-w.threshold*float64(w.Total))*(1-0x1p-20) - 2
		return float32(min(max(least, 0), float64(w.top)))
	}
	if w.endsWithin(w.top, 1) {
		return w.top
	}

	// Step down until the set ends above the cut, then bisect the exponent
	// for as long as a pass costs less than sorting the classes in doubt.
	high, highCount := w.top, 1
	low, lowCount := lowerCut(high/4), l.job.Classes
	for ; low > 0; low = lowerCut(low) {
		mass, count := l.massFrom(l.weights, low)
		if w.endsWithin(mass, count) {
			lowCount = count
			break
		}
		high, highCount = low, count
	}
	for step := 0; step < 6 && low > 0 && lowCount-highCount > 8+l.job.Classes/128; step++ {
		middle := math.Float32frombits((math.Float32bits(low) + math.Float32bits(high)) / 2)
		if mass, count := l.massFrom(l.weights, middle); w.endsWithin(mass, count) {
			low, lowCount = middle, count
		} else {
			high, highCount = middle, count
		}
	}
	return low
}

// endsWithin reports whether no class after the first count, which weigh mass
// together, can be in the set.
func (w *walk) endsWithin(mass float32, count int) bool {
	s := w.Stats
	s.Rank, s.MassAbove = count+1, floor(mass)
	return w.rule.LeastFrom(s, w.u) > w.threshold
}

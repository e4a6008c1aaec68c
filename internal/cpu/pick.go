package cpu

import (
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// picking is the scratch space for scoring only some classes of a row.
type picking struct {
	chosen, order []int32
	marked        []uint8 // 1 for a chosen class
	// bandKeys and bandWeights are those of a band's classes, side by side.
	bandKeys, bandWeights []float32
	place                 []int32 // of each class in them
}

// mostPicked is the most classes of a band that take a pass over it each, in place of one sort.
const mostPicked = 192

// Picker is a lane that can also score chosen classes.
type Picker struct{ *lane }

// NewPicker returns a picker that takes batches of any size.
func (b *Backend) NewPicker(job backend.Job) Picker {
	return Picker{&lane{kernels: b.kernels, job: job}}
}

// Pick replaces out with the wanted classes of each row, in the order of the row's ranking, and
// their scores. A row's wanted classes must be in ascending order.
func (l Picker) Pick(b *backend.Batch, wanted, out *backend.Sets) error {
	l.predicting.band = dtype.Resize(l.predicting.band, roundUp(l.job.Classes))
	out.Ends = dtype.Resize(out.Ends, b.Rows)
	out.Classes, out.Scores = out.Classes[:0], out.Scores[:0]
	return l.eachRow(b, 0, func(i int, r *row) {
		if chosen := wanted.Row(i); r != nil && len(chosen) > 0 {
			w, low := l.startWalk(r, b.Draw(i), 0), r.topWeight
			for _, class := range chosen {
				if weight := l.weights[class]; weight < low {
					low = weight
				}
			}
			start := len(out.Classes)
			l.appendScored(out, l.collect(low, posInf, low > w.top/64), chosen, r.keys, &w)
			l.keepOnly(out, start, chosen)
		}
		out.Ends[i] = len(out.Classes)
	})
}

// keepOnly drops the classes from start on that are not among the chosen, all of which are there.
func (l *lane) keepOnly(out *backend.Sets, start int, chosen []int32) {
	classes, values := out.Classes[start:], out.Scores[start:]
	if len(classes) == len(chosen) {
		return
	}
	l.predicting.marked = dtype.Resize(l.predicting.marked, l.job.Classes)
	marked, n := l.predicting.marked, 0
	for _, class := range chosen {
		marked[class] = 1
	}
	for j, class := range classes {
		classes[n], values[n] = class, values[j]
		n += int(marked[class])
		marked[class] = 0
	}
	out.Classes, out.Scores = out.Classes[:start+n], out.Scores[:start+n]
}

// appendLimited appends the classes of a row that are within both its threshold and their own limits.
//
// Like appendSet it takes one band of weights at a time. The bands before give a lower bound on a
// band's scores, and only a class whose limit reaches that bound needs its exact score.
func (l *lane) appendLimited(out *backend.Sets, r *row, w *walk) {
	limits, threshold, start := l.job.Limits, w.threshold, len(out.Classes)
	w.threshold = min(threshold, limits.Typical)
	l.predicting.chosen = dtype.Resize(l.predicting.chosen, l.job.Classes)
	chosen, high, least := l.predicting.chosen, posInf, math.Inf(-1)
	for low := l.firstCut(w); ; {
		band := l.collect(low, high, low > w.top/64)
		n, mass := sift(chosen, band, l.weights, limits.Of, least)
		l.appendScored(out, band, chosen[:n], r.keys, w)
		w.Rank, w.MassAbove, w.Weight = w.Rank+len(band), w.MassAbove+mass, floor(low)
		if low == 0 {
			break
		}
		if least = w.rule.LeastFrom(w.Stats, w.u); least > threshold || least > limits.Finite && !limits.Unbounded {
			break
		}
		if low, high = low/4, low; low < 16 || least > limits.Finite {
			low = 0
		}
	}

	classes, values, n := out.Classes[start:], out.Scores[start:], 0
	w.topClass = classes[0]
	if l.job.NonEmpty {
		n = 1
	}
	for j := n; j < len(classes) && values[j] <= threshold; j++ {
		classes[n], values[n] = classes[j], values[j]
		n += count(values[j] <= limits.Of[classes[j]])
	}
	out.Classes, out.Scores = out.Classes[:start+n], out.Scores[:start+n]
}

// sift stores the classes of a band whose limits are at least a score, and returns their number and
// the weight of the whole band.
func sift(chosen, band []int32, weights []float32, limits []float64, least float64) (n int, mass uint64) {
	for _, class := range band {
		mass += floor(weights[class])
		chosen[n] = class
		n += count(limits[class] >= least)
	}
	return n, mass
}

// count compiles to an instruction where an if statement may be a branch.
func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// appendScored appends the chosen classes of a band, and perhaps its others, in rank order and with
// their scores. Both are in ascending order, and w is at the band's start. It may reorder the band.
func (l *lane) appendScored(out *backend.Sets, band, chosen []int32, keys []float32, w *walk) {
	p := &l.predicting
	switch {
	case len(chosen) == 0:
	case 3*len(chosen) > len(band) || len(chosen) > mostPicked:
		l.appendBand(out, band, keys, w)
	default:
		p.bandKeys = dtype.Resize(p.bandKeys, l.job.Classes+pad)
		p.bandWeights = dtype.Resize(p.bandWeights, l.job.Classes+pad)
		p.place = dtype.Resize(p.place, l.job.Classes)
		bandKeys, bandWeights, place := p.bandKeys[:len(band)], p.bandWeights, p.place
		for j, class := range band {
			bandKeys[j], bandWeights[j], place[class] = keys[class], l.weights[class], int32(j)
		}
		p.order = append(p.order[:0], chosen...)
		for _, class := range p.sort(l.kernels, p.order, keys, l.weights) {
			s := w.Stats
			s.Weight = floor(l.weights[class])
			if s.Rank == 1 || !w.rule.Score.ByWeight() {
				l.rankAmong(&s, bandKeys, bandWeights, int(place[class]))
			}
			out.Classes, out.Scores = append(out.Classes, class), append(out.Scores, l.scoreOf(class, keys, &s, w))
		}
	}
}

// appendBand sorts a band, at whose start w is, and appends all of it with its scores.
func (l *lane) appendBand(out *backend.Sets, band []int32, keys []float32, w *walk) {
	band = l.predicting.sort(l.kernels, band, keys, l.weights)
	out.Classes = append(out.Classes, band...)
	out.Scores = slices.Grow(out.Scores, len(band))[:len(out.Classes)]
	values, s := out.Scores[len(out.Scores)-len(band):], w.Stats
	if s.Rank == 1 && w.rule.Score == scores.Margin {
		s.Second = l.rivalWeight(int(band[0]))
	}
	w.rule.Values(values, band, l.weights, s, w.u)
	for j := len(band) - 1; j >= 0 && scores.IsMask(keys[band[j]]); j-- {
		values[j] = scores.Masked()
	}
}

// scoreOf returns the score of a class whose statistics are s.
func (l *lane) scoreOf(class int32, keys []float32, s *scores.Stats, w *walk) float64 {
	if scores.IsMask(keys[class]) {
		return scores.Masked()
	}
	if s.Rank == 1 && w.rule.Score == scores.Margin {
		s.Second = l.rivalWeight(int(class))
	}
	return w.rule.Value(s, w.u)
}

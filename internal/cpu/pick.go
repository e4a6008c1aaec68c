package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// picking is the scratch space for scoring only some classes of a row.
type picking struct {
	chosen, order []int32
	marked        []bool // by class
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
			l.appendScored(out, l.collect(low, posInf, low > w.top/64), chosen, r.keys, &w)
		}
		out.Ends[i] = len(out.Classes)
	})
}

// appendLimited appends the classes of a row that are within both its threshold and their own limits.
//
// Like appendSet it takes one band of weights at a time. The bands before give a lower bound on a
// band's scores, and only a class whose limit reaches that bound needs its exact score.
func (l *lane) appendLimited(out *backend.Sets, r *row, w *walk) {
	limits, threshold, start := l.job.Limits, w.threshold, len(out.Classes)
	w.threshold = min(threshold, limits.Typical)
	high, least := posInf, math.Inf(-1)
	for low := l.firstCut(w); ; {
		band := l.collect(low, high, low > w.top/64)
		l.predicting.chosen = dtype.Resize(l.predicting.chosen, l.job.Classes)
		chosen, n, mass := l.predicting.chosen, 0, uint64(0)
		for _, class := range band {
			mass += floor(l.weights[class])
			chosen[n] = class
			if limits.Of[class] >= least {
				n++
			}
		}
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

	w.topClass = out.Classes[start]
	end := start
	for j := start; j < len(out.Classes); j++ {
		class, score := out.Classes[j], out.Scores[j]
		out.Classes[end], out.Scores[end] = class, score
		if score <= limits.Of[class] && score <= threshold || j == start && l.job.NonEmpty {
			end++
		}
	}
	out.Classes, out.Scores = out.Classes[:end], out.Scores[:end]
}

// appendScored appends the chosen classes of a band in rank order, with their scores. Both are in
// ascending order, and w is at the band's start. It may reorder the band.
func (l *lane) appendScored(out *backend.Sets, band, chosen []int32, keys []float32, w *walk) {
	p := &l.predicting
	switch {
	case len(chosen) == 0:
	case 4*len(chosen) > len(band) || len(chosen) > mostPicked:
		p.marked = dtype.Resize(p.marked, l.job.Classes)
		for _, class := range chosen {
			p.marked[class] = true
		}
		s := w.Stats
		for _, class := range p.sort(l.kernels, band, keys) {
			s.Weight = floor(l.weights[class])
			if p.marked[class] {
				p.marked[class] = false
				l.appendClass(out, class, keys, &s, w)
			}
			s.Rank++
			s.MassAbove += s.Weight
		}
	default:
		p.bandKeys = dtype.Resize(p.bandKeys, l.job.Classes+pad)
		p.bandWeights = dtype.Resize(p.bandWeights, l.job.Classes+pad)
		p.place = dtype.Resize(p.place, l.job.Classes)
		bandKeys, bandWeights, place := p.bandKeys[:len(band)], p.bandWeights, p.place
		for j, class := range band {
			bandKeys[j], bandWeights[j], place[class] = keys[class], l.weights[class], int32(j)
		}
		p.order = append(p.order[:0], chosen...)
		for _, class := range p.sort(l.kernels, p.order, keys) {
			s := w.Stats
			s.Weight = floor(l.weights[class])
			if s.Rank == 1 || !w.rule.Score.ByWeight() {
				l.rankAmong(&s, bandKeys, bandWeights, int(place[class]))
			}
			l.appendClass(out, class, keys, &s, w)
		}
	}
}

// appendClass appends one class, whose statistics are s, with its score.
func (l *lane) appendClass(out *backend.Sets, class int32, keys []float32, s *scores.Stats, w *walk) {
	score := scores.Masked()
	if !scores.IsMask(keys[class]) {
		if s.Rank == 1 && w.rule.Score == scores.Margin {
			s.Second = l.rivalWeight(int(class))
		}
		score = w.rule.Value(s, w.u)
	}
	out.Classes, out.Scores = append(out.Classes, class), append(out.Scores, score)
}

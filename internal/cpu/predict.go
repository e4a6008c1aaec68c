package cpu

import (
	"cmp"
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// predicting is the scratch space of Predict.
type predicting struct {
	band []int32
	// share is the previous row's cut, divided by that row's mass below the top class.
	share float32
	// meanSize is that of the previous batch's sets.
	meanSize int
	sorter
	picking
}

func (l *lane) Predict(b *backend.Batch, out *backend.Sets) error {
	defer l.job.Timing.Start(backend.Kernel)()
	l.predicting.band = dtype.Resize(l.predicting.band, roundUp(l.job.Classes))
	out.Ends = dtype.Resize(out.Ends, b.Rows)
	out.Classes, out.Scores = out.Classes[:0], out.Scores[:0]
	b.Hits = 0
	first, err := l.predictStrips(b, out)
	if err != nil {
		return err
	}
	err = l.eachRow(b, first, func(i int, r *row) {
		if r != nil {
			w := l.startWalk(r, b.Draw(i), b.Thresholds[i])
			if l.job.Limits == nil {
				l.appendSet(out, r.keys, &w)
			} else {
				l.appendLimited(out, r, &w)
			}
			if b.Labels != nil && b.Labels[i] == w.topClass {
				b.Hits++
			}
		}
		out.Ends[i] = len(out.Classes)
	})
	l.predicting.meanSize = len(out.Classes) / max(1, b.Rows)
	return err
}

// walk is a position in a row's ranking: Stats describes the next class.
type walk struct {
	scores.Stats
	rule      *scores.Rule
	u         scores.Uniform
	threshold float64
	top       float32 // the largest weight, before the floor
	topClass  int32
}

func (l *lane) startWalk(r *row, draw int64, threshold float64) walk {
	return walk{
		Stats: scores.Stats{Rank: 1, Top: floor(r.topWeight), Total: r.total},
		rule:  &l.job.Rule, u: l.job.Rule.U(draw), threshold: threshold, top: r.topWeight,
	}
}

// appendSet appends the set of the row whose weights are in l.weights.
//
// Weights never decrease with the keys, so the classes above any cut on the
// weights are a prefix of the ranking. It sorts one band of weights at a time
// and walks it with exact masses. The first cut is an estimate that nearly
// always suffices; a poor one costs time and cannot change the set.
func (l *lane) appendSet(out *backend.Sets, keys []float32, w *walk) {
	if l.job.WithScores && math.IsInf(w.threshold, 1) {
		l.appendBand(out, l.collect(0, posInf, false), keys, w)
		w.topClass = out.Classes[len(out.Classes)-len(keys)]
		return
	}
	high := posInf
	for low := l.firstCut(w); ; low, high = lowerCut(low), low {
		band := l.predicting.sort(l.kernels, l.collect(low, high, low > w.top/64), keys, l.weights)
		if w.Rank == 1 {
			w.topClass = band[0]
			if w.rule.Score == scores.Margin {
				w.Second = l.rivalWeight(int(band[0]))
			}
		}
		if low == 0 {
			l.finishSet(out, band, keys, w)
			return
		}
		if l.advance(out, band, w) < len(band) {
			return
		}
		w.Weight = floor(low)
		if w.rule.LeastFrom(w.Stats, w.u) > w.threshold {
			return
		}
	}
}

// finishSet walks the last band, which ends with any masked classes.
func (l *lane) finishSet(out *backend.Sets, band []int32, keys []float32, w *walk) {
	unmasked := len(band)
	for unmasked > 0 && scores.IsMask(keys[band[unmasked-1]]) {
		unmasked--
	}
	l.advance(out, band[:unmasked], w)
	if w.threshold < scores.Masked() {
		return
	}
	out.Classes = append(out.Classes, band[unmasked:]...)
	for l.job.WithScores && len(out.Scores) < len(out.Classes) {
		out.Scores = append(out.Scores, scores.Masked())
	}
}

// stride is how many classes advance accepts after computing a single score. That saves time,
// because each score takes a division.
const stride = 16

// advance appends the classes of a sorted band that are within the threshold, and returns their
// number. Scores never decrease along the band, so if the last class of a stride is within the
// threshold, all of the stride is.
func (l *lane) advance(out *backend.Sets, band []int32, w *walk) (within int) {
	for ; !l.job.WithScores && len(band)-within >= stride; within += stride {
		last, part := w.Stats, band[within:][:stride]
		for _, class := range part[:stride-1] {
			last.MassAbove += floor(l.weights[class])
		}
		last.Rank, last.Weight = w.Rank+stride-1, floor(l.weights[part[stride-1]])
		if w.rule.Value(&last, w.u) > w.threshold {
			break
		}
		out.Classes = append(out.Classes, part...)
		w.Rank, w.MassAbove = last.Rank+1, last.MassAbove+last.Weight
	}
	for ; within < len(band); within++ {
		w.Weight = floor(l.weights[band[within]])
		score := w.rule.Value(&w.Stats, w.u)
		if score > w.threshold && (w.Rank > 1 || !l.job.NonEmpty) {
			break
		}
		out.Classes = append(out.Classes, band[within])
		if l.job.WithScores {
			out.Scores = append(out.Scores, score)
		}
		w.Rank++
		w.MassAbove += w.Weight
	}
	return within
}

// collect returns the classes whose weights are in [low, high). If they are likely
// to be few, it skips the runs of weights that have none.
func (l *lane) collect(low, high float32, few bool) []int32 {
	band, n := l.predicting.band, 0
	if !few {
		return band[:l.between(band, l.weights, low, high)]
	}
	for at := l.find(l.weights, low); at < len(l.weights); at += pad + l.find(l.weights[at+pad:], low) {
		for end := n + l.between(band[n:], l.weights[at:at+pad], low, high); n < end; n++ {
			band[n] += int32(at)
		}
	}
	return band[:n]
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
	if math.IsInf(w.threshold, 1) {
		return 0
	}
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

	// Rows of one model are alike, so start from the previous row's cut. Take growing steps until
	// the end of the set lies between two cuts. Then bisect the exponent, for as long as a pass
	// over the weights costs less than sorting the classes between the cuts.
	rest := max(1, float32(int64(w.Total))-w.top)
	low, lowCount := float32(0), l.job.Classes
	high, highCount := w.top, 1
	cut, factor := min(w.top/2, rest*cmp.Or(l.predicting.share, 0.01)), float32(1.5)
	for step := 0; step < 12 && cut >= 1 && lowCount-highCount > 12+l.job.Classes/128; step++ {
		mass, count := l.massFrom(l.weights, cut)
		if w.endsWithin(mass, count) {
			low, lowCount = cut, count
		} else {
			high, highCount = cut, count
		}
		cut = high / factor
		if low > 0 {
			cut = min(low*factor, math.Float32frombits((math.Float32bits(low)+math.Float32bits(high))/2))
		}
		factor = min(factor*factor, 256)
	}
	if low > 0 {
		l.predicting.share = low / rest
	}
	return low
}

// endsWithin reports whether the set is sure to end within the first count classes, whose total
// weight is mass.
func (w *walk) endsWithin(mass float32, count int) bool {
	s := w.Stats
	s.Rank, s.MassAbove = count+1, floor(mass)
	return w.rule.LeastFrom(s, w.u) > w.threshold
}

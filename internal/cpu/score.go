package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/scores"
)

func (l *lane) Score(b *backend.Batch, out []float64) error {
	defer l.job.Timing.Start(backend.Kernel)()
	b.Hits = 0
	first, err := l.scoreStrips(b, out)
	if err != nil {
		return err
	}
	rule := &l.job.Rule
	return l.eachRow(b, first, func(i int, r *row) {
		if r == nil {
			out[i] = math.NaN()
			return
		}
		label := int(b.Labels[i])
		if scores.IsMask(r.keys[label]) {
			out[i] = scores.Masked()
			return
		}
		s := scores.Stats{Rank: 1, Weight: floor(l.weights[label]), Top: floor(r.topWeight), Total: r.total}
		// A good model's label mostly comes first, and then there is nothing to add up.
		if own := r.keys[label]; own < r.top || l.topLogit(r.keys[:label]) == own {
			l.rankAmong(&s, r.keys, l.weights, label)
		} else {
			b.Hits++
			if rule.Score == scores.Margin {
				s.Second = l.rivalWeight(label)
			}
		}
		out[i] = rule.Value(&s, rule.U(b.Draw(i)))
	})
}

// rankAmong adds the classes that rank above the label to s. weights has room for pad more values.
func (l *lane) rankAmong(s *scores.Stats, keys, weights []float32, label int) {
	tied := keys[label]
	strict := nextUp(tied)
	for i, n := 0, len(keys); i < n; i += segment {
		end := min(n, i+segment)
		above, count := l.sumAbove(keys[i:end], weights[i:], min(max(label, i), end)-i, tied, strict)
		s.MassAbove += above
		s.Rank += count
	}
}

// rivalWeight returns the largest weight of any other class.
func (l *lane) rivalWeight(class int) uint64 {
	return floor(max(l.topLogit(l.weights[:class]), l.topLogit(l.weights[class+1:])))
}

// nextUp returns the least float32 above v, which is below +inf.
func nextUp(v float32) float32 {
	if v == 0 {
		return math.SmallestNonzeroFloat32
	}
	bits := int32(math.Float32bits(v))
	return math.Float32frombits(uint32(bits + (bits>>31 | 1)))
}

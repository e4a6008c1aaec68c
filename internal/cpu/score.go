package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// scoring is the scratch space of Score.
type scoring struct {
	stats []scores.Stats
	// singles holds two values a row, the label's and the runner-up's, ready
	// to be weighed for the whole batch in one vector pass.
	singles []float32
}

func (l *lane) Score(b *backend.Batch, out []float64) error {
	defer l.job.Timing.Start(backend.Kernel)()
	rule := &l.job.Rule
	direct := rule.Weighting == scores.Direct
	sum, weigh := l.sumExp, l.weighExp
	if direct {
		sum, weigh = l.sumDirect, l.weighDirect
	}
	stats := dtype.Resize(l.scoring.stats, b.Rows)
	singles := dtype.Resize(l.scoring.singles, 2*b.Rows)
	l.scoring = scoring{stats, singles}

	err := l.eachRow(b, func(i int, r *row) bool {
		singles[2*i], singles[2*i+1] = 0, 0
		if r == nil {
			return true
		}
		label, s := int(b.Labels[i]), &stats[i]
		total := labelStats(s, sum, r, label, rule.Scale)
		s.Total, s.Top = rule.Total(total), scores.One
		origin := r.top
		if direct {
			s.Top, origin = floor(r.top*scores.One), 0
		}
		singles[2*i] = r.values[label] - origin
		if rule.Score == scores.Margin && s.Rank == 1 {
			singles[2*i+1] = max(l.topLogit(r.values[:label]), l.topLogit(r.values[label+1:])) - origin
		}
		return !direct || scores.SumIsOne(total)
	})
	if err != nil {
		return err
	}

	l.weigh(weigh, singles, 0)
	for i := range stats {
		if b.Skips(i) {
			out[i] = math.NaN()
			continue
		}
		s := &stats[i]
		s.Weight, s.Second = floor(l.weights[2*i]), floor(l.weights[2*i+1])
		out[i] = rule.Value(s, rule.U(b.First+int64(i)))
	}
	return nil
}

// labelStats sets the label's rank and the mass above it, and returns the sum
// of the row's weights.
func labelStats(s *scores.Stats, kernel sumKernel, r *row, label int, scale float32) (total uint64) {
	tied := r.keys[label]
	strict := nextUp(tied)
	s.Rank, s.MassAbove = 1, 0
	for i, n := 0, len(r.keys); i < n; i += segment {
		end := min(n, i+segment)
		sum, above, count := kernel(r.keys[i:end], r.values[i:end], min(max(label, i), end)-i, tied, strict, r.top, scale)
		total += sum
		s.MassAbove += above
		s.Rank += count
	}
	return total
}

// nextUp returns the least float32 above v, which is below +inf.
func nextUp(v float32) float32 {
	if v == 0 {
		return math.SmallestNonzeroFloat32
	}
	bits := int32(math.Float32bits(v))
	return math.Float32frombits(uint32(bits + (bits>>31 | 1)))
}

package scaling

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"sync"

	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/engine/parallel"
)

// Sample is labelled rows that have passed scores.Weigher.Check.
type Sample struct {
	Classes   int
	Values    []float32 // row-major
	Labels    []int32
	Probs     bool // the values are probabilities, which stand for the logits log p
	Threads   int  // 0 stands for all processors
	Processor *cpu.Backend
}

func (s *Sample) threads() int { return cmp.Or(s.Threads, runtime.GOMAXPROCS(0)) }

func (s *Sample) row(i int) []float32 { return s.Values[i*s.Classes:][:s.Classes] }

// logits returns those of row i, which are only to be read.
func (s *Sample) logits(scaler cpu.Scaler, i int) []float32 {
	if s.Probs {
		return scaler.Logs(s.row(i))
	}
	return s.row(i)
}

// Rescale replaces the values by their scaled logits.
func (s *Sample) Rescale(ctx context.Context, by *Vector) error {
	err := s.visit(ctx, len(s.Labels), func(scaler cpu.Scaler, i int) {
		scaler.Rescale(s.row(i), s.row(i), by.Scale, by.Bias, s.Probs)
	})
	s.Probs = false
	return err
}

// possible returns the rows in which the true class has a probability above 0.
// The others have likelihood 0 whatever is fitted.
func (s *Sample) possible() []int {
	var rows []int
	for i, label := range s.Labels {
		if v := s.Values[i*s.Classes+int(label)]; v > 0 || !s.Probs && v >= -math.MaxFloat32 {
			rows = append(rows, i)
		}
	}
	return rows
}

// claimValues is about how many values a thread takes at a time.
const claimValues = 1 << 16

// visit calls f, concurrently, with each number below rows.
func (s *Sample) visit(ctx context.Context, rows int, f func(scaler cpu.Scaler, at int)) error {
	claim := max(1, claimValues/s.Classes)
	scalers := sync.Pool{New: func() any { return new(s.Processor.NewScaler()) }}
	return parallel.Each(ctx, s.threads(), (rows+claim-1)/claim, func(i int) error {
		scaler := scalers.Get().(*cpu.Scaler)
		defer scalers.Put(scaler)
		for at := i * claim; at < min((i+1)*claim, rows); at++ {
			f(*scaler, at)
		}
		return nil
	})
}

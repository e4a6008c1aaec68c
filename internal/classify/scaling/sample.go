package scaling

import (
	"context"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
)

// Sample is labelled rows that have passed scores.Weigher.Check.
type Sample struct {
	Classes int
	Values  []float32 // row-major
	Labels  []int32
	Probs   bool // the values are probabilities, which stand for the logits log p
	Threads int  // 0 stands for all processors
}

// logits writes the logits of row i to dst.
func (s *Sample) logits(dst []float32, i int) {
	copy(dst, s.Values[i*s.Classes:][:s.Classes])
	if s.Probs {
		takeLogs(dst)
	}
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
const claimValues = 1 << 13

// visit calls f, concurrently, with each index into rows and that row's logits,
// which f may overwrite but not keep.
func (s *Sample) visit(ctx context.Context, rows []int, f func(at int, z []float32)) error {
	threads, claim := s.Threads, max(1, claimValues/s.Classes)
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(threads, (len(rows)+claim-1)/claim) {
		group.Go(func() {
			z := make([]float32, s.Classes)
			for ctx.Err() == nil {
				first := int(next.Add(int64(claim))) - claim
				if first >= len(rows) {
					return
				}
				for at := first; at < min(first+claim, len(rows)); at++ {
					s.logits(z, rows[at])
					f(at, z)
				}
			}
		})
	}
	group.Wait()
	return ctx.Err()
}

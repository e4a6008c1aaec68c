package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// lane is one thread's buffer and scratch space.
type lane struct {
	*kernels
	job backend.Job

	buffer  []byte
	widened []float32
	turned  []float32 // a tile or a strip, after transposing
	logs    []float32
	weights []float32

	strip      *strip
	peeling    *peeling
	predicting predicting
}

func (l *lane) Buffer(n int) []byte {
	l.buffer = dtype.Grow(l.buffer, n)
	return l.buffer
}

// row is a valid row. Its weights are in lane.weights.
type row struct {
	keys      []float32 // the values as given, which set the order
	top       float32   // the largest of them
	topWeight float32   // before the floor
	total     uint64    // W
}

// eachRow weighs the rows of b from first on and calls visit on each, with nil
// for a skipped one. It stops at a bad row.
func (l *lane) eachRow(b *backend.Batch, first int, visit func(i int, r *row)) error {
	classes := l.job.Classes
	var tile []float32
	var step int
	var r row
	for i := first; i < b.Rows; i++ {
		if len(tile) == 0 {
			tile, step = l.tile(b, i)
		}
		r.keys, tile = tile[:classes], tile[step:]
		switch {
		case b.Skips(i):
			visit(i, nil)
		case l.prepare(&r):
			visit(i, &r)
		default:
			return l.job.Diagnose(b, i)
		}
	}
	return nil
}

// prepare computes the weights of r.keys, fills in the rest of r, and reports whether the row is
// valid.
func (l *lane) prepare(r *row) bool {
	rule := &l.job.Rule
	r.topWeight = scores.One
	if rule.Weighting == scores.Softmax {
		r.top = l.topLogit(r.keys)
		r.total = l.weigh(l.weighExp, r.keys, r.top)
		return -math.MaxFloat32 <= r.top && r.top <= math.MaxFloat32
	}
	r.top = l.topProb(r.keys)
	if !(0 < r.top && r.top <= math.MaxFloat32) {
		return false
	}
	if rule.CheckSum || rule.Weighting == scores.Direct {
		sum := l.weigh(l.weighDirect, r.keys, 0)
		if rule.CheckSum && (r.top > scores.MaxProbability || !scores.SumIsOne(sum)) {
			return false
		}
	}
	if rule.Weighting == scores.Direct {
		r.topWeight, r.total = r.top*scores.One, scores.One
		return true
	}
	l.logs = dtype.Resize(l.logs, roundUp(len(r.keys)))
	copy(l.logs, r.keys)
	l.log2(l.logs, l.logs)
	r.total = l.weigh(l.weighExp, l.logs[:len(r.keys)], scores.Log2(r.top))
	return true
}

// weigh leaves the weights of values in l.weights and returns their sum. The
// padding after them is negative, and so below every cut.
func (l *lane) weigh(kernel weighKernel, values []float32, top float32) (sum uint64) {
	n := len(values)
	l.weights = dtype.Resize(l.weights, n+pad)
	for i := 0; i < n; i += segment {
		sum += kernel(l.weights[i:], values[i:min(n, i+segment)], top, l.job.Rule.Scale)
	}
	l.weights = l.weights[:roundUp(n)]
	copy(l.weights[n:], padding[:])
	return sum
}

var padding = func() (p [pad]float32) {
	for i := range p {
		p[i] = -1
	}
	return p
}()

func roundUp(n int) int { return (n + pad - 1) / pad * pad }

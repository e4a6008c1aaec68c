package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// lane is one thread's buffer and scratch space.
type lane struct {
	*kernels
	job backend.Job

	buffer  []byte
	widened []float32
	logs    []float32
	weights []float32

	scoring    scoring
	predicting predicting
}

func (l *lane) Buffer(n int) []byte {
	l.buffer = dtype.Grow(l.buffer, n)
	return l.buffer
}

// tileValues is how many values are widened at a time, to stay in the L1 cache.
const tileValues = 4096

// tile returns some rows of b as float32, starting with first.
func (l *lane) tile(b *backend.Batch, first int) []float32 {
	classes := l.job.Classes
	data := b.Data[first*classes*b.Type.Size() : b.Rows*classes*b.Type.Size()]
	if b.Type == dtype.Float32 {
		return dtype.View[float32](data)
	}
	n := min(b.Rows-first, max(1, tileValues/classes)) * classes
	l.widened = dtype.Resize(l.widened, n)
	whole := n / pad * pad
	switch b.Type {
	case dtype.Float16:
		l.fromFloat16(l.widened[:whole], dtype.View[uint16](data))
	case dtype.BFloat16:
		l.fromBFloat16(l.widened[:whole], dtype.View[uint16](data))
	default:
		l.fromFloat64(l.widened[:whole], dtype.View[float64](data))
	}
	dtype.Convert(l.widened[whole:], data[whole*b.Type.Size():], b.Type)
	return l.widened
}

// row is a row that is ready to be weighed.
type row struct {
	keys   []float32 // the values as given, which set the order
	values []float32 // what the kernels weigh: the keys, or their logarithms
	top    float32   // the largest of values
}

// eachRow calls visit on the rows of b in order, with nil for a skipped one.
// It stops at a bad row. visit reports whether the row's sum was acceptable.
func (l *lane) eachRow(b *backend.Batch, visit func(i int, r *row) bool) error {
	classes := l.job.Classes
	var tile []float32
	var r row
	for i := range b.Rows {
		if len(tile) == 0 {
			tile = l.tile(b, i)
		}
		r.keys, tile = tile[:classes], tile[classes:]
		if b.Skips(i) {
			visit(i, nil)
		} else if !l.prepare(&r) || !visit(i, &r) {
			return l.job.Diagnose(b, i)
		}
	}
	return nil
}

// prepare fills in r from its keys, and reports whether it may be weighed.
func (l *lane) prepare(r *row) bool {
	rule := &l.job.Rule
	r.values = r.keys
	if rule.Weighting == scores.Softmax {
		r.top = l.topLogit(r.keys)
		return -math.MaxFloat32 <= r.top && r.top <= math.MaxFloat32
	}
	r.top = l.topProb(r.keys)
	if !(0 < r.top && r.top <= math.MaxFloat32) || rule.CheckSum && r.top > scores.MaxProbability {
		return false
	}
	if rule.Weighting == scores.Direct {
		return true
	}
	if rule.CheckSum && !scores.SumIsOne(l.weigh(l.weighDirect, r.keys, 0)) {
		return false
	}
	l.logs = dtype.Resize(l.logs, roundUp(len(r.keys)))
	copy(l.logs, r.keys)
	l.log2(l.logs, l.logs)
	r.values, r.top = l.logs[:len(r.keys)], scores.Log2(r.top)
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

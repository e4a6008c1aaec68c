package cpu

import (
	"math"
	"unsafe"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// A strip is some rows with a plane for each class, which are scored with a row in each vector lane.
// The kernels run along a few planes at a time, and keep their sums in the L1 cache. Running across
// all the planes would be slow when they are a power of two apart, and so share their cache sets.

const (
	stripRows = 512
	// stripStep is the most rows in a vector.
	stripStep = 16
	// groupPlanes is how many planes are weighed and added up at a time.
	groupPlanes = 4
	// tallyPlanes is the most weights that a 32-bit lane can add up.
	tallyPlanes = 240
	// maxTurned is the widest row-major row that is faster to score after transposing it.
	maxTurned = 100
)

// tally is what the kernels keep of each row while they add up its weights. The masses are in the
// two parts that _gen/weights.go explains.
type tally struct {
	own [stripRows]float32 // the label's value
	_   [stripRows]float32 // strict, the least value above that
	_   [4][stripRows]uint32
}

// strip is the scratch space for one strip.
type strip struct {
	tally
	weights, logs [groupPlanes * stripRows]float32

	// These hold values.
	top, logTop, second [stripRows]float32
	// These hold weights, before the floor.
	ownWeight, secondWeight [stripRows]float32

	total, above [stripRows]uint64
	before       [stripRows]int32  // how many classes rank above the label
	u            [stripRows]uint64 // each a scores.Uniform

	planes []float32
	stride int
	labels []int32
	// next is the data of the strip that follows, in pieces that are nextStride bytes apart.
	next       []byte
	nextStride int
}

// scoreStrips scores as many leading rows of b as fill whole vectors, if it lies in planes or its
// rows are narrow, and returns their number.
func (l *lane) scoreStrips(b *backend.Batch, out []float64) (done int, err error) {
	classes, most := l.job.Classes, stripRows
	if l.planes == nil || b.Rows < stripStep || b.ClassStride == 0 && classes > maxTurned {
		return 0, nil
	}
	if b.Type != dtype.Float32 {
		most = copiedRows(classes)
	}
	for s := l.scratchStrip(); b.Rows-done >= stripStep; {
		rows := wholeVectors(min(most, b.Rows-done))
		s.labels = b.Labels[done:][:rows]
		l.load(s, b, done)
		if bad := l.measure(s); bad >= 0 {
			return 0, l.job.Diagnose(b, done+bad)
		}
		l.draw(s, b, done)
		l.score(s, out[done:][:rows], 1)
		b.Hits += l.planes.finish(out[done:][:rows], s.own[:], s.labels, s.before[:])
		done += rows
	}
	return done, nil
}

func (l *lane) scratchStrip() *strip {
	if l.strip == nil {
		l.strip = new(strip)
	}
	return l.strip
}

// load gives s the planes of the rows of b from first on, one row for each of its labels.
func (l *lane) load(s *strip, b *backend.Batch, first int) {
	classes, rows, size := l.job.Classes, len(s.labels), b.Type.Size()
	if b.ClassStride != 0 {
		s.planes, s.stride = l.somePlanes(b, first, rows, 0, classes)
		s.next, s.nextStride = b.Data[(first+rows)*size:], b.ClassStride*size
		return
	}
	s.planes, s.stride = l.turn(b, first, rows)
	s.next, s.nextStride = b.Data[(first+rows)*classes*size:], rows*size
}

// measure finds the statistics of each row's label. It returns the first bad row, or −1.
func (l *lane) measure(s *strip) (bad int) {
	rule, rows := &l.job.Rule, len(s.labels)
	least := float32(0)
	if rule.Weighting == scores.Softmax {
		least = negInf
	}
	l.planes.tops(s.top[:rows], s.own[:], s.labels, s.planes, s.stride, l.job.Classes, least)
	l.planes.start(s.words(), rows)

	if rule.CheckSum || rule.Weighting == scores.Direct {
		l.addUp(s, scores.Direct)
	}
	if bad := l.firstBad(s); bad >= 0 {
		return bad
	}
	if rule.Weighting == scores.LogSoftmax {
		l.log2(s.logTop[:roundUp(rows)], s.top[:])
	}
	if rule.Weighting == scores.Direct {
		for i := range s.total {
			s.total[i] = scores.One
		}
	} else {
		l.addUp(s, rule.Weighting)
	}
	l.weighPlanes(s, rule.Weighting, s.ownWeight[:], s.own[:], 0, 1, s.next)
	if rule.Score == scores.Margin {
		l.findSeconds(s)
		l.weighPlanes(s, rule.Weighting, s.secondWeight[:], s.second[:], 0, 1, s.next)
	}
	return -1
}

func (t *tally) words() []uint32 {
	return unsafe.Slice((*uint32)(unsafe.Pointer(t)), unsafe.Sizeof(*t)/4)
}

// firstBad returns the first row that is neither valid nor skipped, or −1. If the sums are to be
// checked, total holds those of the Direct weights.
func (l *lane) firstBad(s *strip) int {
	w, tops := &l.job.Rule.Weigher, s.top[:len(s.labels)]
	least, most := float32(-math.MaxFloat32), float32(math.MaxFloat32)
	if w.Weighting != scores.Softmax {
		least = math.SmallestNonzeroFloat32
	}
	checkSum := w.CheckSum
	if checkSum {
		most = scores.MaxProbability
	}
	valid := l.planes.anyOutside(tops, least, most) == 0
	if valid && (!checkSum || allOne(s.total[:len(tops)])) {
		return -1
	}
	for i, top := range tops {
		if (!(least <= top && top <= most) || checkSum && !scores.SumIsOne(s.total[i])) && s.labels[i] != backend.Skip {
			return i
		}
	}
	return -1
}

// allOne reports whether scores.SumIsOne holds of all the sums, which are below 2^63.
func allOne(sums []uint64) bool {
	var signs uint64
	for _, sum := range sums {
		signs |= (sum - (scores.One - scores.SumSlack)) | (scores.One + scores.SumSlack - sum)
	}
	return signs>>63 == 0
}

// addUp sets total, above and before.
func (l *lane) addUp(s *strip, w scores.Weighting) {
	classes, rows := l.job.Classes, len(s.labels)
	keep := int32(0)
	for class := 0; class < classes; class += groupPlanes {
		n, planes := min(groupPlanes, classes-class), s.planes[class*s.stride:]
		l.weighPlanes(s, w, s.weights[:], planes, s.stride, n, s.next[min(class*s.nextStride, len(s.next)):])
		l.planes.add(s.words(), s.labels, s.weights[:], planes, s.stride, n, int32(class))
		if end := class + n; end == classes || end%tallyPlanes == 0 {
			l.planes.fold(s.words(), s.total[:], s.above[:], s.before[:rows], keep)
			keep = -1
		}
	}
}

// weighPlanes stores the weights of at most groupPlanes planes, and prefetches as many from next.
func (l *lane) weighPlanes(s *strip, w scores.Weighting, dst, planes []float32, stride, n int, next []byte) {
	rows := len(s.labels)
	kernel, tops := l.planes.weighExp, s.top[:rows]
	switch w {
	case scores.Softmax:
	case scores.Direct:
		kernel = l.planes.weighDirect
	case scores.LogSoftmax:
		for c := range n {
			logs := s.logs[c*stripRows:][:roundUp(rows)]
			copy(logs, planes[c*stride:][:rows])
			l.log2(logs, logs)
		}
		planes, stride, tops = s.logs[:], stripRows, s.logTop[:rows]
	}
	kernel(dst, tops, planes, stride, n, l.job.Rule.Scale, next, s.nextStride)
}

// findSeconds sets second to each row's value of rank 2.
func (l *lane) findSeconds(s *strip) {
	second, top := s.second[:len(s.labels)], s.weights[:len(s.labels)]
	for i := range second {
		second[i] = negInf
	}
	copy(top, second)
	for class := range l.job.Classes {
		l.planes.seconds(second, top, s.planes[class*s.stride:])
	}
}

// draw sets u for the rows of b from first on, if the score needs it.
func (l *lane) draw(s *strip, b *backend.Batch, first int) {
	rule, u := &l.job.Rule, s.u[:len(s.labels)]
	if rule.Score.ByWeight() {
		return
	}
	if rule.Mode == scores.Randomized && b.Draws == nil && b.Indices == nil {
		l.planes.uniforms(u, uint64(rule.Key), b.Index(first))
		return
	}
	for i := range u {
		u[i] = uint64(rule.U(b.Draw(first + i)))
	}
}

// score applies the rule to each row's label, even one that is masked or in a skipped row. The label
// of row i has the rank least + before[i].
func (l *lane) score(s *strip, out []float64, least int) {
	rule := &l.job.Rule
	if rule.Score == scores.LAC {
		l.planes.leastAmbiguous(out, s.ownWeight[:], s.total[:])
		return
	}
	if rule.Score == scores.APS {
		l.planes.adaptive(out, s.ownWeight[:], s.total[:], s.above[:], s.u[:])
		return
	}
	stats := scores.Stats{Top: scores.One}
	for i := range min(len(out), stripRows) { // spares the bounds checks
		stats.Rank, stats.MassAbove, stats.Total = least+int(s.before[i]), s.above[i], s.total[i]
		stats.Weight, stats.Second = floor(s.ownWeight[i]), floor(s.secondWeight[i])
		if rule.Weighting == scores.Direct {
			stats.Top = floor(s.top[i] * scores.One)
		}
		out[i] = rule.Value(&stats, scores.Uniform(s.u[i]))
	}
}

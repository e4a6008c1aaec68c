package cpu

import (
	"math"
	"unsafe"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

const (
	// maxAcross is the widest row for which the across kernels are faster. They give each vector
	// lane its own row, where the other kernels spread one row over all the lanes.
	maxAcross = 48
	tallyRows = 256
)

// tally is what an across kernel finds for each row. The masses are in the two
// parts that _gen/weights.go explains.
type tally struct {
	top        [tallyRows]float32 // a value; NaN if the row holds NaN or a negative probability
	own, rival [tallyRows]float32 // the weights of the label and of the best other class
	sumHigh    [tallyRows]uint32
	sumLow     [tallyRows]int32
	aboveHigh  [tallyRows]uint32
	aboveLow   [tallyRows]int32
	_          [2][maxAcross + 8][16]float32 // the kernel's scratch space
}

func joinMass(high uint32, low int32) uint64 { return uint64(high<<8)<<16 + uint64(low) }

// scoreAcross scores as many leading rows of b as fill whole vectors, if its rows
// are narrow, and returns their number.
func (l *lane) scoreAcross(b *backend.Batch, out []float64) (done int, err error) {
	rule, classes := &l.job.Rule, l.job.Classes
	kernel, direct := l.acrossExp, rule.Weighting == scores.Direct
	least, most := float32(-math.MaxFloat32), float32(math.MaxFloat32)
	if direct {
		kernel, least, most = l.acrossDirect, 0, scores.MaxProbability
	}
	if kernel == nil || classes > maxAcross || rule.Weighting == scores.LogSoftmax {
		return 0, nil
	}
	if l.tally == nil {
		l.tally = new(tally)
	}
	t := l.tally
	words := dtype.View[uint32](unsafe.Slice((*byte)(unsafe.Pointer(t)), unsafe.Sizeof(*t)))
	for b.Rows-done >= 16 {
		tile := l.tile(b, done)
		labels := b.Labels[done:][:min(tallyRows, len(tile)/classes&^15)]
		kernel(words, tile, labels, classes, rule.Scale)
		s, hits := scores.Stats{Top: scores.One, Total: scores.One}, 0
		for i, label := range labels {
			i &= tallyRows - 1 // spares the bounds checks
			sum, top := joinMass(t.sumHigh[i], t.sumLow[i]), t.top[i]
			switch {
			case label == backend.Skip:
				out[done+i] = math.NaN()
				continue
			case !(least <= top && top <= most) || direct && !scores.SumIsOne(sum):
				return 0, l.job.Diagnose(b, done+i)
			case direct:
				s.Top = floor(top * scores.One)
			default:
				s.Total = sum
			}
			const inverseOf87 = 103 // modulo 256; each term adds 87 to the top byte
			s.Rank = 1 + int(uint8(t.aboveHigh[i]>>24)*inverseOf87)
			s.MassAbove = joinMass(t.aboveHigh[i], t.aboveLow[i])
			s.Weight, s.Second = floor(t.own[i]), floor(t.rival[i])
			out[done+i] = rule.Value(&s, rule.U(b.Draw(done+i)))
			if s.Rank == 1 {
				hits++
			}
			if s.Weight == 0 && scores.IsMask(tile[i*classes+int(label)]) {
				out[done+i] = scores.Masked()
			}
		}
		b.Hits += hits
		done += len(labels)
	}
	return done, nil
}

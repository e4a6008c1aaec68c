package cpu

import (
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// scalingKernels are those of temperature and vector scaling. Each is nil where plain Go does its work.
type scalingKernels struct {
	// affine follows the function of that name, for a length that is a multiple of affineStep.
	affine func(dst, src, scale, bias []float32, least float32)
	// exponentials follows Scaler.Exponentials. dst needs room for pad more values.
	exponentials func(dst, logits []float32, top, beta float64)
}

// affineStep is the most values in a vector.
const affineStep = 16

// Scaler does the arithmetic of temperature and vector scaling on valid rows, for one goroutine.
// Its results are the same on every instruction set.
type Scaler struct{ lane *lane }

// NewScaler returns a scaler for rows of any width.
func (b *Backend) NewScaler() Scaler { return Scaler{&lane{kernels: b.kernels}} }

// Top returns the largest logit.
func (s Scaler) Top(logits []float32) float32 { return s.lane.topLogit(logits) }

// Logs returns the natural logarithms of probabilities. The next call overwrites them.
func (s Scaler) Logs(probs []float32) []float32 {
	l := s.lane
	l.logs = dtype.Resize(l.logs, roundUp(len(probs)))
	copy(l.logs, probs)
	l.log2(l.logs, l.logs)
	logs := l.logs[:len(probs)]
	for j := range logs {
		logs[j] *= math.Ln2
	}
	return logs
}

// Exponentials returns e^(beta·(z − top)) for each logit z ≤ top. The exponent is found in float64.
// The result is 0 where scores.Exp2 would clamp, since even 2^−64 would count beside a logit of
// −3e38. The next call overwrites the results.
func (s Scaler) Exponentials(logits []float32, top, beta float64) []float32 {
	l, n := s.lane, len(logits)
	l.weights = dtype.Resize(l.weights, n+pad)
	weights := l.weights[:n]
	if l.scaling.exponentials != nil {
		l.scaling.exponentials(l.weights, logits, top, beta)
		return weights
	}
	l.widened = dtype.Resize(l.widened, n)
	powers := l.widened
	for j, z := range logits {
		powers[j] = negInf
		if x := beta * (float64(z) - top); x >= scores.MinExponent*math.Ln2 {
			powers[j] = float32(x * math.Log2E)
		}
	}
	for j := 0; j < n; j += segment {
		l.weighExp(l.weights[j:], powers[j:min(n, j+segment)], 0, 1)
	}
	for j, power := range powers {
		weights[j] /= scores.One
		if power < scores.MinExponent {
			weights[j] = 0
		}
	}
	return weights
}

// Rescale sets dst[j] to scale[j]·z + bias[j], where z is row[j] or, for probabilities, its
// logarithm. dst may be the row. A logit of −inf stays −inf. One that would overflow becomes
// ±math.MaxFloat32, so that the row stays valid. A probability of 0 is clamped in the same way,
// because it does not mask its class.
func (s Scaler) Rescale(dst, row, scale, bias []float32, probs bool) {
	least, whole := negInf, 0
	if probs {
		row, least = s.Logs(row), -math.MaxFloat32
	}
	if kernel := s.lane.scaling.affine; kernel != nil {
		whole = len(row) / affineStep * affineStep
		kernel(dst[:whole], row, scale[:whole], bias[:whole], least)
	}
	affine(dst[whole:], row[whole:], scale[whole:], bias[whole:], least)
}

// affine gives least for a logit of −inf, and a finite value for any other.
func affine(dst, src, scale, bias []float32, least float32) {
	dst, scale, bias = dst[:len(src)], scale[:len(src)], bias[:len(src)]
	for j, z := range src {
		v := float32(scale[j]*z) + bias[j] // The conversion keeps the two from being fused.
		switch {
		case v > math.MaxFloat32:
			v = math.MaxFloat32
		case scores.IsMask(z):
			v = least
		case v < -math.MaxFloat32:
			v = -math.MaxFloat32
		}
		dst[j] = v
	}
}

// Rescale writes Scaler.Rescale of each row of b to dst, and copies the rows that are skipped. It
// returns the *backend.RowError of the first row that fails given.Check.
func (n *Inspector) Rescale(dst []float32, b *backend.Batch, given scores.Weigher, scale, bias []float32) error {
	l := n.lanes.Get().(*lane)
	defer n.lanes.Put(l)
	l.job.Rule.Weigher = given
	probs := given.Weighting != scores.Softmax
	for i := 0; i < b.Rows; {
		for values := range slices.Chunk(l.tile(b, i)) {
			in, out := values[:n.classes], dst[i*n.classes:][:n.classes]
			switch {
			case b.Skips(i):
				copy(out, in)
			case probs && l.prepare(&row{keys: in}), !probs && isFinite(l.topLogit(in)):
				Scaler{l}.Rescale(out, in, scale, bias, probs)
			default:
				return l.job.Diagnose(b, i)
			}
			i++
		}
	}
	return nil
}

func isFinite(v float32) bool { return -math.MaxFloat32 <= v && v <= math.MaxFloat32 }

package scores

import "math"

const (
	// One is the weight of probability 1, and of the largest logit of a row.
	One = 1 << 40
	// MaxClasses is the widest row whose total weight fits in an int64.
	MaxClasses = 1 << 22
	// MinExponent is where Exp2 clamps its argument. The weight is 0 well
	// above it; the clamp keeps −inf and subnormal results out of the arithmetic.
	MinExponent = -64
)

// ExpCoefficients gives One·2^f on [0, 1] as a polynomial in f, constant term
// first, with a relative error of 8.3e-8 before rounding. All are positive, so
// Horner's rule is monotone in f however each step rounds.
var ExpCoefficients = [...]float64{
	One, One * 0x1.62e4bap-1, One * 0x1.ebdb6ap-3, One * 0x1.c91c1p-5, One * 0x1.277c1cp-7, One * 0x1.e96912p-10,
}

// LogCoefficients gives log2((1+s)/(1−s)) / s on [0, 1/3] as a polynomial in
// s², constant term first. All are positive, as in ExpCoefficients.
var LogCoefficients = [...]float64{0x1.715476p+1, 0x1.ec7064p-1, 0x1.279ce2p-1, 0x1.9d9eb2p-2, 0x1.9ed878p-2}

// Exp2 returns One·2^x for x ≤ 0; its floor is the integer weight. It never
// decreases as x grows, which makes every prediction set a prefix of the ranking.
func Exp2(x float32) float32 {
	if x < MinExponent {
		x = MinExponent
	}
	n := float32(math.Floor(float64(x)))
	p := horner(ExpCoefficients[:], x-n)
	return math.Float32frombits(math.Float32bits(p) + uint32(int32(n)<<23))
}

// Log2 returns the base-2 logarithm of a finite p ≥ 0, and −inf for 0. It never
// decreases as p grows.
func Log2(p float32) float32 {
	if p == 0 {
		return float32(math.Inf(-1))
	}
	bias := int32(127)
	if p < 0x1p-126 {
		p *= 0x1p24
		bias += 24
	}
	bits := math.Float32bits(p)
	m := math.Float32frombits(bits&0x007fffff | 0x3f800000)
	s := (m - 1) / (m + 1)
	return fma(horner(LogCoefficients[:], s*s), s, float32(int32(bits>>23)-bias))
}

// horner evaluates a polynomial with float32 FMAs. It holds the float32s in
// float64s and rounds them by hand, because conversions are what is slow.
func horner(c []float64, x float32) float32 {
	p, wide := c[len(c)-1], float64(x)
	for i := len(c) - 2; i >= 0; i-- {
		if bits := math.Float64bits(p*wide + c[i]); bits<<35 != 1<<63 {
			p = math.Float64frombits((bits + 1<<28) >> 29 << 29)
		} else {
			p = float64(breakTie(p*wide, c[i]))
		}
	}
	return float32(p)
}

// fma returns a·b + c rounded once, as a hardware float32 FMA does, for results
// that are zero or normal. The product is exact in float64, so rounding twice
// only goes wrong when the float64 sum lands midway between two float32s.
func fma(a, b, c float32) float32 { return horner([]float64{float64(c), float64(a)}, b) }

// breakTie rounds x + y to float32 by the sign of what their float64 sum lost.
func breakTie(x, y float64) float32 {
	sum := x + y
	part := sum - x
	if lost := (x - (sum - part)) + (y - part); lost != 0 {
		sum = math.Nextafter(sum, math.Copysign(math.Inf(1), lost))
	}
	return float32(sum)
}

// Weighting says how a row's values become integer weights.
type Weighting uint8

// The weightings. The CUDA kernels use the same numbers.
const (
	// Softmax takes logits: w = ⌊Exp2((z − max z)·scale)⌋ and W = Σw.
	Softmax Weighting = iota
	// Direct takes probabilities as they are: w = ⌊One·p⌋ and W = One.
	Direct
	// LogSoftmax takes probabilities as the logits Log2(p).
	LogSoftmax
)

// Weigher turns the values of a row into weights.
type Weigher struct {
	Weighting Weighting
	// Scale multiplies a logit's distance from the top to give a power of 2.
	Scale float32
	// CheckSum makes a row of probabilities an error unless it sums to about 1.
	CheckSum bool
}

// The range of temperatures, within which Scale is an ordinary float32.
const (
	MinTemperature = 1e-6
	MaxTemperature = 1e6
)

// NewWeigher returns the Weigher for logits or probabilities at a temperature.
func NewWeigher(probs bool, temperature float64, normalize bool) Weigher {
	switch {
	case !probs:
		return Weigher{Weighting: Softmax, Scale: float32(math.Log2E / temperature)}
	case temperature == 1 && !normalize:
		return Weigher{Weighting: Direct, CheckSum: true}
	}
	return Weigher{Weighting: LogSoftmax, Scale: float32(1 / temperature), CheckSum: !normalize}
}

// Weight returns the weight of value in a valid row whose largest value is top.
func (w Weigher) Weight(value, top float32) uint64 {
	switch w.Weighting {
	case Direct:
		return uint64(value * One)
	case LogSoftmax:
		value, top = Log2(value), Log2(top)
	case Softmax:
	}
	return uint64(Exp2(float32((value - top) * w.Scale)))
}

// Total returns the W of a row whose weights add up to sum.
func (w Weigher) Total(sum uint64) uint64 {
	if w.Weighting == Direct {
		return One
	}
	return sum
}

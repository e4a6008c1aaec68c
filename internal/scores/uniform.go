package scores

import "math/bits"

// Stream separates the uses of one seed.
type Stream uint64

// The streams.
const (
	Calibration Stream = iota
	Prediction
	Smoothing
	Tuning
	Clustering
	Centres
	Slabs
	// Content is the stream of both calibration and prediction when randomization is seeded by the
	// rows' values. A row then has the same score in both, which keeps the guarantee when rows
	// repeat.
	Content
	// Splitting sends rows to calibration or to the test, when scores are compared.
	Splitting
)

const golden = 0x9E3779B97F4A7C15

// Key is a seed and a stream, mixed. Draws depend on it and on a row's index alone.
type Key uint64

// NewKey returns the key of a stream.
func NewKey(seed uint64, stream Stream) Key {
	return Key(mix(seed + (uint64(stream)+1)*golden))
}

// Bits returns the 64 random bits of a row.
func (k Key) Bits(row int64) uint64 { return mix(uint64(k) + (uint64(row)+1)*golden) }

// Uniform returns the draw of a row, in [0, 1).
func (k Key) Uniform(row int64) Uniform { return Uniform(k.Bits(row) >> 11) }

// mix is the output function of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}

// Uniform is a number u in [0, 1], held as the integer u·2^53.
type Uniform uint64

// Float returns u, exactly.
func (u Uniform) Float() float64 { return float64(float64(int64(u)) * 0x1p-53) }

// Share returns ⌊u·weight⌋.
func (u Uniform) Share(weight uint64) uint64 {
	hi, _ := bits.Mul64(uint64(u), weight<<11)
	return hi
}

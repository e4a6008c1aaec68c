package conformance

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/x448/float16"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

var negInf = math.Inf(-1)

// logitShapes each fill a row with one awkward kind of logits.
var logitShapes = []func(rng *rand.Rand, row []float64){
	func(rng *rand.Rand, row []float64) { fill(row, func() float64 { return 3 * rng.NormFloat64() }) },
	// Nearly flat, so that sets are wide and every weight is close to One.
	func(rng *rand.Rand, row []float64) { fill(row, func() float64 { return 1e-3*rng.Float64() - 7 }) },
	// Spread past the least weight.
	func(rng *rand.Rand, row []float64) { fill(row, func() float64 { return 100 - 45*rng.Float64() }) },
	// Many ties.
	func(rng *rand.Rand, row []float64) { fill(row, func() float64 { return float64(rng.IntN(5)) - 2 }) },
	// All tied, in zeros of both signs.
	func(rng *rand.Rand, row []float64) {
		fill(row, func() float64 { return math.Copysign(0, rng.NormFloat64()) })
	},
	// Distinct values with equal weights, subnormal ones among them.
	func(rng *rand.Rand, row []float64) {
		fill(row, func() float64 { return float64(rng.IntN(7)-3) * math.SmallestNonzeroFloat32 })
	},
	// One-hot, by masking.
	func(rng *rand.Rand, row []float64) {
		fill(row, func() float64 { return negInf })
		row[rng.IntN(len(row))] = -3
	},
	// Half masked.
	func(rng *rand.Rand, row []float64) {
		fill(row, func() float64 { return []float64{negInf, rng.NormFloat64()}[rng.IntN(2)] })
		row[rng.IntN(len(row))] = 1
	},
	// Confident.
	func(rng *rand.Rand, row []float64) {
		fill(row, rng.NormFloat64)
		row[rng.IntN(len(row))] = 18
	},
	// So far apart that their differences overflow.
	func(rng *rand.Rand, row []float64) { fill(row, func() float64 { return 6e38 * (rng.Float64() - 0.5) }) },
}

func fill(row []float64, next func() float64) {
	for j := range row {
		row[j] = next()
	}
}

// Matrix is test input, with the values that its bytes stand for.
type Matrix struct {
	Rows, Classes int
	Type          dtype.Type
	Data          []byte
	Values        []float32
	Labels        []int32
	Draws         []int64 // or nil
}

// hits counts the rows in a range whose label is their first largest value.
func (m *Matrix) hits(from, to int) (n int) {
	for i := from; i < to; i++ {
		if row := m.Row(i); m.Labels[i] != backend.Skip && int(m.Labels[i]) == slices.Index(row, slices.Max(row)) {
			n++
		}
	}
	return n
}

// Row returns the values of row i.
func (m *Matrix) Row(i int) []float32 { return m.Values[i*m.Classes:][:m.Classes] }

// Planes returns a range of rows as the data of a batch with a ClassStride. Between the planes lie NaNs.
func (m *Matrix) Planes(from, to, stride int) []byte {
	size := m.Type.Size()
	data := dtype.Alloc(((m.Classes-1)*stride + to - from) * size)
	for i := range data {
		data[i] = 0xff
	}
	for i := from; i < to; i++ {
		for class := range m.Classes {
			copy(data[(class*stride+i-from)*size:][:size], m.Data[(i*m.Classes+class)*size:])
		}
	}
	return data
}

// NewMatrix returns rows that are valid for w and cycle through the awkward shapes.
func NewMatrix(rng *rand.Rand, w scores.Weigher, rows, classes int, t dtype.Type) *Matrix {
	m := &Matrix{Rows: rows, Classes: classes, Type: t}
	m.Data, m.Values = dtype.Alloc(rows*classes*t.Size()), make([]float32, rows*classes)
	row := make([]float64, classes)
	shape := rng.IntN(len(logitShapes))
	for i := range rows {
		// Narrow types make some shapes invalid; take the next.
		for valid := false; !valid; valid = w.Check(m.Row(i)) == nil {
			shape++
			logitShapes[shape%len(logitShapes)](rng, row)
			if w.Weighting != scores.Softmax {
				sum := 1 + 0.015*float64(rng.IntN(3)-1)
				if !w.CheckSum && w.Weighting != scores.Direct {
					sum = math.Pow(10, float64(rng.IntN(5)-1))
				}
				softmax(row, sum)
			}
			for j, v := range row {
				m.Set(i, j, v)
			}
		}
		m.Labels = append(m.Labels, pickLabel(rng, m.Row(i)))
	}
	return m
}

// Set stores a value, rounded to the matrix's type.
func (m *Matrix) Set(row, class int, v float64) {
	i := row*m.Classes + class
	switch m.Type {
	case dtype.Float16:
		dtype.View[float16.Float16](m.Data)[i] = float16.Fromfloat32(float32(v))
	case dtype.BFloat16:
		dtype.View[uint16](m.Data)[i] = uint16(math.Float32bits(float32(v)) >> 16)
	case dtype.Float64:
		dtype.View[float64](m.Data)[i] = v
	default:
		dtype.View[float32](m.Data)[i] = float32(v)
	}
	dtype.Convert(m.Values[i:i+1], m.Data[i*m.Type.Size():], m.Type)
}

func softmax(row []float64, sum float64) {
	top, total := negInf, 0.0
	for _, v := range row {
		top = max(top, v)
	}
	for j, v := range row {
		row[j] = math.Exp(2 * (v - top))
		total += row[j]
	}
	for j := range row {
		row[j] *= sum / total
	}
}

// pickLabel favours the ends of the row and its top class.
func pickLabel(rng *rand.Rand, row []float32) int32 {
	top := 0
	for j, v := range row {
		if v > row[top] {
			top = j
		}
	}
	n := len(row)
	choices := []int{0, n - 1, top, top, rng.IntN(n), rng.IntN(n), rng.IntN(n)}
	return int32(choices[rng.IntN(len(choices))])
}

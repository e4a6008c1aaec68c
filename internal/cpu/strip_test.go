package cpu

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/backend/conformance"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

var stripWeighers = []scores.Weigher{
	scores.NewWeigher(false, 1, false),
	scores.NewWeigher(true, 1, false),
	scores.NewWeigher(true, 2.5, false),
	scores.NewWeigher(true, 1, true),
}

func planarBatch(m *conformance.Matrix) *backend.Batch {
	stride := m.Rows + 5
	return &backend.Batch{
		First: 1 << 40, Rows: m.Rows, Type: m.Type, Labels: m.Labels,
		Data: m.Planes(0, m.Rows, stride), ClassStride: stride,
	}
}

// The conformance suite has too few wide rows to fill a vector with them.
func TestWideStripsEqualTheReference(t *testing.T) {
	shapes := [][2]int{{stripRows + 50, 19}, {35, tallyPlanes}, {35, 2*tallyPlanes + 1}, {17, 9000}}
	if testing.Short() {
		shapes = shapes[:3]
	}
	eachISA(t, func(t *testing.T, b *Backend) {
		rng := rand.New(rand.NewPCG(4, 4))
		for n, shape := range shapes {
			for score := range scores.Table {
				rule := scores.Rule{
					Weigher: stripWeighers[(n+score)%len(stripWeighers)], Score: scores.Score(score),
					Lambda: 0.01, KReg: 2, Key: scores.Key(rng.Uint64()),
				}
				element := []dtype.Type{dtype.Float32, dtype.BFloat16, dtype.Float64}[rng.IntN(3)]
				m := conformance.NewMatrix(rng, rule.Weigher, shape[0], shape[1], element)
				m.Labels[3] = backend.Skip
				batch, got := planarBatch(m), make([]float64, m.Rows)
				if err := b.NewLane(backend.Job{Rule: rule, Classes: m.Classes}).Score(batch, got); err != nil {
					t.Fatal(err)
				}
				for i, label := range m.Labels {
					want := math.NaN()
					if _, all := rule.Reference(m.Row(i), batch.Index(i)); label != backend.Skip {
						want = all[label]
					}
					if math.Float64bits(got[i]) != math.Float64bits(want) {
						t.Fatalf("%v of %v, %+v: row %d scores %v, want %v", shape, element, rule, i, got[i], want)
					}
				}
			}
		}
	})
}

func TestAStripFindsABadValueInAnyPlane(t *testing.T) {
	const rows, classes = 48, 7
	eachISA(t, func(t *testing.T, b *Backend) {
		rng := rand.New(rand.NewPCG(5, 5))
		for _, w := range stripWeighers {
			lane := b.NewLane(backend.Job{Rule: scores.Rule{Weigher: w}, Classes: classes})
			for _, value := range []float64{math.NaN(), math.Inf(1), -1e-4, 0.5, 2} {
				for class := range classes {
					m, row := conformance.NewMatrix(rng, w, rows, classes, dtype.Float32), rng.IntN(rows)
					m.Set(row, class, value)
					err := lane.Score(planarBatch(m), make([]float64, rows))
					bad, refused := errors.AsType[*backend.RowError](err)
					if refused != (w.Check(m.Row(row)) != nil) || refused && bad.Row != row || !refused && err != nil {
						t.Fatalf("%+v: %v in row %d, class %d: got %v", w, value, row, class, err)
					}
				}
			}
		}
	})
}

// Random draws almost never put u·weight so near a whole number that its rounding matters.
func TestVectorAPSFloorsTheExactProduct(t *testing.T) {
	eachISA(t, func(t *testing.T, b *Backend) {
		if b.kernels.planes == nil {
			t.Skip("it has no such kernel")
		}
		rng, s, got := rand.New(rand.NewPCG(6, 6)), new(strip), make([]float64, stripRows)
		for i := range got {
			s.ownWeight[i] = scores.Exp2(-float32(i%8) * rng.Float32())
			weight := float64(s.ownWeight[i])
			s.u[i] = uint64(math.Floor(rng.Float64()*weight)/weight*0x1p53) + uint64(i%2)
			s.above[i] = rng.Uint64() >> (3 + i%3*15)
			s.total[i] = s.above[i] + scores.One
		}
		b.kernels.planes.adaptive(got, s.ownWeight[:], s.total[:], s.above[:], s.u[:])
		for i := range got {
			stats := scores.Stats{MassAbove: s.above[i], Weight: floor(s.ownWeight[i]), Total: s.total[i]}
			if want := new(scores.Rule).Value(&stats, scores.Uniform(s.u[i])); got[i] != want {
				t.Fatalf("%+v at u = %d: got %v, want %v", stats, s.u[i], got[i], want)
			}
		}
	})
}

package cpu

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/backend/conformance"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// eachISA runs a test on every instruction set here. Under an emulator,
// GPUCAL_REQUIRE_ISA names the one to test and makes its absence a failure.
func eachISA(t *testing.T, test func(*testing.T, *Backend)) {
	names := Names()
	if required := os.Getenv("GPUCAL_REQUIRE_ISA"); required != "" {
		names = []string{required}
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			b, err := New(name)
			if err != nil {
				t.Fatal(err)
			}
			t.Parallel()
			test(t, b)
		})
	}
}

func TestConformance(t *testing.T) {
	eachISA(t, func(t *testing.T, b *Backend) { conformance.Run(t, b) })
}

func TestUnknownISAListsTheChoices(t *testing.T) {
	if _, err := New("sse1"); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Fatalf("got %v", err)
	}
}

// Scores hide most of a small weight's bits, so compare the weights themselves.
func TestVectorMathEqualsTheContract(t *testing.T) {
	stride := uint32(997)
	if testing.Short() {
		stride = 20_011
	}
	eachISA(t, func(t *testing.T, b *Backend) {
		in, out := make([]float32, 1024), make([]float32, 1024+pad)
		for bits := uint32(0); bits < 0x7f800000-1024*stride; bits += 1024 * stride {
			for j := range in {
				in[j] = math.Float32frombits(bits + uint32(j)*stride)
			}
			b.kernels.log2(out[:len(in)], in)
			for j, p := range in {
				if want := scores.Log2(p); out[j] != want {
					t.Fatalf("log2(%g) = %g, want %g", p, out[j], want)
				}
			}
			sum := b.kernels.weighExp(out, in, 0, -1)
			for j, x := range in {
				if want := scores.Exp2(-x); out[j] != want {
					t.Fatalf("exp2(%g) = %g, want %g", -x, out[j], want)
				}
				sum -= uint64(out[j])
			}
			if sum != 0 {
				t.Fatalf("the sum of the weights from %g on is off by %d", in[0], int64(sum))
			}
		}
	})
}

func TestLaneSumsHoldAFullSegment(t *testing.T) {
	eachISA(t, func(t *testing.T, b *Backend) {
		// The largest high part, and the largest low parts of either sign.
		for _, p := range []float32{scores.MaxProbability, 0x1p-17, 0x1.8p-16} {
			row := make([]float32, segment)
			for j := range row {
				row[j] = p
			}
			weights := make([]float32, segment+pad)
			sum := b.kernels.weighDirect(weights, row, 0, 0)
			above, count := b.kernels.sumAbove(row, weights, 1, p, p)
			if want := segment * uint64(p*scores.One); sum != want || above != want || count != segment {
				t.Errorf("p = %g: got %d, %d and %d terms, want %d and %d terms", p, sum, above, count, want, segment)
			}
		}
	})
}

func TestEveryHalfWidens(t *testing.T) {
	eachISA(t, func(t *testing.T, b *Backend) {
		halves, got, want := make([]uint16, 1<<16), make([]float32, 1<<16), make([]float32, 1<<16)
		for i := range halves {
			halves[i] = uint16(i)
		}
		for from, widen := range map[dtype.Type]func([]float32, []uint16){
			dtype.Float16: b.kernels.fromFloat16, dtype.BFloat16: b.kernels.fromBFloat16,
		} {
			widen(got, halves)
			dtype.Convert(want, dtype.Bytes(halves), from)
			for i := range got {
				if got[i] != want[i] && (got[i] == got[i] || want[i] == want[i]) {
					t.Fatalf("%v %#x: got %g, want %g", from, i, got[i], want[i])
				}
			}
		}
	})
}

func BenchmarkLane(b *testing.B) {
	for _, classes := range []int{2, 10, 20, maxTurned, maxTurned + 1, 1000} {
		rows := min(maxBatchRows, batchBytes/4/classes)
		b.Run(fmt.Sprint("C=", classes), func(b *testing.B) { benchmarkLane(b, rows, classes, 0) })
	}
	for _, classes := range []int{19, 150} {
		b.Run(fmt.Sprint("planes=", classes), func(b *testing.B) { benchmarkLane(b, 4096, classes, 4096) })
	}
}

func benchmarkLane(b *testing.B, rows, classes, classStride int) {
	rng := rand.New(rand.NewPCG(1, 1))
	values := make([]float32, rows*classes)
	for i := range values {
		values[i] = float32(3 * rng.NormFloat64())
	}
	batch := &backend.Batch{Rows: rows, Data: dtype.Bytes(values), ClassStride: classStride}
	for range rows {
		batch.Labels, batch.Thresholds = append(batch.Labels, rng.Int32N(int32(classes))), append(batch.Thresholds, 0.9)
	}
	for _, k := range supported() {
		rule := scores.Rule{Weigher: scores.NewWeigher(false, 1, false)}
		l := (&Backend{k}).NewLane(backend.Job{Rule: rule, Classes: classes})
		out, sets := make([]float64, rows), new(backend.Sets)
		for name, work := range map[string]func() error{
			"score":   func() error { return l.Score(batch, out) },
			"predict": func() error { return l.Predict(batch, sets) },
		} {
			b.Run(k.name+"/"+name, func(b *testing.B) {
				b.SetBytes(int64(len(batch.Data)))
				for b.Loop() {
					if err := work(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

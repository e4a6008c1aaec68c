package cpu

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/scores"
)

func eachScaler(t *testing.T, test func(*testing.T, Scaler)) {
	for _, k := range supported() {
		t.Run(k.name, func(t *testing.T) { test(t, (&Backend{k}).NewScaler()) })
	}
}

func TestRescale(t *testing.T) {
	// Seven copies put each case in a vector, and after the last whole one.
	copies := func(values ...float32) []float32 { return slices.Repeat(values, 7) }
	// A fused multiply-add would leave 2^−24 in the last class.
	scale, bias := copies(2, 2, 2, 2, 2, 1+0x1p-12), copies(1, 1, 1, 1, 1, -1-0x1p-11)
	eachScaler(t, func(t *testing.T, s Scaler) {
		row := copies(3, -2, negInf, 3e38, -3e38, 1+0x1p-12)
		s.Rescale(row, row, scale, bias, false)
		if !slices.Equal(row, copies(7, -3, negInf, math.MaxFloat32, -math.MaxFloat32, 0)) {
			t.Errorf("logits: got %v", row)
		}
		s.Rescale(row, copies(1, 0, 0.5, 1, 1, 1), scale, bias, true)
		if !slices.Equal(row, copies(1, -math.MaxFloat32, 1-2*float32(math.Ln2), 1, 1, -1-0x1p-11)) {
			t.Errorf("probabilities: got %v", row)
		}
	})
}

func TestScalingExponentials(t *testing.T) {
	eachScaler(t, func(t *testing.T, s Scaler) {
		r := rand.New(rand.NewPCG(1, 2))
		for _, n := range []int{1, 7, 8, 17, 48, 100, 2 * segment} {
			logits := make([]float32, n)
			for j := range logits {
				logits[j] = []float32{negInf, -3e38, -1, 3 - 60*r.Float32(), 3 - r.Float32()}[r.IntN(5)]
			}
			// The last two put the logit −1 on either side of the clamp.
			for _, beta := range []float64{1, 0.01, 1.7, 16 * math.Ln2, 16*math.Ln2 + 1e-12} {
				for j, got := range s.Exponentials(logits, 3, beta) {
					var want float32
					if x := beta * (float64(logits[j]) - 3); x >= -64*math.Ln2 {
						want = scores.Exp2(float32(x*math.Log2E)) / scores.One
					}
					if got != want {
						t.Fatalf("logit %v at beta %v: got %v, want %v", logits[j], beta, got, want)
					}
				}
			}
		}
	})
}

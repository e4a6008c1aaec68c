package scaling

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/cpu"
)

var (
	minusInf   = float32(math.Inf(-1))
	fastest, _ = cpu.New("")
)

// draw returns rows whose labels follow the softmax of some true logits, of
// which the sample holds distort(class, logit).
func draw(seed uint64, rows, classes int, distort func(int, float64) float64) *Sample {
	r, s := rand.New(rand.NewPCG(seed, 0)), &Sample{Classes: classes, Processor: fastest}
	for range rows {
		label, best := 0, math.Inf(-1)
		for j := range classes {
			z := 2 * r.NormFloat64()
			if noisy := z - math.Log(r.ExpFloat64()); noisy > best {
				label, best = j, noisy
			}
			s.Values = append(s.Values, float32(distort(j, z)))
		}
		s.Labels = append(s.Labels, int32(label))
	}
	return s
}

func heat(temperature float64) func(int, float64) float64 {
	return func(_ int, z float64) float64 { return z * temperature }
}

func planted(j int) (scale, bias float64) { return 0.5 + 0.25*float64(j%4), 0.6 * float64(j%3) }

func skew(j int, z float64) float64 {
	scale, bias := planted(j)
	return (z - bias) / scale
}

func asProbs(s *Sample) *Sample {
	p := &Sample{Classes: s.Classes, Values: slices.Clone(s.Values), Labels: s.Labels, Probs: true, Processor: fastest}
	for row := range slices.Chunk(p.Values, p.Classes) {
		top := slices.Max(row)
		for j, z := range row {
			row[j] = float32(math.Exp(float64(z - top)))
		}
		total := float32(sumInOrder(row))
		for j := range row {
			row[j] /= total
		}
	}
	return p
}

func uniform(classes int, temperature float64) *Vector {
	return &Vector{slices.Repeat([]float32{float32(1 / temperature)}, classes), make([]float32, classes)}
}

// meanLoss is the negative log-likelihood by the standard library.
func meanLoss(s *Sample, scaling *Vector) (loss float64) {
	for i, label := range s.Labels {
		row := slices.Clone(s.Values[i*s.Classes:][:s.Classes])
		fastest.NewScaler().Rescale(row, row, scaling.Scale, scaling.Bias, s.Probs)
		top, total := slices.Max(row), 0.0
		for _, z := range row {
			total += math.Exp(float64(z - top))
		}
		loss += math.Log(total) + float64(top-row[label])
	}
	return loss / float64(len(s.Labels))
}

func fitBoth(t *testing.T, s *Sample) (float64, *Vector) {
	t.Helper()
	temperature, err := FitTemperature(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	scaling, err := FitVector(t.Context(), s)
	if err == nil {
		err = scaling.Check(s.Classes)
	}
	if err != nil {
		t.Fatal(err)
	}
	return temperature, scaling
}

func TestTemperatureIsRecovered(t *testing.T) {
	for _, want := range []float64{0.03, 0.5, 1, 2.5, 40} {
		s := draw(1, 4000, 10, heat(want))
		got, err := FitTemperature(t.Context(), s)
		if err != nil || math.Abs(got/want-1) > 0.05 || got != round(got) {
			t.Errorf("got %v, %v; want about %v", got, err, want)
		}
		if want < 3 {
			if fromProbs, _ := FitTemperature(t.Context(), asProbs(s)); math.Abs(fromProbs/got-1) > 1e-3 {
				t.Errorf("probabilities give %v, and logits %v", fromProbs, got)
			}
		}
	}
}

func TestTemperatureAgreesWithGrid(t *testing.T) {
	for seed := range uint64(4) {
		s := draw(seed, 40, 3, skew)
		want, least := 0.0, math.Inf(1)
		for temperature := MinTemperature; temperature < MaxTemperature; temperature *= 1.002 {
			if loss := meanLoss(s, uniform(3, temperature)); loss < least {
				want, least = temperature, loss
			}
		}
		if got, _ := FitTemperature(t.Context(), s); math.Abs(got/want-1) > 0.003 {
			t.Errorf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}

func TestDegenerateSamples(t *testing.T) {
	for name, c := range map[string]struct {
		Sample
		want float64
	}{
		"empty":     {Sample{Classes: 2}, 1},
		"one class": {Sample{Classes: 1, Values: []float32{1, 2}, Labels: []int32{0, 0}}, 1},
		"flat":      {Sample{Classes: 2, Values: []float32{1, 1, 3, 3}, Labels: []int32{0, 1}}, 1},
		"one-hot": {
			Sample{Classes: 2, Values: []float32{1, 0, 1, 0, 0, 1}, Labels: []int32{0, 1, 1}, Probs: true}, 1,
		},
		"always right": {Sample{Classes: 2, Values: []float32{1, 0, 0, 90}, Labels: []int32{0, 1}}, MinTemperature},
		"always wrong": {Sample{Classes: 2, Values: []float32{1, 0, 0, 1}, Labels: []int32{1, 0}}, MaxTemperature},
		"enormous": {
			Sample{Classes: 2, Values: []float32{3e38, -3e38, 3e38, 3e38, 1, 0, 0, 1}, Labels: []int32{1, 0, 0, 1}},
			MaxTemperature,
		},
	} {
		c.Processor = fastest
		if got, _ := fitBoth(t, &c.Sample); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestUninformativeValuesChangeNothing(t *testing.T) {
	masked := func(mask float32) *Sample {
		s := draw(2, 500, 4, skew)
		for i, label := range s.Labels {
			s.Values[i*4+(int(label)+1)%4] = mask
		}
		return s
	}
	wantTemperature, want := fitBoth(t, masked(minusInf))
	s := masked(-3e38)
	s.Values, s.Labels = append(s.Values, minusInf, 1, 2, 3, 3e38, 0, -3e38, 1), append(s.Labels, 0, 0)
	if temperature, got := fitBoth(t, s); temperature != wantTemperature || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v and %v, want %v and %v", temperature, got, wantTemperature, want)
	}
}

func TestDistortionsAreRecovered(t *testing.T) {
	for _, classes := range []int{2, 6} {
		_, got := fitBoth(t, draw(3, 20_000, classes, skew))
		for j := range classes {
			scale, bias := planted(j)
			if math.Abs(float64(got.Scale[j])/scale-1) > 0.06 ||
				math.Abs(float64(got.Bias[j]-got.Bias[0])-bias) > 0.15 {
				t.Errorf("class %d of %v: want scale %v and relative bias %v", j, got, scale, bias)
			}
		}
	}
}

func TestHeldOutLikelihood(t *testing.T) {
	same := func(s *Sample) *Sample { return s }
	shift := func(by func(row int) float32) func(*Sample) *Sample {
		return func(s *Sample) *Sample {
			for i := range s.Values {
				s.Values[i] += by(i / s.Classes)
			}
			return s
		}
	}
	for name, c := range map[string]struct {
		rows, classes int
		distort       func(int, float64) float64
		present       func(*Sample) *Sample
		gain          float64
	}{
		"logits":        {3000, 12, skew, same, 0.1},
		"probabilities": {3000, 12, skew, asProbs, 0.06},
		"far from 0":    {3000, 12, skew, shift(func(int) float32 { return 300 }), 0.1},
		"shifted rows":  {3000, 12, skew, shift(func(i int) float32 { return float32(i%21) * 10 }), 0.02},
		"thin classes":  {150, 2000, heat(2), same, -0.01},
	} {
		temperature, scaling := fitBoth(t, c.present(draw(4, c.rows, c.classes, c.distort)))
		test := c.present(draw(5, max(c.rows, 600), c.classes, c.distort))
		gain := meanLoss(test, uniform(c.classes, temperature)) - meanLoss(test, scaling)
		t.Log(name, gain)
		if gain < c.gain {
			t.Errorf("%s: gained %v nats a row over the temperature, want %v", name, gain, c.gain)
		}
	}
}

func TestGradientAgreesWithDifferences(t *testing.T) {
	v := &vectorFit{Sample: draw(6, 50, 3, skew), base: 0.7, centre: []float64{1, -1, 2}, tiltPenalty: 30}
	v.batchRows = 16
	v.chooseRows()
	x, gradient := []float64{0.2, -0.4, 0, 0.5, 0, -0.3}, make([]float64, 6)
	if _, err := v.evaluate(t.Context(), x, gradient); err != nil {
		t.Fatal(err)
	}
	for j, got := range gradient {
		at := func(step float64) float64 {
			moved := slices.Clone(x)
			moved[j] += step
			loss, _ := v.evaluate(t.Context(), moved, make([]float64, 6))
			return loss
		}
		if want := (at(0.005) - at(-0.005)) / 0.01; math.Abs(got-want) > 0.01 {
			t.Errorf("parameter %d: got %v, want %v", j, got, want)
		}
	}
}

func TestThreadsChangeNothing(t *testing.T) {
	s := draw(7, 1500, 100, skew)
	s.Threads = 1
	wantTemperature, want := fitBoth(t, s)
	for _, s.Threads = range []int{2, 7} {
		if temperature, got := fitBoth(t, s); temperature != wantTemperature || !reflect.DeepEqual(got, want) {
			t.Errorf("%d threads give another fit than one", s.Threads)
		}
	}
}

func TestInstructionSetsChangeNothing(t *testing.T) {
	for _, s := range []*Sample{draw(7, 200, 37, skew), asProbs(draw(7, 200, 37, skew))} {
		wantTemperature, want := fitBoth(t, s)
		for _, name := range cpu.Names() {
			s.Processor, _ = cpu.New(name)
			if temperature, got := fitBoth(t, s); temperature != wantTemperature || !reflect.DeepEqual(got, want) {
				t.Errorf("%s gives another fit", name)
			}
		}
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := draw(8, 50, 3, skew)
	if _, err := FitTemperature(ctx, s); !errors.Is(err, context.Canceled) {
		t.Errorf("FitTemperature: got %v", err)
	}
	if _, err := FitVector(ctx, s); !errors.Is(err, context.Canceled) {
		t.Errorf("FitVector: got %v", err)
	}
}

func TestCheck(t *testing.T) {
	nan, one := float32(math.NaN()), []float32{1}
	for _, s := range []Vector{
		{nil, one}, {one, nil}, {[]float32{1, 1}, []float32{0, 0}},
		{[]float32{0}, one}, {[]float32{-1}, one}, {[]float32{nan}, one}, {[]float32{-minusInf}, one},
		{one, []float32{nan}}, {one, []float32{minusInf}}, {one, []float32{-minusInf}},
	} {
		if s.Check(1) == nil {
			t.Errorf("%v passed", s)
		}
	}
}

func BenchmarkLargestSample(b *testing.B) {
	for _, classes := range []int{2000, 20_000} {
		s := draw(9, 1<<25/classes, classes, skew)
		b.Run(fmt.Sprint("FitTemperature/", classes), func(b *testing.B) {
			for b.Loop() {
				_, _ = FitTemperature(b.Context(), s)
			}
		})
		b.Run(fmt.Sprint("FitVector/", classes), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = FitVector(b.Context(), s)
			}
		})
	}
}

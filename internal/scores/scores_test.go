package scores

import (
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestExp2IsAccurateAndMonotone(t *testing.T) {
	if Exp2(0) != One || Exp2(-1) != One/2 || uint64(Exp2(float32(math.Inf(-1)))) != 0 {
		t.Fatal("wrong at 0, -1 or -inf")
	}
	check := func(x float32) {
		got := Exp2(x)
		if want := One * math.Exp2(float64(x)); math.Abs(float64(got)/want-1) > 2e-7 {
			t.Fatalf("Exp2(%g) = %g, want %g", x, got, want)
		}
		if below := Exp2(math.Nextafter32(x, -100)); below > got {
			t.Fatalf("Exp2 falls from %g to %g at %g", below, got, x)
		}
	}
	for bits := math.Float32bits(0x1p-30); bits < math.Float32bits(64); bits += 211 {
		check(-math.Float32frombits(bits))
	}
	for n := range 64 { // where the exponent steps
		check(float32(-n))
	}
}

func TestLog2IsAccurateAndMonotone(t *testing.T) {
	// Every mantissa, and on into the next binade.
	previous := float32(0)
	for bits := math.Float32bits(1); bits <= math.Float32bits(2); bits++ {
		got := Log2(math.Float32frombits(bits))
		if got < previous {
			t.Fatalf("Log2 falls at %g", math.Float32frombits(bits))
		}
		previous = got
	}
	for bits := uint32(1); bits < 0x7f800000; bits += 4099 {
		p := math.Float32frombits(bits)
		if want := math.Log2(float64(p)); math.Abs(float64(Log2(p))-want) > 2e-7+6e-8*math.Abs(want) {
			t.Fatalf("Log2(%g) = %g, want %g", p, Log2(p), want)
		}
	}
}

func TestFMARoundsOnce(t *testing.T) {
	exact := func(v float32) *big.Float { return new(big.Float).SetPrec(300).SetFloat64(float64(v)) }
	rng, twice := rand.New(rand.NewPCG(1, 1)), 0
	for range 5000 {
		// a·b is within 2^-30 of half an ulp of c, where rounding twice goes wrong.
		e := float32(rng.IntN(256)) * 0x1p-23
		a, b, c := 1+e, (1-e)*float32(1-2*rng.IntN(2))*0x1p-24, 1+rng.Float32()
		sum := exact(a)
		want, _ := sum.Add(sum.Mul(sum, exact(b)), exact(c)).Float32()
		if got := fma(a, b, c); got != want {
			t.Fatalf("fma(%g, %g, %g) = %g, want %g", a, b, c, got, want)
		}
		if float32(math.FMA(float64(a), float64(b), float64(c))) != want {
			twice++
		}
	}
	if twice == 0 {
		t.Fatal("no case would have rounded twice")
	}
}

func TestDrawsAreSplitMix64(t *testing.T) {
	// The first outputs of SplitMix64 from the state 0.
	for row, want := range []uint64{0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f} {
		if got := Key(0).Bits(int64(row)); got != want {
			t.Errorf("row %d: %#x, want %#x", row, got, want)
		}
	}
	if NewKey(0, Calibration) != 0xe220a8397b1dcdaf || NewKey(0, Prediction) != 0x6e789e6aa1b965f4 {
		t.Error("the keys of seed 0 are not the generator's first outputs")
	}
	if u := Uniform(3 << 51); u.Float() != 0.75 || u.Share(One+3) != 3*One/4+2 {
		t.Errorf("u = %g has share %d", u.Float(), u.Share(One+3))
	}
}

// The definitions, in float64 and without sorting.
func textbook(r *Rule, p []float64, y int, u float64) float64 {
	var above, top, other float64
	rank := 1.0
	for j, q := range p {
		if q > p[y] || q == p[y] && j < y {
			above, rank = above+q, rank+1
		}
		if top = max(top, q); j != y {
			other = max(other, q)
		}
	}
	saps := top + r.Lambda*(rank-2+u)
	if rank == 1 {
		saps = u * top
	}
	return []float64{
		APS: above + u*p[y], LAC: 1 - p[y], RAPS: above + u*p[y] + r.Lambda*max(0, rank-float64(r.KReg)),
		SAPS: saps, TopK: rank - 1 + u, Margin: other - p[y],
	}[r.Score]
}

func TestReferenceMeetsTheDefinitions(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for trial := range 1800 {
		probs, temperature := trial%5 < 2, []float64{1, 1, 0.5, 3}[rng.IntN(4)]
		score, mode := Score(trial%len(Table)), Mode(trial/len(Table)%3)
		r := Rule{NewWeigher(probs, temperature, false), score, mode, 0.05, 2, Key(trial)}
		row, p := make([]float32, 2+rng.IntN(60)), []float64{}
		var sum, tempered float64
		for j := range row {
			row[j] = float32(math.Round(rng.NormFloat64()*40) / 10)
			sum += math.Exp(float64(row[j]))
		}
		for j, z := range row {
			weight := math.Exp(float64(z) / temperature)
			if probs {
				row[j] = float32(math.Exp(float64(z)) / sum)
				weight = math.Pow(float64(row[j]), 1/temperature)
			}
			p, tempered = append(p, weight), tempered+weight
		}
		for j := range p {
			p[j] /= tempered
		}
		u := []float64{r.Key.Uniform(7).Float(), 1, 0}[r.Mode]
		_, got := r.Reference(row, 7)
		for y := range row {
			if want := textbook(&r, p, y, u); math.Abs(got[y]-want) > 5e-7 {
				t.Fatalf("%+v, class %d: %v, want %v", r, y, got[y], want)
			}
		}
	}
}

func TestCheck(t *testing.T) {
	inf := float32(math.Inf(1))
	logits, probs, loose := NewWeigher(false, 1, false), NewWeigher(true, 1, false), NewWeigher(true, 1, true)
	for _, c := range []struct {
		w    Weigher
		row  []float32
		want string
	}{
		{logits, []float32{-inf, 3}, ""},
		{logits, []float32{0, inf - inf}, "NaN for class 1"},
		{logits, []float32{inf, 0}, "+inf"},
		{logits, []float32{-inf, -inf}, "-inf for all 2 classes"},
		{probs, []float32{1.019, 0}, ""},
		{probs, []float32{0.481, 0.5}, ""},
		{probs, []float32{0.479, 0.5}, "sum to 0.979"},
		{probs, []float32{1e30, 0}, "sum to 1e+30"},
		{probs, []float32{1.25, -0.25}, "negative probability -0.25 for class 1"},
		{loose, []float32{30, 70}, ""},
		{loose, []float32{0, 0}, "probability 0 for all"},
	} {
		err := c.w.Check(c.row)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v: got %v, want %q", c.row, err, c.want)
		}
	}
}

func TestDetect(t *testing.T) {
	nan := float32(math.NaN())
	for _, c := range []struct {
		want   Look
		values []float32
	}{
		{LooksLogits, []float32{2, -1, 0.5, 0.5, -3, 1}},
		{LooksLogits, []float32{100, 0, 0, 100}},
		{LooksLogProbs, []float32{-0.6931, -0.6931, 0, float32(math.Inf(-1))}},
		{LooksProbs, []float32{0.3, 0.7, 1.00001, 0}},
		{LooksProbs, []float32{0.3, 0.7, nan, 0, 0.1, 0.1, 1.1, -0.1}},
		{LooksUnit, []float32{0.9, 0.8, 0.1, 0.2, 0.5, 0.5}},
		{LooksPercent, []float32{30, 70, 99.5, 0.5}},
	} {
		if got := Detect(c.values, 2); got != c.want {
			t.Errorf("%v: got %q, want %q", c.values, got, c.want)
		}
	}
}

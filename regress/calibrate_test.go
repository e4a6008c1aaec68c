package regress

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/gpucal/gpucal"
)

// predictions are those of a poor model of skewed, uneven noise.
func predictions(rng *rand.Rand, rows int, score Score) Data {
	var y, mu, rho, lo, hi []float64
	for range rows {
		x := rng.Float64()
		y, mu, rho = append(y, x+(0.1+x)*rng.ExpFloat64()), append(mu, x), append(rho, 0.3+x)
		lo, hi = append(lo, x+0.2), append(hi, 3*x)
	}
	d := Data{Target: gpucal.Vector(y), Prediction: gpucal.Vector(mu)}
	switch score {
	case Scaled:
		d.Scale = gpucal.Vector(rho)
	case CQR:
		d.Lower, d.Upper = gpucal.Vector(lo), gpucal.Vector(hi)
	}
	return d
}

func TestEachScoreCoversAtItsRank(t *testing.T) {
	// With 29 rows at α = 0.2 that is 24/30, for one rank or for two.
	for _, score := range []Score{Abs, Scaled, Signed, CQR} {
		rng, coverages, alarms := rand.New(rand.NewPCG(2, 2)), []float64{}, 0
		for range 400 {
			c, err := Calibrate(t.Context(), predictions(rng, 29, score), Options{Alphas: []float64{0.2}, Score: score})
			if err != nil {
				t.Fatal(err)
			}
			e, err := c.Evaluate(t.Context(), predictions(rng, 100, score), PredictOptions{})
			if err != nil {
				t.Fatal(err)
			}
			coverages = append(coverages, e.Coverage)
			if e.Verdict.Result != gpucal.Plausible || math.Abs(e.Verdict.Expected-0.8) > 1e-9 {
				alarms++
			}
		}
		if mean, sd := stat.MeanStdDev(coverages, nil); math.Abs(mean-0.8) > 4*sd/20 || alarms > 12 {
			t.Errorf("%s: mean coverage %.4f, with %d false alarms", score, mean, alarms)
		}
	}
}

// The golden file is never regenerated: it is what a release wrote.
func TestFormat1OpensWhole(t *testing.T) {
	c, err := Load("testdata/format1.json")
	if err != nil {
		t.Fatal(err)
	}
	var again bytes.Buffer
	golden, _ := os.ReadFile("testdata/format1.json")
	if _, err := c.WriteTo(&again); err != nil || !bytes.Equal(again.Bytes(), golden) {
		t.Errorf("written again, it is %s (%v)", &again, err)
	}
	// In bin 1 the residuals were 1 to 9, and in bin 2 ten times that.
	got, err := c.Predict(t.Context(), Data{
		Prediction: gpucal.Vector([]float64{100, 100}),
		BinBy:      gpucal.Vector([]float64{0, 0.5}),
		Weights:    gpucal.Vector([]float64{1, 1}),
	}, PredictOptions{})
	if want := []Interval{{100, 102, 108}, {100, 120, 180}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
}

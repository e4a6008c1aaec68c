package coverage_test

import (
	"math"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

func within(n int64, a coverage.Alpha, epsilon float64) float64 {
	law, cover := coverage.Law{Rows: n, Rank: coverage.Rank(n, a)}, 1-a.Float64()
	return law.CDF(cover+epsilon) - law.CDF(cover-epsilon)
}

func TestSampleSizeTable(t *testing.T) {
	for _, c := range []struct {
		alpha               string
		epsilon, confidence float64
		want                int64
	}{{"0.1", 0.02, 0.95, 854}, {"0.05", 0.01, 0.9, 1270}, {"0.1", 0.01, 0.99, 5958}, {"0.5", 0.25, 0.5, 1}} {
		if got, err := coverage.SampleSize(alpha(t, c.alpha), c.epsilon, c.confidence); got != c.want || err != nil {
			t.Errorf("%v: got %d, %v", c, got, err)
		}
	}
}

func TestSampleSizeByScanning(t *testing.T) {
	for _, text := range []string{"0.013", "0.1", "0.37", "0.5", "0.93"} {
		a := alpha(t, text)
		for _, share := range []float64{0.15, 0.4, 0.9, 1.5} {
			epsilon, want := share*min(a.Float64(), 1-a.Float64()), coverage.MinRows(a)
			for _, confidence := range []float64{0.051, 0.31, 0.61, 0.81, 0.951, 0.991, 0.999999} {
				for within(want, a, epsilon) < confidence {
					want++
				}
				if got, err := coverage.SampleSize(a, epsilon, confidence); got != want || err != nil {
					t.Errorf("SampleSize(%v, %v, %v) = %d, %v; want %d", a, epsilon, confidence, got, err, want)
				}
			}
		}
	}
}

func TestSampleSizeOfManyRows(t *testing.T) {
	const z = 1.959963984540054
	for text, epsilon := range map[string]float64{"0.1": 2e-5, "0.5": 3e-5, "0.0001": 6e-7, "0.000001": 6e-8} {
		a := alpha(t, text)
		n, err := coverage.SampleSize(a, epsilon, 0.95)
		if err != nil {
			t.Fatal(err)
		}
		near(t, text, float64(n), z*z*a.Float64()*(1-a.Float64())/(epsilon*epsilon), 2e-3)
		near(t, text, within(n, a, epsilon), 0.95, 1e-5)
	}
}

func TestSampleSizeErrors(t *testing.T) {
	invalid := [][2]float64{
		{0, 0.9}, {1, 0.9}, {math.NaN(), 0.9}, {0.1, 0}, {0.1, 1}, {0.1, math.NaN()}, {1e-300, 0.9},
	}
	for _, c := range invalid {
		if n, err := coverage.SampleSize(alpha(t, "0.1"), c[0], c[1]); err == nil {
			t.Errorf("%v gave %d", c, n)
		}
	}
	for _, a := range []coverage.Alpha{{}, alpha(t, "1e-30")} {
		if n, err := coverage.SampleSize(a, 0.1, 0.9); err == nil {
			t.Errorf("alpha %v gave %d", a, n)
		}
	}
}

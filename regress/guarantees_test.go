package regress

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal"
)

// confidentRank is the least rank that misses more than alpha with probability at most delta.
func confidentRank(n int, alpha, delta float64) int {
	law := distuv.Binomial{N: float64(n), P: 1 - alpha}
	k := 1
	for law.Survival(float64(k-1)) > delta {
		k++
	}
	return k
}

func TestSignedSplitsAlphaAndDelta(t *testing.T) {
	const n = 999
	var y []float64 // The k-th smallest is k, and that of −y is k − 1000.
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(n) {
		y = append(y, float64(i+1))
	}
	data := Data{Target: gpucal.Vector(y), Prediction: repeated(0, n)}
	for _, c := range []struct {
		share, delta float64
		lower, upper int
	}{
		{0, 0, 900, 900},
		{0.25, 0, 950, 850},
		{0, 0.1, confidentRank(n, 0.1, 0.05), confidentRank(n, 0.1, 0.05)},
		{0.1, 0.1, confidentRank(n, 0.02, 0.01), confidentRank(n, 0.18, 0.09)},
		{0.75, 0.2, confidentRank(n, 0.15, 0.15), confidentRank(n, 0.05, 0.05)},
	} {
		opts := Options{Alphas: []float64{0.5, 0.2}, Score: Signed, LowerShare: c.share, Delta: c.delta}
		calibrator := mustCalibrate(t, data, opts)
		got, err := calibrator.Predict(t.Context(), data, PredictOptions{Alpha: 0.2})
		if want := (Interval{0, float64(n + 1 - c.lower), float64(c.upper)}); err != nil || got[0] != want {
			t.Errorf("%+v: got %v (%v), want %v", c, got[:1], err, want)
		}
		if delta := calibrator.Promise().Delta; delta != c.delta {
			t.Errorf("%+v: it promises the delta %v", c, delta)
		}
	}
}

func TestAWeightedIntervalFollowsItsOwnRowsWeight(t *testing.T) {
	y := []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}
	data := Data{Target: gpucal.Vector(y), Prediction: repeated(0, 9), Weights: repeated(1, 9)}
	c := mustCalibrate(t, data, Options{Alphas: []float64{0.5}})
	got := mustPredict(t, c, Data{Prediction: repeated(0, 3), Weights: gpucal.Vector([]float64{1, 7, 10})})
	if want := []Interval{{0, -5, 5}, {0, -8, 8}, {0, -inf, inf}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSplitsEqualSorting(t *testing.T) {
	train := linear(rand.New(rand.NewPCG(1, 1)), 198, 1)
	for _, c := range []struct {
		opts                 FitOptions
		splits, lower, upper int // Each half has 99 rows, and alpha is 0.2.
	}{
		{FitOptions{Score: Signed, LowerShare: 0.25}, 1, 95, 85},
		{FitOptions{Method: MultiSplit, Score: Signed, LowerShare: 0.25, Splits: 3}, 3, 99, 95},
		{FitOptions{Method: MultiSplit, Score: Signed, Splits: 2}, 2, 95, 95},
		// A kernel this wide weighs all rows alike, so the local quantiles cancel.
		{FitOptions{Method: SLCP, LowerShare: 0.25, Bandwidth: 1e30}, 1, 95, 85},
	} {
		want := Interval{3, -inf, inf}
		for s := range c.splits {
			_, held := (&learning{train: train}).halves(s)
			y := slices.Sorted(slices.Values(train.take(held).Y))
			want.Lower, want.Upper = max(want.Lower, y[99-c.lower]), min(want.Upper, y[c.upper-1])
		}
		c.opts.Learning = Learning{Learner: constant(3), Alpha: 0.2}
		if got := mustFit(t, train, train.take([]int{0}), c.opts).Intervals[0]; !near(got, want, 1e-12) {
			t.Errorf("%s: got %v, want %v", c.opts.Method, got, want)
		}
	}
}

// hardRows are drawn with a covariate x of 0 or 1, under which the targets differ.
type hardRows struct{ x, y, mu, rho, lo, hi, weight []float64 }

// drawHard draws rows of which a share have x = 1. The weights are for a shift from 0.15 to 0.5.
func drawHard(rng *rand.Rand, rows int, share float64, target func(*rand.Rand, int) float64) (h hardRows) {
	for range rows {
		x := 0
		if rng.Float64() < share {
			x = 1
		}
		h.x, h.y = append(h.x, float64(x)), append(h.y, target(rng, x))
		h.mu, h.rho = append(h.mu, []float64{3, 0.2}[x]), append(h.rho, []float64{0.7, 0.3}[x])
		h.lo, h.hi = append(h.lo, []float64{3, -0.7}[x]), append(h.hi, []float64{3.3, 0.2}[x])
		h.weight = append(h.weight, []float64{0.5 / 0.85, 0.5 / 0.15}[x])
	}
	return h
}

func (h hardRows) data(score Score, guarantee string) Data {
	d := Data{Target: gpucal.Vector(h.y), Prediction: gpucal.Vector(h.mu)}
	if score == Scaled {
		d.Scale = gpucal.Vector(h.rho)
	}
	if score == CQR {
		d.Lower, d.Upper = gpucal.Vector(h.lo), gpucal.Vector(h.hi)
	}
	switch guarantee {
	case "groups":
		d.Groups = gpucal.Vector(h.x)
	case "bins":
		d.BinBy = gpucal.Vector(h.x)
	case "weights":
		d.Weights = gpucal.Vector(h.weight)
	case "cv+":
		d.Folds = gpucal.Vector(slices.Repeat([]int64{0, 1}, len(h.x)/2))
	}
	return d
}

// Each guarantee meets long tails and heavy ties, in 60 rows of which about 9 are a noisier group.
func TestEachGuaranteeHoldsOnHardData(t *testing.T) {
	const trials, alpha, delta = 40, 0.2, 0.1
	targets := map[string]func(*rand.Rand, int) float64{
		"long tails": func(rng *rand.Rand, x int) float64 {
			return float64(1+20*x) * math.Tan(math.Pi*(rng.Float64()-0.5))
		},
		"heavy ties": func(rng *rand.Rand, x int) float64 {
			return [][]float64{{0.99, 0.99, 0.99, 2.99}, {0.9, 0.9, 19.99, 19.99}}[x][rng.IntN(4)]
		},
	}
	for name, target := range targets {
		for _, guarantee := range []string{"marginal", "delta", "groups", "bins", "weights", "cv+"} {
			for _, score := range []Score{Abs, Scaled, Signed, CQR} {
				if guarantee == "cv+" && score != Abs {
					continue
				}
				opts := Options{Alphas: []float64{alpha}, Score: score, Running: gpucal.Running{Threads: 1}}
				testShare := 0.15
				switch guarantee {
				case "delta":
					opts.Delta = delta
				case "bins":
					opts.Bins, testShare = 4, 1
				case "groups":
					testShare = 1
				case "weights":
					testShare = 0.5
				}
				rng, coverages, short := rand.New(rand.NewPCG(1, 1)), []float64{}, 0
				for range trials {
					c := mustCalibrate(t, drawHard(rng, 60, 0.15, target).data(score, guarantee), opts)
					test, covered := drawHard(rng, 200, testShare, target), 0.0
					data := test.data(score, guarantee)
					if guarantee == "cv+" { // The two models are equal, so 1−α holds.
						data.Prediction = gpucal.PerFold(data.Prediction, data.Prediction)
					}
					for i, v := range mustPredict(t, c, data) {
						if v.Holds(test.y[i]) {
							covered++
						}
					}
					coverages = append(coverages, covered/200)
					if covered/200 < 1-alpha {
						short++
					}
				}
				about := fmt.Sprint(name, ", ", guarantee, ", ", score)
				mean, sd := stat.MeanStdDev(coverages, nil)
				if mean < 1-alpha-3*sd/math.Sqrt(trials) || name == "long tails" && mean > 0.98 {
					t.Errorf("%s: mean coverage %.3f", about, mean)
				}
				if guarantee == "delta" && short > 2*delta*trials {
					t.Errorf("%s: %d of %d calibrators fall short", about, short, trials)
				}
			}
		}
	}
}

func TestSummaryCountsEachKindOfInterval(t *testing.T) {
	var got Summary
	for _, v := range []Interval{{0, -inf, 1}, {0, 1, 7}, {0, 2, 1}, {0, 2, 2}} {
		got.Add(v)
	}
	if want := (Summary{Rows: 4, MeanWidth: 2, Empty: 1, Infinite: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

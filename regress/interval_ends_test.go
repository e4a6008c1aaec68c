package regress

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal"
)

func mustCalibrate(t *testing.T, data Data, opts Options) *Calibrator {
	t.Helper()
	c, err := Calibrate(t.Context(), data, opts)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func mustPredict(t *testing.T, c *Calibrator, data Data) []Interval {
	t.Helper()
	intervals, err := c.Predict(t.Context(), data, PredictOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return intervals
}

// checkEnds compares an interval with its definition, on both sides of each end and at more values.
func checkEnds(t *testing.T, about any, v Interval, inside func(y float64) bool, more ...float64) {
	t.Helper()
	if math.IsNaN(v.Lower) || math.IsNaN(v.Upper) {
		t.Fatalf("%v: the interval is %v", about, v)
	}
	around := []float64{math.Nextafter(v.Lower, -inf), v.Lower, v.Upper, math.Nextafter(v.Upper, inf)}
	for _, y := range slices.Concat(around, more) {
		if !math.IsInf(y, 0) && v.Holds(y) != inside(y) {
			t.Fatalf("%v: Holds(%v) is %t for %v, but the score says otherwise", about, y, v.Holds(y), v)
		}
	}
}

// awkward draws prices, ratings, extremes and floats of any size.
func awkward(rng *rand.Rand) float64 {
	extremes := []float64{0, 5e-324, 0x1p-1022, 0x1p-53, 1, 1 - 0x1p-53, 0x1p53, 0x1p1023, math.MaxFloat64}
	size := []float64{
		float64(rng.IntN(1000)) / 100,
		float64(rng.IntN(6)),
		extremes[rng.IntN(len(extremes))],
		math.Ldexp(rng.Float64(), rng.IntN(2098)-1074),
	}[rng.IntN(4)]
	return size * float64(2*rng.IntN(2)-1)
}

func TestEndsAreTheLastFloatsWithinTheThreshold(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		mu, hi, low, high := awkward(rng), awkward(rng), awkward(rng), awkward(rng)
		switch rng.IntN(8) {
		case 0: // The ends cancel to about 0.
			low, high = mu, -mu
		case 1:
			high = inf
		}
		q, rho := math.Abs(high), max(math.Abs(awkward(rng)), 5e-324)
		e := estimate{mean: mu, scale: rho, lower: mu, upper: hi}
		about := [5]float64{mu, hi, rho, low, high}
		more := []float64{mu, hi, 0, mu - q, mu + q, -math.MaxFloat64, math.MaxFloat64}
		checkEnds(t, about, Abs.interval(e, q, q), func(y float64) bool { return math.Abs(y-mu) <= q }, more...)
		checkEnds(t, about, Scaled.interval(e, q, q), func(y float64) bool { return math.Abs(y-mu)/rho <= q }, more...)
		checkEnds(t, about, Signed.interval(e, low, high),
			func(y float64) bool { return mu-y <= low && y-mu <= high }, more...)
		checkEnds(t, about, CQR.interval(e, high, high),
			func(y float64) bool { return max(mu-y, y-hi) <= high }, more...)
	}
}

func TestKnownEnds(t *testing.T) {
	for _, c := range []struct{ mu, q, lower, upper float64 }{
		{3, 3, -0x1p-52, 6},
		{0, 0, 0, 0},
		{10, 1, 9, 11},
		{1, inf, -inf, inf},
		{math.MaxFloat64, math.MaxFloat64, -0x1p970 + 0x1p917, math.MaxFloat64},
	} {
		// As text, so that −0 shows.
		got, want := Abs.interval(estimate{mean: c.mu}, c.q, c.q), Interval{c.mu, c.lower, c.upper}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("q = %v: got %v, want %v", c.q, got, want)
		}
	}
}

func repeated(v float64, rows int) gpucal.Input {
	return gpucal.Vector(slices.Repeat([]float64{v}, rows))
}

func TestRowsThatAllTieAreAllCovered(t *testing.T) {
	const rows = 50
	halves := gpucal.Vector(slices.Repeat([]int64{0, 1}, rows/2))
	for _, pair := range [][2]float64{{0.99, 3}, {0.9, 0.2}, {0, 3}, {19.99, 4.35}} {
		y, mu := pair[0], repeated(pair[1], rows)
		for name, c := range map[string]struct {
			data Data
			opts Options
		}{
			"abs":     {},
			"signed":  {opts: Options{Score: Signed}},
			"delta":   {opts: Options{Delta: 0.1}},
			"scaled":  {data: Data{Scale: repeated(0.7, rows)}},
			"cqr":     {data: Data{Lower: mu, Upper: mu}},
			"cqr < 0": {data: Data{Lower: repeated(-7.3, rows), Upper: repeated(20.1, rows)}},
			"weights": {data: Data{Weights: repeated(2, rows)}},
			"groups":  {data: Data{Groups: halves}},
			"cv+":     {data: Data{Folds: halves}},
		} {
			c.data.Target, c.data.Prediction = repeated(y, rows), mu
			calibrator := mustCalibrate(t, c.data, c.opts)
			if name == "cv+" {
				c.data.Prediction = gpucal.PerFold(mu, mu)
			}
			for _, v := range mustPredict(t, calibrator, c.data) {
				if !v.Holds(y) || v.Width() > 40 {
					t.Fatalf("%s: %v for the target %v", name, v, y)
				}
			}
		}
	}
}

// A target is inside unless k rows have residuals below its own score, on one side.
func TestCVPlusEqualsItsDefinition(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 600 {
		draw := []func() float64{
			rng.ExpFloat64,
			func() float64 { return float64(rng.IntN(4)) },
			func() float64 { return float64(rng.IntN(5)) + 0.99 },
			func() float64 { return float64(rng.IntN(12)) / 10 },
		}[trial%4]
		c, n := &cvPlus{residuals: make([][]float64, 2+rng.IntN(8))}, 0
		var predictions, targets []float64
		for f := range c.residuals {
			predictions, targets = append(predictions, draw()), append(targets, draw())
			for range 1 + rng.IntN(1+trial/2) {
				c.residuals[f] = append(c.residuals[f], math.Abs(draw()-predictions[f]))
				n++
			}
			slices.Sort(c.residuals[f])
		}
		k := n + 1 - (n+1)/(3+rng.IntN(10))
		c.rank = int64(k)
		checkEnds(t, trial, c.interval(predictions), func(y float64) bool {
			above, below := 0, 0
			for f, residuals := range c.residuals {
				for _, r := range residuals {
					if y-predictions[f] > r {
						above++
					}
					if predictions[f]-y > r {
						below++
					}
				}
			}
			return above < k && below < k
		}, targets...)
	}
}

// constant always predicts one value, for the mean and for every quantile.
type constant float64

func (c constant) Fit(context.Context, *mat.Dense, []float64) (Model, error) {
	return modelFunc(func([]float64) float64 { return float64(c) }), nil
}

func (c constant) FitQuantile(ctx context.Context, x *mat.Dense, y []float64, _ float64) (Model, error) {
	return c.Fit(ctx, x, y)
}

func TestEveryMethodCoversRowsThatAllTie(t *testing.T) {
	for _, pair := range [][2]float64{{0.99, 3}, {0.9, 0.2}, {0, 3}} {
		y, mu := pair[0], pair[1]
		table := linear(rand.New(rand.NewPCG(1, 1)), 80, 1)
		table.Y = slices.Repeat([]float64{y}, 80)
		test := table.take([]int{0})
		for _, opts := range []FitOptions{
			{}, {Score: Scaled}, {Score: Signed}, {Score: CQR}, {Method: MultiSplit, Splits: 2}, {Method: ROO},
			{Method: SLCP}, {Method: Jackknife}, {Method: JackknifePlus}, {Method: CVPlus}, {Method: Full},
		} {
			opts.Learner = constant(mu)
			fitted, about := mustFit(t, table, test, opts), fmt.Sprint(opts.Method, " ", opts.Score)
			if *fitted.Coverage != 1 || fitted.Infinite > 0 {
				t.Errorf("%s: %v for the target %v", about, fitted.Intervals[0], y)
			}
			if opts.Method != SLCP && opts.Method != Full && opts.Score == "" {
				inside := func(v float64) bool { return math.Abs(v-mu) <= math.Abs(y-mu) }
				checkEnds(t, about, fitted.Intervals[0], inside)
			}
		}
	}
}

// priced draws one feature that is 0 or 1, and for each of those one of two prices.
func priced(rng *rand.Rand, rows int) *Table {
	t := &Table{X: mat.NewDense(rows, 1, nil)}
	for i := range rows {
		kind := rng.IntN(2)
		t.X.Set(i, 0, float64(kind))
		t.Y = append(t.Y, []float64{0.99, 4.35, 7.1, 19.99}[2*kind+rng.IntN(2)])
	}
	return t
}

// A quarter of the rows tie at the largest residual, so every price is inside.
func TestFittedModelsKeepTies(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for trial := range 30 {
		train, test := priced(rng, 200), priced(rng, 20)
		for _, learner := range []Learner{OLS{}, Ridge{0.3}} {
			for _, method := range []Method{Split, SLCP, ROO, JackknifePlus, Full} {
				opts := FitOptions{Method: method, Learning: Learning{Learner: learner, Alpha: 0.05}}
				if fitted := mustFit(t, train, test, opts); *fitted.Coverage != 1 || fitted.Infinite > 0 {
					t.Fatalf("trial %d, %s, %T: coverage %v", trial, method, learner, *fitted.Coverage)
				}
			}
		}
	}
}

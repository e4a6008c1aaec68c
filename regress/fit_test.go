package regress

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gpucal/gpucal"
)

// linear draws Gaussian features, and y = 3 + x·slopes + noise.
func linear(rng *rand.Rand, rows, features int, slopes ...float64) *Table {
	t := &Table{X: mat.NewDense(rows, features, nil)}
	t.X.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, t.X)
	for i := range rows {
		t.Y = append(t.Y, 3+floats.Dot(slopes, t.X.RawRowView(i)[:len(slopes)])+rng.NormFloat64())
	}
	return t
}

// wave draws y = sin x + (πx/20)·ε.
func wave(rng *rand.Rand, rows int) *Table {
	t := &Table{X: mat.NewDense(rows, 1, nil)}
	for i := range rows {
		x := 2 * math.Pi * rng.Float64()
		t.X.Set(i, 0, x)
		t.Y = append(t.Y, math.Sin(x)+math.Pi*x/20*rng.NormFloat64())
	}
	return t
}

func mustFit(t *testing.T, train, test *Table, opts FitOptions) *Fitted {
	t.Helper()
	fitted, err := Fit(t.Context(), train, test, opts)
	if err != nil {
		t.Fatal(err)
	}
	return fitted
}

type learnerFunc func(x *mat.Dense, y []float64) Model

func (f learnerFunc) Fit(_ context.Context, x *mat.Dense, y []float64) (Model, error) {
	return f(x, y), nil
}

type modelFunc func(row []float64) float64

func (f modelFunc) Predict(x *mat.Dense) (all []float64) {
	for i := range x.RawMatrix().Rows {
		all = append(all, f(x.RawRowView(i)))
	}
	return all
}

// normalEquations is ridge as a textbook has it, and has no closed forms.
func normalEquations(penalty float64) learnerFunc {
	return func(x *mat.Dense, y []float64) Model {
		n, d := x.Dims()
		var design, gram mat.Dense
		design.Augment(x, mat.NewVecDense(n, slices.Repeat([]float64{1}, n)))
		gram.Mul(design.T(), &design)
		for j := range d {
			gram.Set(j, j, gram.At(j, j)+penalty)
		}
		var pull, beta mat.VecDense
		pull.MulVec(design.T(), mat.NewVecDense(n, y))
		if err := beta.SolveVec(&gram, &pull); err != nil {
			panic(err)
		}
		return modelFunc(func(row []float64) float64 {
			return floats.Dot(row, beta.RawVector().Data[:d]) + beta.AtVec(d)
		})
	}
}

func near(a, b Interval, tolerance float64) bool {
	within := func(x, y float64) bool { return x == y || math.Abs(x-y) <= tolerance }
	return floats.EqualFunc(triples([]Interval{a}), triples([]Interval{b}), within)
}

func TestClosedFormsEqualRefitting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct {
		learner  Learner
		penalty  float64
		features int
	}{{OLS{}, 0, 4}, {Ridge{2}, 2, 4}, {Ridge{5}, 5, 40}} {
		train, test := linear(rng, 30, c.features, 1, -2), linear(rng, 6, c.features, 1, -2)
		tolerances := map[Method]float64{Jackknife: 1e-9, JackknifePlus: 1e-9, CVPlus: 1e-9, Full: 2e-3}
		for method, tolerance := range tolerances {
			got := mustFit(t, train, test, FitOptions{Method: method, Learning: Learning{Learner: c.learner}})
			refitted := Learning{Learner: normalEquations(c.penalty)}
			want := mustFit(t, train, test, FitOptions{Method: method, Learning: refitted})
			same := func(a, b Interval) bool { return near(a, b, tolerance) }
			if !slices.EqualFunc(got.Intervals, want.Intervals, same) {
				t.Errorf("%s, %+v:\n%v\n%v", method, c.learner, got.Intervals, want.Intervals)
			}
		}
	}
}

// Rows far from the training rows make sets with holes, and infinite ones.
func TestFullEndsAreExactlyThoseOfTheDefinition(t *testing.T) {
	rng, finite, infinite := rand.New(rand.NewPCG(2, 2)), 0, 0
	for range 60 {
		train, test := linear(rng, 14, 3, 1), linear(rng, 1, 3)
		test.X.Scale(math.Exp(3*rng.Float64()), test.X)
		keeps := func(y float64) bool {
			var x mat.Dense
			x.Stack(train.X, test.X)
			all := append(slices.Clone(train.Y), y)
			sizes := absolute(floats.SubTo(make([]float64, 15), all, normalEquations(0)(&x, all).Predict(&x)))
			return 1+floats.Count(func(r float64) bool { return r < sizes[14] }, sizes) <= 12
		}
		v := mustFit(t, train, test, FitOptions{Method: Full, Learning: Learning{Alpha: 0.2}}).Intervals[0]
		for sign, end := range map[float64]float64{-1: v.Lower, 1: v.Upper} {
			if math.IsInf(end, 0) {
				infinite++
				if !keeps(sign * 1e9) {
					t.Fatalf("%v is not infinite", v)
				}
				continue
			}
			finite++
			if !keeps(end - sign*1e-6) {
				t.Fatalf("%v is too wide", v)
			}
			for beyond := 1e-6; beyond < 1e6; beyond *= 1.3 {
				if keeps(end + sign*beyond) {
					t.Fatalf("%v leaves out %v", v, end+sign*beyond)
				}
			}
		}
	}
	if finite < 20 || infinite < 10 {
		t.Errorf("only %d finite and %d infinite ends were tried", finite, infinite)
	}
}

func TestJackknivesAndROOEqualSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	train, test := linear(rng, 24, 2, 1), linear(rng, 1, 2)
	var lowers, uppers, sizes []float64
	for i := range 24 {
		rest := train.take(slices.DeleteFunc(rng.Perm(24), func(j int) bool { return j == i }))
		model := normalEquations(0)(rest.X, rest.Y)
		mu, r := model.Predict(test.X)[0], math.Abs(train.Y[i]-model.Predict(train.X)[i])
		lowers, uppers, sizes = append(lowers, mu-r), append(uppers, mu+r), append(sizes, r)
	}
	sorted := func(v []float64) []float64 { return slices.Sorted(slices.Values(v)) }
	plus := mustFit(t, train, test, FitOptions{Method: JackknifePlus}).Intervals[0]
	if want := (Interval{plus.Prediction, sorted(lowers)[1], sorted(uppers)[22]}); !near(plus, want, 1e-9) {
		t.Errorf("jackknife+ gave %v, want %v", plus, want)
	}
	width := mustFit(t, train, test, FitOptions{Method: Jackknife}).MeanWidth
	if want := 2 * sorted(sizes)[21]; math.Abs(width-want) > 1e-9 {
		t.Errorf("the jackknife's width is %v, want %v", width, want)
	}

	zero := learnerFunc(func(*mat.Dense, []float64) Model { return modelFunc(func([]float64) float64 { return 0 }) })
	got := mustFit(t, train, nil, FitOptions{Method: ROO, Learning: Learning{Learner: zero, Alpha: 0.2}}).Intervals
	first, second := (&learning{train: train}).halves(0)
	for _, half := range [][]int{first, second} {
		for i, row := range half {
			others := train.take(slices.Delete(slices.Clone(half), i, i+1))
			if want := sorted(absolute(others.Y))[9]; got[row].Upper != want { // ⌈12·0.8⌉ = 10
				t.Errorf("roo, row %d: got %v, want ±%v", row, got[row], want)
			}
		}
	}
}

// shifted fits quantiles badly. The guarantee must hold anyway.
type shifted struct{ OLS }

func (shifted) FitQuantile(_ context.Context, x *mat.Dense, y []float64, level float64) (Model, error) {
	mean := normalEquations(0)(x, y).(modelFunc)
	return modelFunc(func(row []float64) float64 { return mean(row) + (level-0.5)*row[0] }), nil
}

func TestEachMethodCovers(t *testing.T) {
	// With 38 rows at α = 0.2, a half has 19, so that the ranks are exact: 16/20, or 2 and 18.
	for _, c := range []struct {
		opts        FitOptions
		least, most float64
	}{
		{FitOptions{}, 0.8, 0.8},
		{FitOptions{Score: Scaled}, 0.8, 0.8},
		{FitOptions{Score: Signed}, 0.8, 0.8},
		{FitOptions{Score: Signed, LowerShare: 0.25}, 0.8, 0.8},
		{FitOptions{Score: CQR, Learning: Learning{Learner: shifted{}}}, 0.8, 0.8},
		{FitOptions{Learning: Learning{Learner: Lasso{}}}, 0.8, 0.8},
		{FitOptions{Method: SLCP}, 0.8, 0.81},
		{FitOptions{Method: ROO}, 16.0 / 19, 16.0 / 19},
		{FitOptions{Method: Full}, 32.0 / 39, 32.0 / 39},
		{FitOptions{Method: Full, Learning: Learning{Learner: Ridge{3}}}, 32.0 / 39, 32.0 / 39},
		{FitOptions{Method: MultiSplit, Splits: 2}, 0.8, 0.9},
		{FitOptions{Method: Jackknife}, 0.78, 0.82},
		{FitOptions{Method: JackknifePlus}, 0.8, 0.84},
		{FitOptions{Method: CVPlus}, 0.8, 0.84},
		{FitOptions{Method: Parametric}, 0.8, 0.8},
	} {
		const trials = 600
		rng, coverages := rand.New(rand.NewPCG(4, 4)), []float64{}
		for trial := range uint64(trials) {
			c.opts.Alpha, c.opts.Seed, c.opts.Threads = 0.2, trial, 1
			fitted := mustFit(t, linear(rng, 38, 3, 1, 2), linear(rng, 60, 3, 1, 2), c.opts)
			coverages = append(coverages, *fitted.Coverage)
		}
		mean, sd := stat.MeanStdDev(coverages, nil)
		if slack := 1e-9 + 3.5*sd/math.Sqrt(trials); mean < c.least-slack || mean > c.most+slack {
			t.Errorf("%s %s: mean coverage %.4f, want %.4f to %.4f", c.opts.Method, c.opts.Score, mean, c.least, c.most)
		}
	}
}

func TestWidthsFollowTheNoise(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	train, test := wave(rng, 2000), wave(rng, 2000)
	for _, opts := range []FitOptions{{Score: Scaled}, {Score: CQR}, {Method: SLCP}} {
		opts.Learner = MLP{Steps: 1000}
		fitted := mustFit(t, train, test, opts)
		var widths, ideal []float64
		for i, v := range fitted.Intervals {
			widths, ideal = append(widths, v.Width()), append(ideal, 2*1.645*math.Pi*test.X.At(i, 0)/20)
		}
		r := stat.Correlation(widths, ideal, nil)
		if !(r > 0.95) || fitted.MeanWidth > 1.15*stat.Mean(ideal, nil) ||
			math.Abs(*fitted.Coverage-0.9) > 0.04 {
			t.Errorf("%s %s: correlation %.3f, width %.3f, coverage %.3f",
				opts.Method, opts.Score, r, fitted.MeanWidth, *fitted.Coverage)
		}
	}
}

func TestThreadsChangeNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	train, test := linear(rng, 60, 3, 1), linear(rng, 200, 3, 1)
	for _, opts := range []FitOptions{
		{Method: CVPlus, Learning: Learning{Learner: MLP{Steps: 30}}},
		{Method: MultiSplit, Score: CQR, Splits: 2, Learning: Learning{Learner: MLP{Steps: 30}}},
		{Method: JackknifePlus, Learning: Learning{Learner: Lasso{}}},
	} {
		opts.Threads = 1
		want := mustFit(t, train, test, opts)
		opts.Threads = 7
		if !slices.Equal(mustFit(t, train, test, opts).Intervals, want.Intervals) {
			t.Errorf("%s differs with 7 threads", opts.Method)
		}
	}
}

func TestLassoMeetsItsOptimalityConditions(t *testing.T) {
	table := linear(rand.New(rand.NewPCG(7, 7)), 40, 60, 3, 0, -2)
	model, err := Lasso{0.3}.Fit(t.Context(), table.X, table.Y)
	if err != nil {
		t.Fatal(err)
	}
	misses, _ := residuals(model, table)
	origin, active := model.Predict(mat.NewDense(1, 60, nil))[0], 0
	for j := range 60 {
		unit := mat.NewDense(1, 60, nil)
		unit.Set(0, j, 1)
		slope, pull := model.Predict(unit)[0]-origin, floats.Dot(mat.Col(nil, j, table.X), misses)/40
		if slope != 0 {
			active++
		}
		if math.Abs(pull) > 0.3+1e-5 || slope != 0 && math.Abs(pull-math.Copysign(0.3, slope)) > 1e-5 {
			t.Errorf("feature %d has slope %v and pull %v", j, slope, pull)
		}
	}
	if active < 2 || math.Abs(floats.Sum(misses)) > 1e-9 {
		t.Errorf("%d slopes, and residuals that sum to %v", active, floats.Sum(misses))
	}
}

func TestCrossValidatedPenaltiesAreNearTheBest(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	train, test := linear(rng, 120, 80, 1, -1, 1), linear(rng, 2000, 80, 1, -1, 1)
	penalized := []func(float64) Learner{
		func(p float64) Learner { return Ridge{p} },
		func(p float64) Learner { return Lasso{p} },
	}
	for _, with := range penalized {
		var losses []float64
		for _, penalty := range append([]float64{0}, floats.LogSpan(make([]float64, 25), 1e-3, 1e3)...) {
			model, err := with(penalty).Fit(t.Context(), train.X, train.Y)
			if err != nil {
				t.Fatal(err)
			}
			misses, _ := residuals(model, test)
			losses = append(losses, floats.Norm(misses, 2))
		}
		if losses[0] > 1.05*floats.Min(losses) {
			t.Errorf("%T: %v", with(0), losses)
		}
	}
}

func TestFitRefuses(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 9))
	good, twin, rare, gap := linear(rng, 30, 3), linear(rng, 30, 3), linear(rng, 30, 3), linear(rng, 30, 3)
	twin.X.SetCol(2, mat.Col(nil, 0, twin.X))
	rare.X.SetCol(1, append(make([]float64, 29), 1))
	gap.X.Set(7, 1, math.NaN())
	twin.Names = []string{"a", "b", "c"}
	nan := learnerFunc(func(*mat.Dense, []float64) Model {
		return modelFunc(func([]float64) float64 { return math.NaN() })
	})
	for want, c := range map[string]struct {
		train *Table
		opts  FitOptions
	}{
		`feature "c" is constant or a linear`: {twin, FitOptions{}},
		"singular without row 29":             {rare, FitOptions{Method: Jackknife}},
		`row 7 has NaN for the feature "2"`:   {gap, FitOptions{}},
		"3 rows for 3 features":               {linear(rng, 6, 3), FitOptions{}},
		"has 3 features, but":                 {linear(rng, 30, 2), FitOptions{}},
		"has no rows":                         {nil, FitOptions{}},
		"predicted NaN":                       {good, FitOptions{Learning: Learning{Learner: nan}}},
		"use Learner=OLS{}":                   {good, FitOptions{Method: Parametric, Learning: Learning{Learner: nan}}},
		"use Learner=MLP{}":                   {good, FitOptions{Score: CQR}},
		"Folds is for":                        {good, FitOptions{Folds: 3}},
	} {
		if _, err := Fit(t.Context(), c.train, good, c.opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Fit(ctx, good, good, FitOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled, it gave %v", err)
	}
}

func TestTooFewRowsGiveInfiniteIntervalsAndAWarning(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 10))
	for _, method := range []Method{Split, Full, JackknifePlus, CVPlus, MultiSplit, ROO, SLCP} {
		for _, learner := range []Learner{OLS{}, Lasso{}} {
			var said string
			running := gpucal.Running{Warn: func(message string) { said = message }}
			opts := FitOptions{Method: method, Learning: Learning{Learner: learner, Running: running}}
			fitted := mustFit(t, linear(rng, 8, 1), linear(rng, 8, 1), opts)
			if fitted.Infinite != 8 || !strings.Contains(said, "8 of 8 intervals are infinite") {
				t.Errorf("%s: %d infinite, and %q", method, fitted.Infinite, said)
			}
		}
	}
}

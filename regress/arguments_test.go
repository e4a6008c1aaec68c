package regress

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
)

func second[T any](_ T, err error) error { return err }

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func TestBadArgumentsAreErrors(t *testing.T) {
	ctx, rng := t.Context(), rand.New(rand.NewPCG(1, 1))
	data, table := predictions(rng, 30, Abs), linear(rng, 30, 2)
	c, mu := mustCalibrate(t, data, Options{}), data.Prediction
	with := func(change func(d *Data)) Data {
		d := data
		change(&d)
		return d
	}
	calibrate := func(d Data, opts Options) error { return second(Calibrate(ctx, d, opts)) }
	predict := func(c *Calibrator, d Data) error { return second(c.Predict(ctx, d, PredictOptions{})) }

	wantError(t, calibrate(Data{}, Options{}), "Prediction")
	wantError(t, calibrate(Data{Prediction: mu}, Options{}), "Target")
	wantError(t, calibrate(Data{Prediction: repeated(0, 0), Target: repeated(0, 0)}, Options{}), "no rows")
	wantError(t, calibrate(Data{Prediction: mu, Target: repeated(0, 29)}, Options{}), "29")
	wantError(t, calibrate(Data{Prediction: mu, Target: gpucal.Matrix(nil)}, Options{}), "nil")
	wantError(t, calibrate(Data{Prediction: repeated(-1e308, 9), Target: repeated(1e308, 9)}, Options{}), "too large")
	wantError(t, calibrate(with(func(d *Data) { d.Weights = gpucal.PerFold(mu) }), Options{}), "PerFold")
	wantError(t, calibrate(with(func(d *Data) { d.Folds = repeated(1, 30) }), Options{}), "one fold")
	wantError(t, calibrate(data, Options{ExactAlphas: []coverage.Alpha{{}}}), "zero Alpha")
	wantError(t, calibrate(data, Options{Score: Signed, LowerShare: math.NaN()}), "LowerShare")
	wantError(t, calibrate(data, Options{Bins: 2}), "BinBy")
	byBins := with(func(d *Data) { d.BinBy = mu })
	wantError(t, calibrate(byBins, Options{BinEdges: []float64{}}), "BinBy")
	wantError(t, calibrate(byBins, Options{BinEdges: []float64{1, 1}}), "rising")
	wantError(t, calibrate(byBins, Options{BinEdges: []float64{math.NaN()}}), "finite")
	wantError(t, calibrate(with(func(d *Data) { d.BinBy = repeated(0, 0) }), Options{Bins: 2}), "no rows")

	wantError(t, predict(c, Data{}), "Prediction")
	wantError(t, predict(c, Data{Prediction: gpucal.PerFold(mu, mu)}), "PerFold")
	wantError(t, predict(c, Data{Prediction: gpucal.Matrix(table.X)}), "takes 1 number")
	folds := gpucal.Vector(slices.Repeat([]int64{0, 1}, 15))
	folded := mustCalibrate(t, with(func(d *Data) { d.Folds = folds }), Options{})
	wantError(t, predict(folded, Data{Prediction: gpucal.PerFold(mu)}), "has 2 folds")
	wantError(t, predict(folded, Data{Prediction: gpucal.PerFold(mu, gpucal.Input{})}), "is empty")
	wantError(t, predict(folded, Data{Prediction: gpucal.PerFold(mu, repeated(0, 29))}), "29")
	both := PredictOptions{Alpha: 0.2, ExactAlpha: c.Alphas()[0]}
	wantError(t, second(c.Predict(ctx, data, both)), "only one")
	wantError(t, second(c.PredictFile(ctx, data, "", PredictOptions{})), "empty")
	wantError(t, c.Save(""), "empty")
	wantError(t, second(Load("")), "check the path")
	wantError(t, second(Read(nil)), "reader is nil")
	wantError(t, second(Read(strings.NewReader(""))), "empty")
	for _, w := range []io.Writer{nil, (*bytes.Buffer)(nil)} {
		wantError(t, second(c.PredictTo(ctx, data, w, PredictOptions{})), "writer is nil")
		wantError(t, second(c.WriteTo(w)), "writer is nil")
		wantError(t, WriteIntervals(w, nil), "writer is nil")
	}

	ab, ba := &Table{X: table.X, Y: table.Y, Names: []string{"a", "b"}}, &Table{X: table.X, Names: []string{"b", "a"}}
	wantError(t, second(Fit(ctx, ab, ba, FitOptions{})), "same order")
	wantError(t, second(Fit(ctx, table, nil, FitOptions{})), "give them as the table test")
	wantError(t, second(Fit(ctx, table, &Table{}, FitOptions{})), "no rows")
	wantError(t, second(Fit(ctx, table, &Table{X: table.X, Y: table.Y[1:]}, FitOptions{})), "29 targets")
	wantError(t, second(Fit(ctx, &Table{X: table.X, Y: table.Y[1:]}, table, FitOptions{})), "29 targets")
	wantError(t, second(LOCO(ctx, nil, LOCOOptions{})), "no rows")
	wantError(t, second(LOCO(ctx, ba, LOCOOptions{})), "0 targets")
	wantError(t, second(ReadTable(ctx, nil, TableOptions{})), "Target")
	wantError(t, second(ReadTable(ctx, nil, TableOptions{Like: &Table{}})), "no features")

	var none context.Context
	for _, err := range []error{
		second(Calibrate(none, data, Options{})), second(c.Evaluate(none, data, PredictOptions{})),
		second(Fit(none, table, table, FitOptions{})), second(LOCO(none, table, LOCOOptions{})),
		second(ReadTable(none, nil, TableOptions{})), second(Lasso{}.Fit(none, table.X, table.Y)),
	} {
		wantError(t, err, "context is nil")
	}
}

func TestAnEmptyCalibratorIsNeitherAppliedNorSaved(t *testing.T) {
	data, folder := predictions(rand.New(rand.NewPCG(1, 1)), 30, Abs), t.TempDir()
	for _, c := range []*Calibrator{nil, {}} {
		for _, err := range []error{
			second(c.Predict(t.Context(), data, PredictOptions{})),
			second(c.PredictFile(t.Context(), data, filepath.Join(folder, "i.csv"), PredictOptions{})),
			second(c.Evaluate(t.Context(), data, PredictOptions{})),
			second(c.WriteTo(io.Discard)), c.Save(filepath.Join(folder, "c.json")),
		} {
			wantError(t, err, "calibrator is empty")
		}
		got := fmt.Sprint(c.Rows(), c.Crossed(), c.Alphas(), c.Levels(), c.LowerLevels(), c.Score())
		if got != "0 0 [] [] []" || c.Promise() != (gpucal.Promise{}) {
			t.Errorf("it describes itself as %q, %v", got, c.Promise())
		}
	}
	wantError(t, second(json.Marshal(Calibrator{})), "calibrator is empty")
	if files, _ := os.ReadDir(folder); len(files) > 0 {
		t.Errorf("it left %v", files)
	}
}

func TestACalibratorInJSONIsItsFile(t *testing.T) {
	golden, _ := os.ReadFile("testdata/format1.json")
	var held struct {
		Value   Calibrator
		Pointer *Calibrator
	}
	if err := json.Unmarshal(fmt.Appendf(nil, `{"Value": %s, "Pointer": %[1]s}`, golden), &held); err != nil {
		t.Fatal(err)
	}
	wantError(t, json.Unmarshal([]byte("{}"), &held.Value), "not a valid calibrator")
	wantError(t, (*Calibrator)(nil).UnmarshalJSON(golden), "nil")
	if err := json.Unmarshal([]byte("null"), &held.Value); err != nil {
		t.Error(err)
	}
	for _, c := range []any{held.Value, held.Pointer} {
		if got, err := json.MarshalIndent(c, "", "  "); err != nil || string(got)+"\n" != string(golden) {
			t.Errorf("%T gave %s (%v)", c, got, err)
		}
	}
}

func TestBinEdgesAreCopiedAndMayBeEmpty(t *testing.T) {
	data := predictions(rand.New(rand.NewPCG(1, 1)), 60, Abs)
	plain := mustPredict(t, mustCalibrate(t, data, Options{}), data)
	if !slices.Equal(mustPredict(t, mustCalibrate(t, data, Options{BinEdges: []float64{}}), data), plain) {
		t.Error("no edges are not the same as nil")
	}
	edges := []float64{0.5}
	data.BinBy = data.Prediction
	c := mustCalibrate(t, data, Options{BinEdges: edges})
	before := mustPredict(t, c, data)
	edges[0] = -1
	if !slices.Equal(mustPredict(t, c, data), before) {
		t.Error("the calibrator changed with the caller's edges")
	}
}

func TestLearnersAndTheirModelsCheckShapes(t *testing.T) {
	ctx, table := t.Context(), linear(rand.New(rand.NewPCG(1, 1)), 30, 2)
	for _, learner := range []Learner{OLS{}, Ridge{}, Lasso{}, MLP{Steps: 1}} {
		wantError(t, second(learner.Fit(ctx, nil, nil)), "no rows")
		wantError(t, second(learner.Fit(ctx, new(mat.Dense), nil)), "no rows")
		wantError(t, second(learner.Fit(ctx, table.X, table.Y[1:])), "29 targets")
		wantError(t, second(learner.Fit(ctx, table.X, append(slices.Clone(table.Y), 0))), "31 targets")
		wantError(t, second(learner.Fit(ctx, table.X, append(slices.Clone(table.Y[1:]), math.NaN()))), "row 29")
		model, err := learner.Fit(ctx, table.X, table.Y)
		if err != nil {
			t.Fatal(err)
		}
		for _, x := range []*mat.Dense{nil, {}, mat.NewDense(1, 1, nil), mat.NewDense(1, 3, nil)} {
			if got := model.Predict(x); got != nil {
				t.Errorf("%T predicted %v for %v", learner, got, x)
			}
		}
	}
	wantError(t, second(MLP{}.FitQuantile(ctx, table.X, nil, 0.5)), "0 targets")
}

// fixed is a model that returns itself, whatever the rows.
type fixed []float64

func (f fixed) Predict(*mat.Dense) []float64 { return f }

// anyQuantile fits every quantile as it does the mean.
type anyQuantile struct{ Learner }

func (a anyQuantile) FitQuantile(ctx context.Context, x *mat.Dense, y []float64, _ float64) (Model, error) {
	return a.Fit(ctx, x, y)
}

func TestAFaultyLearnerIsAnError(t *testing.T) {
	table := linear(rand.New(rand.NewPCG(1, 1)), 30, 2)
	giving := func(m Model) Learner { return learnerFunc(func(*mat.Dense, []float64) Model { return m }) }
	for want, learner := range map[string]Learner{
		"neither a model":         giving(nil),
		"returned 0 predictions":  giving(fixed(nil)),
		"returned 99 predictions": giving(make(fixed, 99)),
		"predicted NaN":           constant(math.NaN()),
		"predicted +Inf":          constant(inf),
		"model panicked: mine":    giving(modelFunc(func([]float64) float64 { panic("mine") })),
		"learner panicked: mine":  learnerFunc(func(*mat.Dense, []float64) Model { panic("mine") }),
		"model panicked":          giving((*fixed)(nil)),
		"learner panicked":        (*OLS)(nil),
	} {
		learning := Learning{Learner: anyQuantile{learner}}
		for method := range methods {
			if method != Parametric {
				opts := FitOptions{Method: method, Learning: learning}
				wantError(t, second(Fit(t.Context(), table, table, opts)), want)
			}
		}
		wantError(t, second(Fit(t.Context(), table, table, FitOptions{Score: CQR, Learning: learning})), want)
		wantError(t, second(LOCO(t.Context(), table, LOCOOptions{Learning: learning})), want)
	}
}

func TestEachEndOfARangeIsWrittenApart(t *testing.T) {
	got, err := json.Marshal([]Range{{-inf, inf}, {0.5, inf}, {-inf, 2}})
	if want := `[["-inf","inf"],[0.5,"inf"],["-inf",2]]`; err != nil || string(got) != want {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
	wantError(t, second(json.Marshal(Range{0, math.NaN()})), "not a number")
}

package gpucal_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal"
)

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(p []byte) (int, error) { return w(p) }

func TestACallersPanicCanBeRecovered(t *testing.T) {
	s := draw(seeded(1), 3000, 4)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{})
	running := gpucal.Running{Threads: 4, BatchRows: 10}
	panicking := running
	panicking.Progress = func(done, _ int64) {
		if done > 500 {
			panic("mine")
		}
	}
	accumulator, err := gpucal.NewAccumulator(gpucal.Options{Running: panicking})
	check(t, err)
	defer accumulator.Close()
	for name, call := range map[string]func(){
		"progress": func() { _, _ = gpucal.Calibrate(t.Context(), s.x(), s.y(), gpucal.Options{Running: panicking}) },
		"batch":    func() { _ = accumulator.Add(t.Context(), gpucal.Batch{Outputs: s.x(), Labels: s.y()}) },
		"writer": func() {
			w := writerFunc(func([]byte) (int, error) { panic("mine") })
			_, _ = c.PredictTo(t.Context(), s.x(), w, gpucal.PredictOptions{Running: running})
		},
		"learner": func() {
			learner := func(context.Context, *mat.Dense, []int) (mat.Matrix, error) { panic("mine") }
			x := mat.NewDense(1, 1, nil)
			_, _ = gpucal.FullSets(t.Context(), learner, x, []int{0}, x, gpucal.FullOptions{Classes: 2})
		},
	} {
		func() {
			defer func() {
				if r := recover(); r != "mine" {
					t.Errorf("%s: recovered %v", name, r)
				}
			}()
			call()
		}()
	}
	_, err = accumulator.Calibrator(t.Context())
	mentions(t, err, "only partly added")
}

// second returns the error of a call that also has a value.
func second[T any](_ T, err error) error { return err }

func TestAnEmptyCalibratorIsRefusedEverywhere(t *testing.T) {
	s, ctx, none := draw(seeded(2), 20, 3), t.Context(), gpucal.PredictOptions{}
	path := filepath.Join(t.TempDir(), "out.jsonl")
	for _, c := range []*gpucal.Calibrator{nil, {}} {
		_, _, scoresErr := c.Scores(ctx, s.x(), s.y(), none)
		for i, err := range []error{
			scoresErr, c.Save(path), second(c.WriteTo(io.Discard)), second(c.Predict(ctx, s.x(), none)),
			second(c.PredictFile(ctx, s.x(), path, none)), second(c.PredictTo(ctx, s.x(), io.Discard, none)),
			second(c.PValues(ctx, s.x(), none)), c.PValuesFile(ctx, s.x(), path, none),
			c.PValuesTo(ctx, s.x(), io.Discard, none), second(c.Evaluate(ctx, s.x(), s.y(), none)),
			second(c.Tally(ctx, s.x(), s.y(), none)), second(c.Judge(new(gpucal.Tally), none)),
		} {
			if err == nil || !strings.Contains(err.Error(), "calibrator is empty") {
				t.Errorf("call %d: %v", i, err)
			}
		}
	}
}

func TestNilEmptyAndMismatchedArgumentsGiveClearErrors(t *testing.T) {
	s, ctx, none := draw(seeded(3), 20, 3), t.Context(), gpucal.PredictOptions{}
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Guarantee: gpucal.Guarantee{KeepScores: true}})
	calibrating := func(x, y gpucal.Input) error { return second(gpucal.Calibrate(ctx, x, y, gpucal.Options{})) }
	batch := gpucal.Batch{Outputs: s.x(), Labels: s.y()}
	var noContext context.Context
	for i, c := range []struct {
		err  error
		want string
	}{
		{second(c.PredictTo(ctx, s.x(), nil, none)), "writer"},
		{c.PValuesTo(ctx, s.x(), nil, none), "writer"},
		{second(c.WriteTo(nil)), "writer"},
		{second(gpucal.Read(nil)), "reader"},
		{c.PValuesFile(ctx, s.x(), "", none), "path for the p-values is empty"},
		{second(c.PredictFile(ctx, s.x(), "", none)), "empty"},
		{c.Save(""), "empty"},
		{second(gpucal.Load("")), "path"},
		{second(c.Predict(ctx, gpucal.Input{}, none)), "outputs"},
		{second(c.Predict(ctx, gpucal.PerFold(), none)), "outputs"},
		{second(c.Predict(ctx, gpucal.PerFold(s.x(), s.x()), none)), "one model"},
		{second(c.Predict(noContext, s.x(), none)), "context"},
		{second(c.Evaluate(ctx, s.x(), gpucal.Input{}, none)), "labels"},
		{calibrating(gpucal.Input{}, gpucal.Input{}), "outputs"},
		{calibrating(gpucal.Files(), s.y()), "outputs"},
		{calibrating(gpucal.Files(""), s.y()), "no such file"},
		{calibrating(gpucal.PerFold(s.x(), s.x()), s.y()), "PerFold"},
		{calibrating(gpucal.Slice([]float32(nil), 3), gpucal.Vector([]int(nil))), "no rows"},
		{calibrating(gpucal.Slice(s.logits, 0), s.y()), "width"},
		{calibrating(gpucal.Rows([][]float32(nil)), gpucal.Strings(nil)), "shape"},
		{calibrating(gpucal.Matrix(nil), s.y()), "nil"},
		{calibrating(gpucal.Matrix(new(mat.Dense)), s.y()), "shape"},
		{calibrating(gpucal.Tensor(nil), s.y()), "nil"},
		{calibrating(s.x(), s.part(0, 19).y()), "19 labels"},
		{second(gpucal.Calibrate(ctx, s.x(), s.y(), gpucal.Options{Draws: "row"})), "index, content"},
		{second(gpucal.Calibrate(ctx, s.x(), s.y(), gpucal.Options{
			Guarantee: gpucal.Guarantee{Weights: gpucal.PerFold(s.y())},
		})), "PerFold"},
		{second(gpucal.Merge(ctx, nil, gpucal.MergeOptions{})), "at least one part"},
		{second(gpucal.Merge(noContext, []string{"testdata/format1.part"}, gpucal.MergeOptions{})), "context"},
		{second(gpucal.ScoreShard(ctx, s.x(), s.y(), gpucal.Options{})), "Output"},
		{second(gpucal.FullSets(ctx, nil, nil, nil, nil, gpucal.FullOptions{})), "learner"},
		{new(gpucal.Accumulator).Add(ctx, gpucal.Batch{}), "outputs"},
		{(*gpucal.Accumulator)(nil).Add(ctx, batch), "NewAccumulator"},
		{second((*gpucal.Accumulator)(nil).Calibrator(ctx)), "NewAccumulator"},
		{second(new(gpucal.Accumulator).Calibrator(ctx)), "no rows"},
	} {
		if got := fmt.Sprint(c.err); !strings.Contains(got, c.want) || strings.Contains(got, "<nil>") {
			t.Errorf("case %d: got %q, want %q", i, got, c.want)
		}
	}
	(*gpucal.Accumulator)(nil).Close()
}

func TestOptionsAreCopied(t *testing.T) {
	s, alphas, names := draw(seeded(4), 50, 3), []float64{0.2}, []string{"a", "b", "c"}
	opts := gpucal.Options{Alphas: alphas, Score: gpucal.RAPS, KReg: new(1), Reading: gpucal.Reading{ClassNames: names}}
	want := text(t, calibrate(t, s.x(), s.y(), opts))
	a, err := gpucal.NewAccumulator(opts)
	check(t, err)
	defer a.Close()
	alphas[0], names[0], *opts.KReg = 0.3, "z", 2
	check(t, a.Add(t.Context(), gpucal.Batch{Outputs: s.x(), Labels: s.y()}))
	c, err := a.Calibrator(t.Context())
	check(t, err)
	if got := text(t, c); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestACalibratorSurvivesJSON(t *testing.T) {
	s := draw(seeded(5), 50, 3)
	type config struct {
		Pointer, Absent *gpucal.Calibrator
		Value           gpucal.Calibrator
	}
	c := calibrate(t, s.x(), s.y(), gpucal.Options{})
	data, err := json.Marshal(config{Pointer: c, Value: *c})
	check(t, err)
	var back config
	check(t, json.Unmarshal(data, &back))
	got := []string{text(t, back.Pointer), text(t, &back.Value)}
	if !slices.Equal(got, []string{text(t, c), text(t, c)}) {
		t.Errorf("got %s from %s", got, data)
	}
	mentions(t, json.Unmarshal([]byte(`{"Pointer": {}}`), &back), "not a valid calibrator")
}

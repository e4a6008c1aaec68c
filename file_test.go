package gpucal_test

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
)

const (
	exampleLogits = "examples/fashion-mnist/calibration_logits.npy"
	exampleLabels = "examples/fashion-mnist/calibration_labels.npy"
)

func golden(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	check(t, err)
	return string(data)
}

// The golden file is never regenerated: it is what a release wrote.
func TestFormat1OpensWhole(t *testing.T) {
	c, err := gpucal.Load("testdata/format1.json")
	check(t, err)
	want := gpucal.Method{
		Kind: gpucal.Probs, Score: gpucal.RAPS, Mode: gpucal.Inclusive, Lambda: 0.25, KReg: 1,
		Temperature: 2, Normalize: true, Seed: 1<<64 - 1,
	}
	if c.Method() != want || c.Rows() != 9 || !slices.Equal(c.ClassNames(), []string{"dog", "tiger", "cat"}) {
		t.Errorf("got %+v, %d rows and %v", c.Method(), c.Rows(), c.ClassNames())
	}
	if got := text(t, c); got != golden(t, "format1.json") {
		t.Errorf("written again, it is %s", got)
	}
	// Tempered, the row is (1, 3, 2)/6, so the scores are 0.5, 1.083 and 1.5.
	row := gpucal.Slice([]float64{1, 9, 4}, 3)
	for alpha, want := range map[float64][]int32{0.2: {1, 2}, 0.05: {1, 2, 0}} {
		if got := predict(t, c, row, gpucal.PredictOptions{Alpha: alpha}).Row(0); !slices.Equal(got, want) {
			t.Errorf("alpha %v: got %v, want %v", alpha, got, want)
		}
	}
}

// These too are never regenerated. They have content draws, and a masked label that makes one threshold +inf.
func TestFormat2OpensWhole(t *testing.T) {
	c, err := gpucal.Load("testdata/format2.json")
	check(t, err)
	merged, err := gpucal.Merge(t.Context(), []string{"testdata/format2.part"}, gpucal.MergeOptions{})
	check(t, err)
	for _, c := range []*gpucal.Calibrator{c, merged} {
		if got := text(t, c); got != golden(t, "format2.json") {
			t.Errorf("written again, it is %s", got)
		}
	}
	// Under top-k a threshold below 1 admits the top class or nothing, as the row's draw decides.
	rows := gpucal.Slice([]float32{3, -2, 3, -1, -1, 2}, 3)
	sets := predict(t, c, rows, gpucal.PredictOptions{Alpha: 0.3})
	if len(sets.Row(0)) != 0 || !slices.Equal(sets.Row(1), []int32{2}) {
		t.Errorf("got %v", sets)
	}
	if all := predict(t, c, rows, gpucal.PredictOptions{}); len(all.Classes) != 6 {
		t.Errorf("a threshold of +inf gave %v", all)
	}
}

func TestTheExampleGivesTheSameBytesEverywhere(t *testing.T) {
	alphas := []float64{0.1, 0.05, 0.01}
	c := calibrate(t, gpucal.Files(exampleLogits), gpucal.Files(exampleLabels), gpucal.Options{Alphas: alphas})
	if got := text(t, c); got != golden(t, "example.json") {
		t.Errorf("got %s", got)
	}
}

func TestADamagedCalibratorIsRefused(t *testing.T) {
	good := golden(t, "format1.json")
	for _, c := range [][3]string{
		{`"format": 1`, `"format": 99, "new": 1`, "format 99"},
		{`"format": 1,`, ``, "format is missing"},
		{`"lambda": 0.25,`, ``, "lambda is missing"},
		{`"threshold": 1.125`, `"threshold": null`, "threshold is missing"},
		{`"threshold": 1.125`, `"threshold": "inf"`, "cannot have the threshold"},
		{`"alpha": 0.2`, `"alpha": 2`, "between 0 and 1"},
		{`"kreg"`, `"k_reg"`, "k_reg"},
		{`"raps"`, `"maps"`, "maps"},
		{`"classes": 3`, `"classes": 4`, "3 class names"},
		{`"temperature": 2`, `"temperature": 0`, "Temperature is 0"},
		{good, good[:100], "truncated"},
		{good, good + good, "more follows"},
		{good, "\x93NUMPY", "byte 0 is not JSON"},
	} {
		_, err := gpucal.Read(strings.NewReader(strings.Replace(good, c[0], c[1], 1)))
		mentions(t, err, c[2])
		if _, ok := errors.AsType[*gpucal.OptionError](err); ok {
			t.Errorf("%v is blamed on the options", err)
		}
	}
	_, err := gpucal.Read(strings.NewReader("\ufeff" + strings.ReplaceAll(good, "\n", "\r\n")))
	check(t, err)
}

// These files are never regenerated.
func TestClassIDsOpenWhole(t *testing.T) {
	c, err := gpucal.Load("testdata/format2-class-ids.json")
	check(t, err)
	merged, err := gpucal.Merge(t.Context(), []string{"testdata/format2-class-ids.part"}, gpucal.MergeOptions{})
	check(t, err)
	if good := golden(t, "format2-class-ids.json"); text(t, c) != good || text(t, merged) != good {
		t.Errorf("it came back as %s and %s", text(t, c), text(t, merged))
	}
	// The threshold of LAC is 0.75, which admits probabilities from 0.25 up.
	opts := gpucal.PredictOptions{ClassIDs: gpucal.Rows([][]int32{{70, 5, 900}})}
	if got := predict(t, c, gpucal.Rows([][]float32{{0.25, 0.125, 0.5}}), opts); !slices.Equal(got.Row(0),
		[]int32{900, 70}) {
		t.Errorf("got %v", got.Row(0))
	}
}

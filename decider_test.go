package gpucal_test

import (
	"bytes"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// fashionTest returns the example's test rows.
func fashionTest(t *testing.T) (s sample) {
	t.Helper()
	const rows, classes = 5000, 10
	logits, err := os.ReadFile("examples/fashion-mnist/test_logits.npy")
	check(t, err)
	labels, err := os.ReadFile("examples/fashion-mnist/test_labels.npy")
	check(t, err)
	s = sample{logits: dtype.View[float32](logits[len(logits)-4*rows*classes:]), classes: classes}
	for _, label := range labels[len(labels)-rows:] {
		s.labels = append(s.labels, int64(label))
	}
	return s
}

// resample draws rows with replacement, so that the truth about a cut is known from all of s.
func (s sample) resample(seed uint64, rows int) sample {
	rng, drawn := seeded(seed), sample{classes: s.classes}
	for len(drawn.labels) < rows {
		i := rng.IntN(len(s.labels))
		drawn.logits, drawn.labels = append(drawn.logits, s.row(i)...), append(drawn.labels, s.labels[i])
	}
	return drawn
}

func TestAcceptedRowsErrAtMostAlphaExceptWithProbabilityDelta(t *testing.T) {
	const runs = 100
	all, failures, share := fashionTest(t), 0, 0.0
	for run := range uint64(runs) {
		s := all.resample(run, 2000)
		d, err := gpucal.CalibrateDecider(t.Context(), s.x(), s.y(),
			gpucal.Options{Task: gpucal.Accept, Alphas: []float64{0.05}, Seed: run})
		check(t, err)
		e, err := d.Evaluate(t.Context(), all.x(), all.y(), gpucal.PredictOptions{})
		check(t, err)
		if share += e.AcceptedShare / runs; e.ErrorRate > 0.05 {
			failures++
		}
	}
	t.Logf("%d of %d runs fail, and %.3f of the rows are accepted", failures, runs, share)
	if failures > runs/10 || share < 0.6 {
		t.Fail()
	}
}

func TestTheFalseDiscoveryRateIsAtMostAlpha(t *testing.T) {
	const runs, outliers, rows = 200, 100, 500
	all, marks := fashionTest(t), make([]int, rows)
	for i := range outliers {
		marks[i] = 1
	}
	for _, score := range []gpucal.Score{gpucal.Energy, gpucal.MSP} {
		var rate, squares, power float64
		for run := range uint64(runs) {
			d, err := gpucal.CalibrateDecider(t.Context(), all.resample(run, 1000).x(), gpucal.Input{},
				gpucal.Options{Task: gpucal.Outlier, Score: score})
			check(t, err)
			s := all.resample(runs+run, rows)
			for i := range outliers * s.classes { // A model gives faint logits to what it does not know.
				s.logits[i] *= 0.1
			}
			e, err := d.Evaluate(t.Context(), s.x(), gpucal.Vector(marks), gpucal.PredictOptions{})
			check(t, err)
			share := e.FalseDiscoveryShare
			rate, squares, power = rate+share/runs, squares+share*share/runs, power+e.Power/runs
		}
		// Without ties, the rate is α times the share of inliers.
		margin := 3 * math.Sqrt((squares-rate*rate)/runs)
		t.Logf("%s: the rate is %.4f ± %.4f, and the power %.3f", score, rate, margin, power)
		if rate > 0.08+margin || power < 0.5 {
			t.Fail()
		}
	}
}

func TestDecidersKeepTheirGoldenFiles(t *testing.T) {
	s := fashionTest(t).part(0, 120)
	for task, labels := range map[gpucal.Task]gpucal.Input{gpucal.Accept: s.y(), gpucal.Outlier: {}} {
		path := "testdata/format2-" + string(task) + ".json"
		golden, err := os.ReadFile(path)
		check(t, err)
		loaded, err := gpucal.LoadDecider(path)
		check(t, err)
		for _, running := range []gpucal.Running{{}, {ISA: "portable", Threads: 3, BatchRows: 7}} {
			made, err := gpucal.CalibrateDecider(t.Context(), s.x(), labels,
				gpucal.Options{Task: task, Alphas: []float64{0.25, 0.001}, Running: running})
			check(t, err)
			for _, d := range []*gpucal.Decider{made, loaded} {
				var text bytes.Buffer
				if _, err := d.WriteTo(&text); err != nil || !bytes.Equal(text.Bytes(), golden) {
					t.Errorf("%s: %v\n%s", path, err, &text)
				}
			}
		}
		if _, err := gpucal.Load(path); err == nil || !strings.Contains(err.Error(), "LoadDecider") {
			t.Errorf("Load of %s: %v", path, err)
		}
		for _, damage := range [][2]string{
			{`"format": 2`, `"format": 1`}, {`"rows": `, `"rows": -`}, {`"classes": 10`, `"classes": 1`},
			{`"cut": "inf"`, `"cut": 0.5`}, {`"confidence": 0,`, `"confidence": -1,`},
			{`"inliers": "`, `"inliers": "AAAA`}, {`"energy"`, `"given"`}, {`"temperature": 1`, `"temperature": 0`},
		} {
			damaged := strings.Replace(string(golden), damage[0], damage[1], 1)
			if _, err := gpucal.ReadDecider(strings.NewReader(damaged)); err == nil && damaged != string(golden) {
				t.Errorf("%s is read with %s", path, damage[1])
			}
		}
	}
}

func TestOfVeryManyInliersASampleIsKept(t *testing.T) {
	scores := make([]float32, 1_200_000)
	for i := range scores {
		scores[i] = float32(i)
	}
	d, err := gpucal.CalibrateDecider(t.Context(), gpucal.Vector(scores), gpucal.Input{},
		gpucal.Options{Task: gpucal.Outlier})
	check(t, err)
	if s := d.Summary(); s.Rows != 1_000_000 || s.HeldOut != 200_000 {
		t.Errorf("it keeps %d and leaves %d", s.Rows, s.HeldOut)
	}
	// So many rows also outgrow the memory of the spool.
	got, err := d.Predict(t.Context(), gpucal.Vector(scores), gpucal.PredictOptions{})
	check(t, err)
	for i, p := range got.PValues {
		if want := 1 - float64(i)/float64(len(scores)); math.Abs(p-want) > 0.002 {
			t.Fatalf("row %d has the p-value %v, and not about %v", i, p, want)
		}
	}
	if len(got.PValues) != len(scores) || slices.Contains(got.Outliers, true) {
		t.Error("rows are missing or flagged")
	}
}

func TestAZeroDeciderGivesErrors(t *testing.T) {
	for _, d := range []*gpucal.Decider{nil, {}} {
		_, err := d.Predict(t.Context(), gpucal.Vector([]float32{1}), gpucal.PredictOptions{})
		if err == nil || d.Save("unused") == nil || d.Summary() != nil || d.ClassNames() != nil {
			t.Error("it passes for a decider")
		}
	}
}

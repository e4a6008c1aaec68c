package gpucal_test

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"
	"pgregory.net/rapid"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/scores"
)

// The worked examples of Margaux Zaffran's lecture on conformal prediction:
// percentages for dog, tiger and cat.
func TestWorkedExamples(t *testing.T) {
	type row = [3]int
	probs := func(rows ...row) gpucal.Input {
		var values []float64
		for _, r := range rows {
			values = append(values, float64(r[0])/100, float64(r[1])/100, float64(r[2])/100)
		}
		return gpucal.Slice(values, 3)
	}
	dogs := []row{{95, 2, 3}, {90, 5, 5}, {85, 10, 5}}
	for _, c := range []struct {
		opts         gpucal.Options
		tigers, cats []row
		threshold    float64
		test         []row
		sets         [][]int32
	}{
		{
			gpucal.Options{Score: gpucal.LAC},
			[]row{{15, 60, 25}, {15, 55, 30}, {20, 50, 30}, {15, 45, 40}},
			[]row{{15, 40, 45}, {25, 35, 40}, {20, 45, 35}},
			0.65, []row{{5, 60, 35}}, [][]int32{{1, 2}},
		},
		{
			gpucal.Options{Score: gpucal.LAC},
			[]row{{5, 85, 10}, {5, 80, 15}, {5, 75, 20}, {5, 70, 25}}, []row{{10, 25, 65}, {10, 30, 60}, {15, 30, 55}},
			0.45, []row{{5, 60, 35}}, [][]int32{{1}},
		},
		{
			gpucal.Options{Mode: gpucal.Exclusive},
			[]row{{5, 85, 10}, {5, 80, 15}, {5, 75, 20}, {10, 75, 15}}, []row{{5, 50, 45}, {10, 30, 60}, {15, 30, 55}},
			0.5, []row{{15, 40, 45}, {3, 95, 2}}, [][]int32{{2, 1}, {1}},
		},
	} {
		labels := gpucal.Vector([]uint8{0, 0, 0, 1, 1, 1, 1, 2, 2, 2})
		cal := calibrate(t, probs(slices.Concat(dogs, c.tigers, c.cats)...), labels, c.opts)
		if level := cal.Levels()[0]; level.Rank != 10 || math.Abs(float64(level.Threshold)-c.threshold) > 1e-7 {
			t.Errorf("got %+v, want the threshold %v", level, c.threshold)
		}
		sets := predict(t, cal, probs(c.test...), gpucal.PredictOptions{})
		for i, want := range c.sets {
			if !slices.Equal(sets.Row(i), want) {
				t.Errorf("threshold %v: got the set %v, want %v", c.threshold, sets.Row(i), want)
			}
		}
	}
}

func TestMeanCoverageIsRankOverRowsPlusOne(t *testing.T) {
	// k/(n+1) is 14/15. One rank less gives 0.867, and one more gives 1.
	const n, trials = 14, 600
	for _, score := range allScores {
		rng, coverages := seeded(1), []float64{}
		for trial := range trials {
			s := draw(rng, n, 6)
			c := calibrate(t, s.x(), s.y(), gpucal.Options{Score: score, Seed: uint64(trial)})
			coverages = append(coverages, evaluate(t, c, draw(rng, 50, 6), gpucal.PredictOptions{}).Coverage)
		}
		if mean, sd := stat.MeanStdDev(coverages, nil); math.Abs(mean-14.0/15) > 4*sd/math.Sqrt(trials) {
			t.Errorf("%s: mean coverage %.4f, want %.4f", score, mean, 14.0/15)
		}
	}
}

func TestEqualsTheSortingReference(t *testing.T) {
	path := filepath.Join(t.TempDir(), "scores.npy")
	rapid.Check(t, func(r *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(r, "data"))
		rows, classes := rapid.IntRange(19, 300).Draw(r, "rows"), rapid.IntRange(2, 40).Draw(r, "classes")
		s := draw(rng, rows, classes)
		score, mode := rapid.IntRange(0, 5).Draw(r, "score"), rapid.IntRange(0, 2).Draw(r, "mode")
		opts := gpucal.Options{
			Alphas: []float64{0.5, 0.05}, Score: allScores[score], Mode: gpucal.Mode(scores.ModeNames[mode]),
			Lambda: new(0.03), KReg: new(2), Temperature: 1.5, Seed: 7, ScoresOutput: path,
			Reading: gpucal.Reading{Kind: gpucal.Logits, FirstRow: 1000},
			Running: gpucal.Running{
				Threads:   rapid.IntRange(1, 5).Draw(r, "threads"),
				BatchRows: rapid.IntRange(0, 50).Draw(r, "batch"),
			},
		}
		c := calibrate(t, s.x(), s.y(), opts)
		rule := scores.Rule{
			Weigher: scores.NewWeigher(false, 1.5, false), Score: scores.Score(score), Mode: scores.Mode(mode),
			Lambda: 0.03, KReg: 2, Key: scores.NewKey(7, scores.Calibration),
		}
		var want []float64
		for i, label := range s.labels {
			_, all := rule.Reference(s.row(i), int64(1000+i))
			want = append(want, all[label])
		}
		if !slices.Equal(readArray(t, path), want) {
			r.Fatal("the saved scores differ")
		}
		slices.Sort(want)
		n := len(want)
		q := want[(95*(n+1)+99)/100-1]
		if levels := c.Levels(); float64(levels[0].Threshold) != want[n/2] || float64(levels[1].Threshold) != q {
			r.Fatalf("got %v, want %v and %v", levels, want[n/2], q)
		}

		rule.Key = scores.NewKey(7, scores.Prediction)
		sets := predict(t, c, s.x(), gpucal.PredictOptions{Alpha: 0.05, Reading: opts.Reading, Running: opts.Running})
		for i := range n {
			ranking, all := rule.Reference(s.row(i), int64(1000+i))
			want := slices.DeleteFunc(ranking, func(class int32) bool { return all[class] > q })
			if !slices.Equal(sets.Row(i), want) {
				r.Fatalf("row %d: got %v, want %v", i, sets.Row(i), want)
			}
		}
	})
}

func TestHowItRunsChangesNothing(t *testing.T) {
	s := draw(seeded(2), 70_000, 5)
	x, y := s.save(t)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{})
	want, wantSets := text(t, c), predict(t, c, s.x(), gpucal.PredictOptions{})

	runs := []gpucal.Running{{Threads: 1}, {Threads: 7, BatchRows: 13}, {BatchRows: 1 << 40}, {MaxMemory: 1}}
	for _, isa := range cpu.Names() {
		runs = append(runs, gpucal.Running{ISA: isa})
	}
	for _, running := range runs {
		c := calibrate(t, gpucal.Files(x), gpucal.Files(y), gpucal.Options{Running: running})
		if got := text(t, c); got != want {
			t.Errorf("%+v gave %s, want %s", running, got, want)
		}
		if !reflect.DeepEqual(predict(t, c, gpucal.Files(x), gpucal.PredictOptions{Running: running}), wantSets) {
			t.Errorf("%+v gave other sets", running)
		}
	}

	// The labels are split at other rows than the outputs.
	x1, _ := s.part(0, 3).save(t)
	x2, _ := s.part(3, 70_000).save(t)
	_, y1 := s.part(0, 50_001).save(t)
	_, y2 := s.part(50_001, 70_000).save(t)
	if got := text(t, calibrate(t, gpucal.Files(x1, x2), gpucal.Files(y1, y2), gpucal.Options{})); got != want {
		t.Errorf("shards gave %s, want %s", got, want)
	}
	tail := predict(t, c, gpucal.Files(x2), gpucal.PredictOptions{Reading: gpucal.Reading{FirstRow: 3}})
	if !slices.Equal(tail.Classes, wantSets.Classes[wantSets.Offsets[3]:]) {
		t.Error("a part with FirstRow gave other sets than the whole")
	}
}

func TestEveryContainerGivesTheSameCalibrator(t *testing.T) {
	const rows, classes = 50, 4
	s := draw(seeded(3), rows, classes)
	want := text(t, calibrate(t, s.x(), s.y(), gpucal.Options{}))

	var nested [][]float32
	wide, flipped := mat.NewDense(rows, classes+2, nil), make([]float32, rows*classes)
	for i := range rows {
		nested = append(nested, s.row(i))
		for j, z := range s.row(i) {
			wide.Set(i, j+1, float64(z))
			flipped[j*rows+i] = z
		}
	}
	transposed := tensor.New(tensor.WithShape(classes, rows), tensor.WithBacking(flipped))
	check(t, transposed.T())
	padded := tensor.New(tensor.WithShape(rows, classes+2), tensor.WithBacking(wide.RawMatrix().Data))
	view, err := padded.Slice(nil, tensor.S(1, classes+1))
	check(t, err)
	inner := wide.Slice(0, rows, 1, classes+1)
	for name, x := range map[string]gpucal.Input{
		"rows":              gpucal.Rows(nested),
		"gonum view":        gpucal.Matrix(inner),
		"gonum transpose":   gpucal.Matrix(mat.DenseCopyOf(inner.T()).T()),
		"tensor":            gpucal.Tensor(tensor.New(tensor.WithShape(rows, classes), tensor.WithBacking(s.logits))),
		"transposed tensor": gpucal.Tensor(transposed),
		"tensor view":       gpucal.Tensor(view.(*tensor.Dense)),
	} {
		labels := gpucal.Tensor(tensor.New(tensor.WithBacking(s.labels)))
		if got := text(t, calibrate(t, x, labels, gpucal.Options{})); got != want {
			t.Errorf("%s gave %s, want %s", name, got, want)
		}
	}
	malformed := []gpucal.Input{
		{}, gpucal.Tensor(nil), gpucal.Matrix(nil), gpucal.Slice(s.logits, 7), gpucal.Rows([][]float32{{1, 2}, {3}}),
	}
	for _, x := range malformed {
		_, err := gpucal.Calibrate(t.Context(), x, s.y(), gpucal.Options{})
		mentions(t, err, "outputs")
	}
}

func TestTheFirstBadRowIsReported(t *testing.T) {
	nan := float32(math.NaN())
	for _, c := range []struct {
		nanRow, labelRow int
		want             []string
	}{
		{1500, 1501, []string{"logits.npy: row 1500 has NaN for class 2", "drop the row"}},
		{1502, 1501, []string{"labels.npy: row 1501 has label 3", "classes 0 to 2", "LabelBase=1"}},
		{1501, 1501, []string{"labels.npy: row 1501"}},
	} {
		s := draw(seeded(4), 3000, 3)
		for row := c.nanRow; row < 3000; row += 7 {
			s.row(row)[2] = nan
		}
		s.labels[c.labelRow], s.labels[2900] = 3, -1
		x, y := s.save(t)
		schedules := []gpucal.Running{
			{Threads: 1}, {Threads: 8, BatchRows: 1}, {Threads: 3, BatchRows: 79}, {Threads: 16, BatchRows: 1501},
		}
		for _, running := range schedules {
			_, err := gpucal.Calibrate(t.Context(), gpucal.Files(x), gpucal.Files(y), gpucal.Options{Running: running})
			mentions(t, err, c.want...)
		}
	}
}

func TestWarnings(t *testing.T) {
	s := draw(seeded(5), 400, 5)
	for _, c := range []struct {
		rows int
		opts gpucal.Options
		want string
	}{
		{9, gpucal.Options{}, ""},
		{400, gpucal.Options{}, ""},
		{8, gpucal.Options{}, "at least 9 rows"},
		{400, gpucal.Options{Score: gpucal.TopK, Mode: gpucal.Inclusive},
			`Mode="randomized" avoids ties, and Smooth`},
	} {
		got, part := warnings(&c.opts.Running), s.part(0, c.rows)
		cal := calibrate(t, part.x(), part.y(), c.opts)
		if (got.Len() == 0) != (c.want == "") || !strings.Contains(got.String(), c.want) {
			t.Errorf("%d rows: got %q, want %q", c.rows, got, c.want)
		}
		if e := evaluate(t, cal, s, gpucal.PredictOptions{}); (e.MeanSize == 5) != (c.rows == 8) {
			t.Errorf("%d rows: the mean size is %v", c.rows, e.MeanSize)
		}
	}
}

func TestNonEmptyOnlyFillsEmptySets(t *testing.T) {
	s := draw(seeded(6), 500, 5)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Alphas: []float64{0.6}})
	plain := predict(t, c, s.x(), gpucal.PredictOptions{})
	filled := predict(t, c, s.x(), gpucal.PredictOptions{NonEmpty: true})
	empty := 0
	for i := range plain.Len() {
		want := plain.Row(i)
		if len(want) == 0 {
			want, empty = []int32{int32(slices.Index(s.row(i), slices.Max(s.row(i))))}, empty+1
		}
		if !slices.Equal(filled.Row(i), want) {
			t.Fatalf("row %d: got %v, want %v", i, filled.Row(i), want)
		}
	}
	if e := evaluate(t, c, s, gpucal.PredictOptions{}); empty == 0 || e.EmptyRate != float64(empty)/500 {
		t.Errorf("%d sets are empty, but the rate is %v", empty, e.EmptyRate)
	}
}

func TestCancellingStopsTheRunAndWritesNothing(t *testing.T) {
	s, dir := draw(seeded(7), 5000, 3), t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last int64
	_, err := gpucal.Calibrate(ctx, s.x(), s.y(), gpucal.Options{
		Output: filepath.Join(dir, "c.json"), ScoresOutput: filepath.Join(dir, "s.npy"),
		Running: gpucal.Running{Threads: 2, BatchRows: 10, Progress: func(done, _ int64) { last = done; cancel() }},
	})
	left, _ := filepath.Glob(filepath.Join(dir, "*"))
	if !errors.Is(err, context.Canceled) || last > 1000 || len(left) > 0 {
		t.Errorf("got %v after %d rows, leaving %v", err, last, left)
	}
}

package gpucal_test

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/scores"
)

func (s sample) sortedByClass() sample {
	sorted := sample{classes: s.classes}
	for class := range int64(s.classes) {
		for i, label := range s.labels {
			if label == class {
				sorted.logits, sorted.labels = append(sorted.logits, s.row(i)...), append(sorted.labels, label)
			}
		}
	}
	return sorted
}

func TestTuningKeepsTheGuaranteeOnASortedFile(t *testing.T) {
	// The first classes are hard, so a sample from the top of the file would leave
	// easy rows to calibrate on. And reusing 20 rows after trying 68 methods on them would overfit.
	rng, coverages := seeded(1), []float64{}
	spoiled := func(rows int) sample {
		s := draw(rng, rows, 8)
		return s.spoil(func(i int) bool { return s.labels[i] < 3 })
	}
	for trial := range uint64(60) {
		s, test := spoiled(49).sortedByClass(), spoiled(200)
		tuning := gpucal.Tuning{Temperature: true, Score: true, Lambda: true, KReg: true, Rows: 20}
		c := calibrate(t, s.x(), s.y(), gpucal.Options{Seed: trial, Tune: tuning})
		coverages = append(coverages, covered(predict(t, c, test.x(), gpucal.PredictOptions{}), test, nil))
	}
	meanIs(t, "tuned", coverages, 0.9, 0.9)
}

func TestTheSampleIsLeftOutOfCalibration(t *testing.T) {
	s, path := draw(seeded(2), 5000, 6), filepath.Join(t.TempDir(), "s.npy")
	for i := range s.logits {
		s.logits[i] *= 3
	}
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Seed: 9, Tune: gpucal.Tuning{Temperature: true}, ScoresOutput: path})
	if c.Rows() != 4000 || c.HeldOut() != 1000 || math.Abs(c.Method().Temperature-3) > 0.3 {
		t.Fatalf("got %d rows, %d held out and %+v", c.Rows(), c.HeldOut(), c.Method())
	}
	key, keys := scores.NewKey(9, scores.Tuning), []uint64{}
	for i := range int64(5000) {
		keys = append(keys, key.Bits(i))
	}
	last := slices.Sorted(slices.Values(keys))[999]
	rule := scores.Rule{
		Weigher: scores.NewWeigher(false, c.Method().Temperature, false),
		Key:     scores.NewKey(9, scores.Calibration),
	}
	var want []float64
	for i, label := range s.labels {
		if _, all := rule.Reference(s.row(i), int64(i)); keys[i] > last {
			want = append(want, all[label])
		}
	}
	if !slices.Equal(readArray(t, path), want) {
		t.Error("the scores are not those of the other rows")
	}
}

func TestTheSampleIsWholeWhenTheLastRowsAreIgnored(t *testing.T) {
	s := draw(seeded(3), 5000, 6)
	opts := gpucal.Options{Tune: gpucal.Tuning{Temperature: true, Rows: 200}}
	opts.IgnoreLabels, opts.Threads, opts.BatchRows = []string{"-100"}, 1, 100
	first := sample{classes: s.classes, logits: s.logits[:1000*s.classes], labels: s.labels[:1000]}
	want := calibrate(t, first.x(), first.y(), opts)
	for i := 1000; i < len(s.labels); i++ {
		s.labels[i] = -100
	}
	if got := calibrate(t, s.x(), s.y(), opts); got.HeldOut() != 200 || got.Method() != want.Method() {
		t.Errorf("got %d held out and %+v, want 200 and %+v", got.HeldOut(), got.Method(), want.Method())
	}
}

func TestTuningNamesABadRowInOrOutOfTheSample(t *testing.T) {
	for row := 80; row < 100; row++ {
		s := draw(seeded(4), 100, 6)
		s.row(row)[2] = float32(math.NaN())
		opts := gpucal.Options{Tune: gpucal.Tuning{VectorScaling: true, Rows: 50}}
		_, err := gpucal.Calibrate(t.Context(), s.x(), s.y(), opts)
		if err == nil || !strings.Contains(err.Error(), fmt.Sprintf("row %d has NaN for class 2", row)) {
			t.Errorf("row %d: got %v", row, err)
		}
	}
}

func TestTuningMakesSetsSmaller(t *testing.T) {
	biased := func(seed uint64) sample {
		s := draw(seeded(seed), 6000, 8)
		for i := range s.logits {
			s.logits[i] += float32(i % 8)
		}
		return s
	}
	s, test := biased(3), biased(4)
	size := func(tune gpucal.Tuning) (*gpucal.Calibrator, float64) {
		c := calibrate(t, s.x(), s.y(), gpucal.Options{Tune: tune})
		e := evaluate(t, c, test, gpucal.PredictOptions{})
		if math.Abs(e.Coverage-0.9) > 0.025 {
			t.Errorf("%+v: coverage is %v", tune, e.Coverage)
		}
		return c, e.MeanSize
	}
	_, plain := size(gpucal.Tuning{})
	_, scaled := size(gpucal.Tuning{VectorScaling: true})
	c, both := size(gpucal.Tuning{VectorScaling: true, Score: true})
	if scaled > 0.8*plain || both >= scaled {
		t.Errorf("mean sizes: %v plain, %v scaled, %v with the best score", plain, scaled, both)
	}
	best := slices.MinFunc(c.Trials(), func(a, b gpucal.Trial) int { return cmp.Compare(a.MeanSize, b.MeanSize) })
	if len(c.Trials()) != 6 || best.Score != c.Method().Score {
		t.Errorf("chose %v from %+v", c.Method().Score, c.Trials())
	}
}

package gpucal_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
)

// masked masks the last two classes of every row, and keeps them as the labels of one row in
// every so many.
func masked(rows, classes, every int) sample {
	s := draw(seeded(1), rows, classes)
	for i := range rows {
		row := s.row(i)
		row[classes-2], row[classes-1] = float32(math.Inf(-1)), float32(math.Inf(-1))
		s.labels[i] %= int64(classes - 2)
		if i%every == 0 {
			s.labels[i] = int64(classes - 1)
		}
	}
	return s
}

func TestMaskedClassesScoreInfinityUnderEveryScore(t *testing.T) {
	for _, classes := range []int{5, 70} {
		s := masked(500, classes, 250)
		for _, score := range allScores {
			opts := gpucal.Options{Score: score, Alphas: []float64{0.01}}
			said := warnings(&opts.Running)
			c := calibrate(t, s.x(), s.y(), opts)
			values, _, err := c.Scores(t.Context(), s.x(), s.y(), gpucal.PredictOptions{})
			check(t, err)
			if !math.IsInf(values[0], 1) || !math.IsInf(values[250], 1) || math.IsInf(values[1], 0) {
				t.Errorf("%s: the scores start %v", score, values[:2])
			}
			if top := slices.Max(predict(t, c, s.x(), gpucal.PredictOptions{}).Classes); int(top) >= classes-2 {
				t.Errorf("%s: a set holds the masked class %d", score, top)
			}
			if !strings.Contains(said.String(), "2 of 500 true labels are masked") ||
				!strings.Contains(text(t, c), `"format": 1`) {
				t.Errorf("%s: the warnings are %q, and the file %.30q", score, said, text(t, c))
			}
		}
	}
}

func TestManyMaskedLabelsAreCoveredByAnInfiniteThreshold(t *testing.T) {
	s, path := masked(500, 5, 4), filepath.Join(t.TempDir(), "all.part")
	_, err := gpucal.ScoreShard(t.Context(), s.x(), s.y(), gpucal.Options{Output: path})
	check(t, err)
	merged, err := gpucal.Merge(t.Context(), []string{path}, gpucal.MergeOptions{})
	check(t, err)
	file := text(t, calibrate(t, s.x(), s.y(), gpucal.Options{}))
	c, err := gpucal.Read(strings.NewReader(file))
	check(t, err)
	e := evaluate(t, c, s, gpucal.PredictOptions{})
	if e.Coverage != 1 || e.Verdict.Result != gpucal.Plausible ||
		text(t, merged) != file || !strings.Contains(file, `"format": 2`) {
		t.Errorf("coverage %v is %s, from %s", e.Coverage, e.Verdict.Result, file)
	}
}

func TestAProbabilityOfZeroIsNoMask(t *testing.T) {
	rows := slices.Repeat([][]float32{{0.75, 0.25, 0}, {0.5, 0.5, 0}}, 200)
	labels := slices.Repeat([]int{0, 1, 2, 0}, 100)
	for name, opts := range map[string]gpucal.Options{
		"as given": {}, "tempered": {Temperature: 2}, "scaled": {Tune: gpucal.Tuning{VectorScaling: true}},
	} {
		opts.Score = gpucal.TopK
		c := calibrate(t, gpucal.Rows(rows), gpucal.Vector(labels), opts)
		if q := c.Levels()[0].Threshold; q <= 2 || q >= 3 {
			t.Errorf("%s: the threshold is %v, not within rank 3", name, q)
		}
	}
}

package gpucal_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
)

// Four rows with a true label allow a total loss of 0.4·5 − 1 = 1. The cut 0.5 misses half of the first
// row's labels and a third of the second's, and the next value up would miss a further half.
func TestAKnownCut(t *testing.T) {
	values := gpucal.Rows([][]float32{{0.25, 0.5, 0}, {0.125, 1, 0.75}, {0, 0, 0.625}, {1, 0, 0}, {0.5, 0.5, 0.5}})
	for _, labels := range []gpucal.Input{
		gpucal.Lists([][]int{{0, 1}, {2, 1, 0}, {2}, {0}, nil}),
		gpucal.Lists([][]string{{"a", "<b>"}, {"a", "<b>", "c"}, {"c"}, {"a"}, {}}),
		gpucal.Slice([]uint8{1, 1, 0, 1, 1, 1, 0, 0, 1, 1, 0, 0, 0, 0, 0}, 3),
	} {
		opts := gpucal.Options{Task: gpucal.MultiLabel, Alphas: []float64{0.4}}
		opts.ClassNames = []string{"a", "<b>", "c"}
		c := calibrate(t, values, labels, opts)
		if c.Levels()[0].Threshold != -0.5 || c.Units() != 4 || c.Rows() != 5 || c.Task() != gpucal.MultiLabel {
			t.Errorf("got %s", text(t, c))
		}
		if got := predict(t, c, values, gpucal.PredictOptions{}); !slices.Equal(got.Row(1), []int32{1, 2}) {
			t.Errorf("got %v", got)
		}
	}
}

// With units of m positions each, the threshold is the ⌈m(n+1)(1−α)⌉-th smallest score.
func TestEqualUnitsGiveARank(t *testing.T) {
	s := draw(seeded(1), 30*20, 4)
	x, y := gpucal.Shaped(s.logits, 30, 20, 4), gpucal.Shaped(s.labels, 30, 20)
	c := calibrate(t, x, y, gpucal.Options{})
	// The usual rank of 600 rows at this level is 558 too.
	flat := calibrate(t, s.x(), s.y(), gpucal.Options{Alphas: []float64{0.072}})
	if got, want := c.Levels()[0], flat.Levels()[0]; got.Rank != 558 || got.Threshold != want.Threshold {
		t.Errorf("got %+v, want %+v", got, want)
	}
	sets := predict(t, c, x, gpucal.PredictOptions{})
	if sets.Len() != 600 || sets.ClassAxis != 2 || !slices.Equal(sets.Shapes[0], []int64{30, 20, 4}) {
		t.Errorf("got %d sets of shape %v", sets.Len(), sets.Shapes)
	}
	_, err := gpucal.Calibrate(t.Context(), x, y, gpucal.Options{Guarantee: gpucal.Guarantee{Smooth: true}})
	mentions(t, err, "Units=NoUnits()")
	_, err = gpucal.Calibrate(t.Context(), gpucal.Shaped(s.logits, 30, 21, 4), y, gpucal.Options{})
	mentions(t, err, "[30 21 4]")

	whole, err := c.Evaluate(t.Context(), x, y, gpucal.PredictOptions{})
	check(t, err)
	var sum gpucal.Tally
	for _, units := range [][2]int{{7, 30}, {0, 7}} {
		piece, n, opts := s.part(20*units[0], 20*units[1]), units[1]-units[0], gpucal.PredictOptions{}
		opts.FirstRow = int64(20 * units[0])
		tally, err := c.Tally(t.Context(), gpucal.Shaped(piece.logits, n, 20, 4), gpucal.Shaped(piece.labels, n, 20),
			opts)
		check(t, err)
		data, err := tally.MarshalJSON()
		check(t, errors.Join(err, tally.UnmarshalJSON(data)))
		sum.Add(tally)
	}
	if summed, err := c.Judge(&sum, gpucal.PredictOptions{}); err != nil || summed.Verdict != whole.Verdict {
		t.Errorf("got %+v (%v), want %+v", summed, err, whole)
	}
}

// These files are never regenerated. Each part merges to the calibrator of its name.
func TestUnitsOpenWhole(t *testing.T) {
	for _, name := range []string{"format2-positions", "format2-multilabel"} {
		c, err := gpucal.Load("testdata/" + name + ".json")
		check(t, err)
		merged, err := gpucal.Merge(t.Context(), []string{"testdata/" + name + ".part"}, gpucal.MergeOptions{})
		check(t, err)
		good := golden(t, name+".json")
		if text(t, c) != good || text(t, merged) != good {
			t.Errorf("%s came back as %s and %s", name, text(t, c), text(t, merged))
		}
		for _, change := range [][2]string{
			{`"format": 2`, `"format": 1`}, {`"units": `, `"units": 99`}, {`"unit": "`, `"unit": "x`},
			{`"detected"`, `"class_axis": 7, "detected"`}, {`"detected"`, `"task": "", "positives": 1, "detected"`},
		} {
			if _, err := gpucal.Read(strings.NewReader(strings.Replace(good, change[0], change[1], 1))); err == nil {
				t.Errorf("%s was read with %s", name, change[1])
			}
		}
	}
}

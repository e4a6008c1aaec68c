package gpucal_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
)

func TestAccuracyEqualsTheShareOfArgmaxLabels(t *testing.T) {
	for _, classes := range []int{3, 100} {
		s := draw(seeded(1), 900, classes)
		var rows, hits float64
		for i, label := range s.labels {
			if label != 1 {
				rows++
				if slices.Index(s.row(i), slices.Max(s.row(i))) == int(label) {
					hits++
				}
			}
		}
		reading := gpucal.Reading{IgnoreLabels: []string{"1"}}
		opts := gpucal.Options{Alphas: []float64{0.6}, Reading: reading} // Many sets are empty.
		c := calibrate(t, s.x(), s.y(), opts)
		calibrated, _ := c.Accuracy()
		evaluated := evaluate(t, c, s, gpucal.PredictOptions{Reading: reading}).Accuracy
		if calibrated != hits/rows || evaluated != hits/rows {
			t.Errorf("%d classes: %v and %v, want %v", classes, calibrated, evaluated, hits/rows)
		}
	}
}

func TestLabelsThatDoNotBelongAreWarnedOf(t *testing.T) {
	rng := seeded(2)
	s := draw(rng, 1000, 10)
	renumbered := func(by int64) []int64 {
		labels := slices.Clone(s.labels)
		for i := range labels {
			labels[i] = (labels[i] + by) % 10
		}
		return labels
	}
	for want, labels := range map[string][]int64{
		"":                       s.labels,
		"same order":             s.permuted(rng.Perm(1000)).labels,
		"takes the next one":     slices.Concat(s.labels[999:], s.labels[:999]),
		"takes the previous one": slices.Concat(s.labels[1:], s.labels[:1]),
		"down by one class":      renumbered(1),
		"up by one class":        renumbered(9),
	} {
		wrong := sample{s.logits, labels, 10}
		opts := gpucal.Options{Running: gpucal.Running{BatchRows: 33}}
		calibrating := warnings(&opts.Running)
		c := calibrate(t, wrong.x(), wrong.y(), opts)
		evaluating := warnings(&opts.Running)
		e := evaluate(t, c, wrong, gpucal.PredictOptions{Running: opts.Running})
		for _, said := range []string{calibrating.String(), evaluating.String()} {
			if !strings.Contains(said, want) || (said == "") != (want == "") {
				t.Errorf("got %q, want %q", said, want)
			}
		}
		if strings.Contains(e.Verdict.Text, "hardly agree") != (want != "") {
			t.Errorf("%q: the verdict is %q", want, e.Verdict.Text)
		}
	}
}

package gpucal_test

import (
	"testing"

	"github.com/gpucal/gpucal"
)

func TestVerdictOnFreshAndShiftedRows(t *testing.T) {
	const trials, rows, classes = 100, 600, 4
	for name, g := range map[string]gpucal.Guarantee{
		"marginal": {}, "by class": {By: gpucal.ByClass}, "smooth": {Smooth: true}, "delta": {Delta: 0.05},
	} {
		rng, alarms, caught := seeded(3), 0, 0
		for seed := range uint64(trials) {
			s, test := draw(rng, rows, classes), draw(rng, rows, classes)
			c := calibrate(t, s.x(), s.y(), gpucal.Options{Guarantee: g, Seed: seed})
			if evaluate(t, c, test, gpucal.PredictOptions{}).Verdict.Result != gpucal.Plausible {
				alarms++
			}
			for i := range rows / 3 {
				test.labels[i] = rng.Int64N(classes)
			}
			if evaluate(t, c, test, gpucal.PredictOptions{}).Verdict.Result == gpucal.UnderCovers {
				caught++
			}
		}
		if alarms > 4 || caught < 90 {
			t.Errorf("%s: %d false alarms and %d shifts caught, in %d trials", name, alarms, caught, trials)
		}
	}
}

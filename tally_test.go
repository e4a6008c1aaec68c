package gpucal_test

import (
	"encoding/json"
	"math"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
)

func tally(t *testing.T, c *gpucal.Calibrator, s sample, opts gpucal.PredictOptions) *gpucal.Tally {
	t.Helper()
	piece, err := c.Tally(t.Context(), s.x(), s.y(), opts)
	check(t, err)
	return piece
}

func TestTalliesAddUpToOneEvaluation(t *testing.T) {
	const rows = 900
	rng := seeded(1)
	s := draw(rng, rows, 5) // It is evaluated too, so that each threshold ties with its own row.
	weights, groups := make([]float64, 2*rows), make([]int64, 2*rows)
	for i := range weights {
		// The test rows have two groups that calibration lacks.
		weights[i], groups[i] = math.Exp(rng.NormFloat64()), rng.Int64N(int64(3+2*(i/rows)))
	}
	for name, g := range map[string]gpucal.Guarantee{
		"weights by group": {Weights: gpucal.Vector(weights[:rows]), Groups: gpucal.Vector(groups[:rows])},
		"ties by class":    {By: gpucal.ByClass},
	} {
		options := func(from, to int) (opts gpucal.PredictOptions) {
			opts.FirstRow, opts.Groups = int64(from), gpucal.Vector(groups[rows+from:rows+to])
			opts.Threads, opts.BatchRows = 1+from%3, from/10
			if g.By == "" {
				opts.Weights = gpucal.Vector(weights[rows+from : rows+to])
			}
			return opts
		}
		c := calibrate(t, s.x(), s.y(), gpucal.Options{Guarantee: g, Score: gpucal.LAC})
		var sum gpucal.Tally
		for _, span := range [][2]int{{500, rows}, {0, 1}, {70, 500}, {1, 70}} {
			opts := options(span[0], span[1])
			data, err := json.Marshal(tally(t, c, s.part(span[0], span[1]), opts))
			check(t, err)
			var piece gpucal.Tally
			check(t, json.Unmarshal(data, &piece))
			sum.Add(&piece)
			sum.Add(new(gpucal.Tally))
		}
		loaded, err := gpucal.Read(strings.NewReader(text(t, c)))
		check(t, err)
		got, err := loaded.Judge(&sum, gpucal.PredictOptions{})
		check(t, err)
		if want := evaluate(t, c, s, options(0, rows)); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: the pieces give %+v, and all the rows %+v", name, got, want)
		}
	}
}

func TestJudgeRefusesAnotherTally(t *testing.T) {
	s := draw(seeded(2), 200, 3)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Alphas: []float64{0.1, 0.2}})
	other := calibrate(t, s.x(), s.y(), gpucal.Options{Alphas: []float64{0.1, 0.2}, Seed: 1})
	plain := tally(t, c, s, gpucal.PredictOptions{})
	refused := func(c *gpucal.Calibrator, sum *gpucal.Tally, reason string) {
		t.Helper()
		_, err := c.Judge(sum, gpucal.PredictOptions{})
		mentions(t, err, reason)
	}
	for reason, piece := range map[string]*gpucal.Tally{
		"nil":                   nil,
		"alpha 0.2":             tally(t, c, s, gpucal.PredictOptions{Alpha: 0.2}),
		"NonEmpty":              tally(t, c, s, gpucal.PredictOptions{NonEmpty: true}),
		"different calibrators": tally(t, other, s, gpucal.PredictOptions{}),
		"Groups":                tally(t, c, s, gpucal.PredictOptions{Groups: s.y()}),
	} {
		if reason != "Groups" {
			refused(c, piece, reason)
		}
		// The refusal outlasts later pieces, JSON, and being added to another tally.
		var sum, sent, outer gpucal.Tally
		sum.Add(plain)
		sum.Add(piece)
		sum.Add(plain)
		data, err := json.Marshal(sum)
		check(t, err)
		check(t, json.Unmarshal(data, &sent))
		outer.Add(&sent)
		refused(c, &outer, reason)
	}
	refused(c, new(gpucal.Tally), "no rows")
	for _, empty := range []*gpucal.Calibrator{nil, {}} {
		refused(empty, plain, "is empty")
		_, err := empty.Tally(t.Context(), s.x(), s.y(), gpucal.PredictOptions{})
		mentions(t, err, "is empty")
		_, err = empty.Evaluate(t.Context(), s.x(), s.y(), gpucal.PredictOptions{})
		mentions(t, err, "is empty")
		_, _, err = empty.Scores(t.Context(), s.x(), s.y(), gpucal.PredictOptions{})
		mentions(t, err, "is empty")
	}
}

func TestDamagedTallyIsRefused(t *testing.T) {
	s := draw(seeded(3), 200, 3)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{})
	data, err := json.Marshal(tally(t, c, s, gpucal.PredictOptions{Groups: s.y()}))
	check(t, err)
	good := string(data)
	damaged := []string{
		"{}", "[]", "null",
		strings.Replace(good, `"Tied":0,`, "", 1),
		strings.Replace(good, `"Tied":0`, `"Tied":201`, 1),
		strings.Replace(good, `"Tied":0`, `"Tied":-1`, 1),
		strings.Replace(good, `"Ignored":0`, `"Ignored":-1`, 1),
		strings.Replace(good, `"Alpha":"0.1"`, `"Alpha":""`, 1),
		strings.Replace(good, `"ByGroup":{`, `"ByGroup":{"x":{"Rows":0,"Covered":0,"Size":0},`, 1),
		strings.Replace(good, `"ByStratum":[{`, `"ByStratum":[{"MissedShares":{"High":99,"Low":0},`, 1),
	}
	for _, at := range regexp.MustCompile(`"(Rows|Covered|Size)":`).FindAllStringIndex(good, -1) {
		damaged = append(damaged, good[:at[1]]+"1"+good[at[1]:], good[:at[1]]+"-1"+good[at[1]:])
	}
	for _, text := range damaged {
		mentions(t, json.Unmarshal([]byte(text), new(gpucal.Tally)), "damaged")
	}

	var long gpucal.Tally
	longer := strings.Replace(good, `"ByClass":[`, `"ByClass":[{"Rows":0,"Covered":0,"Size":0},`, 1)
	check(t, json.Unmarshal([]byte(longer), &long))
	_, err = c.Judge(&long, gpucal.PredictOptions{})
	mentions(t, err, "damaged")
}

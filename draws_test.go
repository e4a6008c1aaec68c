package gpucal_test

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gpucal/gpucal"
)

func (s sample) permuted(order []int) (p sample) {
	p.classes = s.classes
	for _, i := range order {
		p.logits, p.labels = append(p.logits, s.row(i)...), append(p.labels, s.labels[i])
	}
	return p
}

func TestContentDrawsIgnoreOrderAndBatches(t *testing.T) {
	rng := seeded(1)
	s, order := draw(rng, 400, 37), rng.Perm(400)
	for name, guarantee := range map[string]gpucal.Guarantee{
		"marginal": {}, "smooth": {Smooth: true, By: gpucal.ByClass}, "kept": {KeepScores: true},
	} {
		opts := gpucal.Options{Draws: gpucal.ContentDraws, Seed: 7, Guarantee: guarantee}
		c, shuffled := calibrate(t, s.x(), s.y(), opts), s.permuted(order)
		opts.FirstRow, opts.BatchRows, opts.ISA = 999, 7, "portable"
		if text(t, c) != text(t, calibrate(t, shuffled.x(), shuffled.y(), opts)) {
			t.Errorf("%s: the order of the rows changed the calibrator", name)
		}
		c, err := gpucal.Read(strings.NewReader(text(t, c)))
		check(t, err)
		if !strings.Contains(text(t, c), `"format": 2`) || c.Method().Draws != gpucal.ContentDraws {
			t.Errorf("%s: the draws were not stored", name)
		}
		all := predict(t, c, s.x(), gpucal.PredictOptions{})
		moved := predict(t, c, shuffled.x(), gpucal.PredictOptions{Reading: gpucal.Reading{FirstRow: 5}})
		for to, from := range order[:60] {
			alone := predict(t, c, s.part(from, from+1).x(), gpucal.PredictOptions{})
			if !slices.Equal(all.Row(from), moved.Row(to)) || !slices.Equal(all.Row(from), alone.Row(0)) {
				t.Fatalf("%s: row %d has the sets %v, %v and %v",
					name, from, all.Row(from), moved.Row(to), alone.Row(0))
			}
		}
	}
}

func TestContentDrawsUnderCVPlusFollowEachModelsRow(t *testing.T) {
	rng := seeded(2)
	s, other, order := draw(rng, 300, 5), draw(rng, 300, 5), rng.Perm(300)
	folds := gpucal.Vector(slices.Repeat([]int{0, 1}, 150))
	guarantee := gpucal.Guarantee{Folds: folds}
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Draws: gpucal.ContentDraws, Guarantee: guarantee})
	all := predict(t, c, gpucal.PerFold(s.x(), other.x()), gpucal.PredictOptions{})
	moved := predict(t, c, gpucal.PerFold(s.permuted(order).x(), other.permuted(order).x()), gpucal.PredictOptions{})
	for to, from := range order {
		if !slices.Equal(all.Row(from), moved.Row(to)) {
			t.Fatalf("row %d has the sets %v and %v", from, all.Row(from), moved.Row(to))
		}
	}
}

// With three different rows there are three draws. The guarantee survives only because
// calibration and prediction give a row the same one.
func TestContentDrawsCoverWhenRowsRepeat(t *testing.T) {
	for seed := range uint64(20) {
		rng := seeded(seed)
		order := make([]int, 300)
		for i := range order {
			order[i] = i % 3
		}
		s := draw(rng, 3, 4).permuted(order)
		c := calibrate(t, s.x(), s.y(), gpucal.Options{Draws: gpucal.ContentDraws, Seed: seed})
		if e := evaluate(t, c, s, gpucal.PredictOptions{}); e.Coverage < 0.9 {
			t.Errorf("seed %d: coverage %v", seed, e.Coverage)
		}
	}
}

func TestLoneRowsCoverAndNumberedOnesKeepTheirDraws(t *testing.T) {
	rng := seeded(3)
	s, test := draw(rng, 5000, 4), draw(rng, 1500, 4)
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Seed: 42, Score: gpucal.TopK})
	var opts gpucal.PredictOptions
	said, covered := warnings(&opts.Running), 0.0
	for i, label := range test.labels {
		if slices.Contains(predict(t, c, test.part(i, i+1).x(), opts).Row(0), int32(label)) {
			covered++
		}
	}
	if math.Abs(covered/1500-0.9) > 0.025 || said.Len() > 0 {
		t.Errorf("coverage %v, with the warnings %q", covered/1500, said)
	}
	// Each of these rows takes the draw of index 0, as it would at the head of a batch.
	opts.Numbered = true
	for i := range 50 {
		alone, first := predict(t, c, test.part(i, i+1).x(), opts), predict(t, c, test.part(i, i+2).x(), opts)
		if !slices.Equal(alone.Row(0), first.Row(0)) {
			t.Fatalf("row %d alone has %v, and at the head of a batch %v", i, alone.Row(0), first.Row(0))
		}
	}
}

func TestReusedDrawsAreWarnedOfAcrossCalibratorsOfOneFile(t *testing.T) {
	s := draw(seeded(4), 200, 4)
	loop := func(opts gpucal.Options, calls, rows int, reading gpucal.Reading) string {
		file := text(t, calibrate(t, s.x(), s.y(), opts))
		options := gpucal.PredictOptions{Reading: reading}
		said := warnings(&options.Running)
		for i := range calls {
			c, err := gpucal.Read(strings.NewReader(file))
			check(t, err)
			predict(t, c, s.part(i%5, i%5+rows).x(), options)
		}
		return said.String()
	}
	seed := runs.Add(1) << 32 // The history outlives a test.
	if said := loop(gpucal.Options{Seed: seed}, 10, 3, gpucal.Reading{}); strings.Count(said, "reuses") != 1 {
		t.Errorf("batches from row 0: %q", said)
	}
	reseeded := gpucal.Options{Seed: seed + 1}
	if said := loop(reseeded, 200, 1, gpucal.Reading{}); !strings.Contains(said, "same few rows") {
		t.Errorf("five rows over and over: %q", said)
	}
	quiet := loop(gpucal.Options{Seed: seed + 2}, 10, 3, gpucal.Reading{Numbered: true}) +
		loop(gpucal.Options{Seed: seed + 3, Draws: gpucal.ContentDraws}, 10, 3, gpucal.Reading{}) +
		loop(gpucal.Options{Seed: seed + 4, Score: gpucal.LAC}, 10, 3, gpucal.Reading{})
	if quiet != "" {
		t.Errorf("draws that are not reused: %q", quiet)
	}
}

var runs atomic.Uint64

package gpucal_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/scores"
)

// covered returns the share of the chosen rows whose sets hold their labels.
func covered(sets *gpucal.Sets, s sample, chosen func(row int) bool) float64 {
	var hits, rows float64
	for i, label := range s.labels {
		if chosen == nil || chosen(i) {
			rows++
			if slices.Contains(sets.Row(i), int32(label)) {
				hits++
			}
		}
	}
	return hits / rows
}

// meanIs fails unless the mean of the trials is within four standard errors of the range.
func meanIs(t *testing.T, name string, trials []float64, low, high float64) {
	t.Helper()
	mean, sd := stat.MeanStdDev(trials, nil)
	if slack := 4 * sd / math.Sqrt(float64(len(trials))); !(mean >= low-slack && mean <= high+slack) {
		t.Errorf("%s: the mean is %.4f ± %.4f, want %.4f to %.4f", name, mean, slack/4, low, high)
	}
}

// spoil makes the model wrong about the chosen rows, by lowering the true label's logit.
func (s sample) spoil(chosen func(row int) bool) sample {
	for i, label := range s.labels {
		if chosen(i) {
			s.row(i)[label] -= 3
		}
	}
	return s
}

// Each case has a hard part of the rows that marginal calibration leaves under-covered.
func TestCoverageHoldsInTheHardPart(t *testing.T) {
	thirds := func(n int) (groups []int) {
		for i := range n {
			groups = append(groups, i%3)
		}
		return groups
	}
	for by, hard := range map[gpucal.By]func(s sample) func(int) bool{
		gpucal.ByClass:   func(s sample) func(int) bool { return func(i int) bool { return s.labels[i] == 0 } },
		gpucal.ByCluster: func(s sample) func(int) bool { return func(i int) bool { return s.labels[i] < 2 } },
		gpucal.ByGroup:   func(sample) func(int) bool { return func(i int) bool { return i%3 == 0 } },
	} {
		rng := seeded(1)
		var got, marginal []float64
		for trial := range uint64(60) {
			s, test := draw(rng, 900, 6), draw(rng, 600, 6)
			s, test = s.spoil(hard(s)), test.spoil(hard(test))
			opts, applied := gpucal.Options{Seed: trial, Guarantee: gpucal.Guarantee{By: by}}, gpucal.PredictOptions{}
			switch by {
			case gpucal.ByGroup:
				opts.Groups, applied.Groups = gpucal.Vector(thirds(900)), gpucal.Vector(thirds(600))
			case gpucal.ByCluster:
				opts.Clusters, opts.ClusterShare = 2, 0.4
			}
			c := calibrate(t, s.x(), s.y(), opts)
			got = append(got, covered(predict(t, c, test.x(), applied), test, hard(test)))
			plain := calibrate(t, s.x(), s.y(), gpucal.Options{})
			plainSets := predict(t, plain, test.x(), gpucal.PredictOptions{})
			marginal = append(marginal, covered(plainSets, test, hard(test)))
		}
		meanIs(t, string(by), got, 0.9, 0.907)
		meanIs(t, "marginal, beside "+string(by), marginal, 0, 0.8)
	}
}

func TestDeltaHoldsForMostCalibrationSets(t *testing.T) {
	// With equal logits and any label, an APS score is uniform: the threshold is the true coverage.
	rng, failed := seeded(2), map[float64][]float64{}
	for trial := range uint64(1000) {
		labels := make([]int, 100)
		for i := range labels {
			labels[i] = rng.IntN(2)
		}
		for _, delta := range []float64{0, 0.06} {
			opts := gpucal.Options{Seed: trial, Guarantee: gpucal.Guarantee{Delta: delta}}
			c := calibrate(t, gpucal.Slice(slices.Repeat([]float32{5}, 200), 2), gpucal.Vector(labels), opts)
			failed[delta] = append(failed[delta], math.Ceil(0.9-float64(c.Levels()[0].Threshold)))
		}
	}
	meanIs(t, "with delta", failed[0.06], 0.0576, 0.0576) // P(Binomial(100, 0.9) ≥ 95)
	meanIs(t, "without", failed[0], 0.4513, 0.4513)
}

func TestSmoothingCoversExactlyDespiteTies(t *testing.T) {
	rng, got := seeded(3), map[bool][]float64{}
	for trial := range uint64(500) {
		s, test := draw(rng, 12, 3), draw(rng, 60, 3)
		for _, smooth := range []bool{false, true} {
			c := calibrate(t, s.x(), s.y(), gpucal.Options{
				Alphas: []float64{0.2}, Score: gpucal.TopK, Mode: gpucal.Inclusive, Seed: trial,
				Guarantee: gpucal.Guarantee{Smooth: smooth},
			})
			got[smooth] = append(got[smooth], covered(predict(t, c, test.x(), gpucal.PredictOptions{}), test, nil))
		}
	}
	meanIs(t, "smoothed", got[true], 0.8, 0.8)
	meanIs(t, "plain", got[false], 0.9, 1)
}

func TestWeightsRestoreCoverageUnderShift(t *testing.T) {
	// Hard rows are a fifth of calibration and four fifths of the test.
	shifted := func(rng *rand.Rand, rows int, share float64) (sample, gpucal.Input) {
		weights := make([]float64, rows)
		return draw(rng, rows, 6).spoil(func(i int) bool {
			hard := rng.Float64() < share
			weights[i] = 0.2 / 0.8
			if hard {
				weights[i] = 0.8 / 0.2
			}
			return hard
		}), gpucal.Vector(weights)
	}
	rng := seeded(4)
	var weighted, plain []float64
	for range 100 {
		s, w := shifted(rng, 500, 0.2)
		test, testW := shifted(rng, 300, 0.8)
		c := calibrate(t, s.x(), s.y(), gpucal.Options{Guarantee: gpucal.Guarantee{Weights: w}})
		weighted = append(weighted, covered(predict(t, c, test.x(), gpucal.PredictOptions{Weights: testW}), test, nil))
		unweighted := calibrate(t, s.x(), s.y(), gpucal.Options{})
		plain = append(plain, covered(predict(t, unweighted, test.x(), gpucal.PredictOptions{}), test, nil))
	}
	meanIs(t, "weighted", weighted, 0.9, 0.91)
	meanIs(t, "plain", plain, 0, 0.8)
}

// asModel gives the logits of fold f's model, which is wrong about class f.
func (s sample) asModel(f func(row int) int) sample {
	s.logits = slices.Clone(s.logits)
	for i := range s.labels {
		s.row(i)[f(i)] -= 2
	}
	return s
}

func apsOf(s sample, row int, seed uint64, stream scores.Stream) []float64 {
	rule := scores.Rule{Weigher: scores.NewWeigher(false, 1, false), Key: scores.NewKey(seed, stream)}
	_, all := rule.Reference(s.row(row), int64(row))
	return all
}

func TestCVPlus(t *testing.T) {
	rng, coverages := seeded(5), []float64{}
	for trial := range uint64(120) {
		n, k := 40, 3
		if trial%10 == 0 { // jackknife+
			n, k = 11, 11
		}
		folds := make([]int, n)
		for i := range folds {
			folds[i] = (i + 1) % k
		}
		s, test := draw(rng, n, 11).asModel(func(i int) int { return folds[i] }), draw(rng, 30, 11)
		var models []sample
		var inputs []gpucal.Input
		for f := range k {
			models = append(models, test.asModel(func(int) int { return f }))
			inputs = append(inputs, models[f].x())
		}
		guarantee := gpucal.Guarantee{Folds: gpucal.Vector(folds)}
		c := calibrate(t, s.x(), s.y(), gpucal.Options{Seed: trial, Guarantee: guarantee})
		sets := predict(t, c, gpucal.PerFold(inputs...), gpucal.PredictOptions{Running: gpucal.Running{BatchRows: 7}})
		coverages = append(coverages, covered(sets, test, nil))
		if trial >= 12 {
			continue
		}
		p, err := c.PValues(t.Context(), gpucal.PerFold(inputs...), gpucal.PredictOptions{})
		check(t, err)
		for row := range test.labels {
			for class := range int32(11) {
				below := 0
				for i, f := range folds {
					own := apsOf(s, i, trial, scores.Calibration)[s.labels[i]]
					if own < apsOf(models[f], row, trial, scores.Prediction)[class] {
						below++
					}
				}
				wantIn := 10*below < 9*(n+1)
				wantP := float64(1+n-below) / float64(n+1)
				if slices.Contains(sets.Row(row), class) != wantIn || p.Row(row)[class] != wantP {
					t.Fatalf("row %d has the set %v, but %d scores are below class %d",
						row, sets.Row(row), below, class)
				}
			}
		}
	}
	meanIs(t, "CV+", coverages, 0.89, 0.94)
}

func TestCVPlusListsTheMostPlausibleClassFirst(t *testing.T) {
	const rows, classes, k = 30, 14, 3
	rng, folds := seeded(9), make([]int, rows)
	for i := range folds {
		folds[i] = i % k
	}
	s := draw(rng, rows, classes)
	// The models disagree, so that no one model's order is the right one.
	models := []sample{draw(rng, 40, classes), draw(rng, 40, classes), draw(rng, 40, classes)}
	outputs := gpucal.PerFold(models[0].x(), models[1].x(), models[2].x())
	for _, alpha := range []float64{0.04, 0.2} {
		opts := gpucal.Options{
			Alphas: []float64{alpha}, Seed: 1, Guarantee: gpucal.Guarantee{Folds: gpucal.Vector(folds)},
		}
		sets := predict(t, calibrate(t, s.x(), s.y(), opts), outputs, gpucal.PredictOptions{NonEmpty: true})
		for row := range sets.Len() {
			below, want := make([]int, classes), make([]int32, classes)
			for i, f := range folds {
				calibrated := apsOf(s, i, 1, scores.Calibration)[s.labels[i]]
				for class, score := range apsOf(models[f], row, 1, scores.Prediction) {
					want[class] = int32(class)
					if calibrated < score {
						below[class]++
					}
				}
			}
			// Classes with equal counts are in the order of the first fold's model.
			first := models[0].row(row)
			slices.SortFunc(want, func(a, b int32) int {
				return cmp.Or(cmp.Compare(below[a], below[b]), cmp.Compare(first[b], first[a]))
			})
			size := 1
			for size < classes && float64(below[want[size]]) < (1-alpha)*(rows+1) {
				size++
			}
			if !slices.Equal(sets.Row(row), want[:size]) {
				t.Fatalf("row %d has the set %v, want %v from the counts %v", row, sets.Row(row), want[:size], below)
			}
		}
	}
}

// pValueBars returns what the p-value of each class must exceed in a row of a group: alpha,
// or under a delta (n+1−k)/(n+1), for the rows and rank of the stratum that judges the class.
func pValueBars(t *testing.T, c *gpucal.Calibrator, g gpucal.Guarantee) func(class int, group string) float64 {
	level := c.Levels()[0]
	var file struct {
		Rows     int64
		Clusters []int
	}
	check(t, json.Unmarshal([]byte(text(t, c)), &file))
	return func(class int, group string) float64 {
		own := coverage.Group{Rows: file.Rows, Rank: level.Rank}
		switch {
		case g.Delta == 0:
			return level.Alpha.Float64()
		case g.By == gpucal.ByClass:
			own = level.Groups[class]
		case g.By == gpucal.ByCluster:
			own = level.Groups[file.Clusters[class]]
		case g.By == gpucal.ByGroup:
			own = level.Groups[slices.IndexFunc(level.Groups, func(g coverage.Group) bool { return g.Name == group })]
		}
		return float64(own.Rows+1-own.Rank) / float64(own.Rows+1)
	}
}

// Every combination either is refused with a reason, or gives sets that are the
// classes whose p-values exceed their bar, also after saving and however it is run.
func TestCombinations(t *testing.T) {
	s, rng := draw(seeded(6), 600, 5), seeded(7)
	var groups []string
	var weights []float64
	for range s.labels {
		groups, weights = append(groups, []string{"b10", "a", "b9"}[rng.IntN(3)]), append(weights, rng.Float64())
	}
	worked := 0
	for bits := range 4 << 4 {
		by := []gpucal.By{"", gpucal.ByClass, gpucal.ByGroup, gpucal.ByCluster}[bits>>4]
		g := gpucal.Guarantee{By: by, Smooth: bits&1 != 0, KeepScores: true}
		applied := gpucal.PredictOptions{}
		if bits&2 != 0 {
			g.Delta = 0.1
		}
		if bits&4 != 0 {
			g.Weights, applied.Weights = gpucal.Vector(weights), gpucal.Vector(weights)
		}
		if g.By == gpucal.ByGroup {
			g.Groups, applied.Groups = gpucal.Strings(groups), gpucal.Strings(groups)
		}
		opts := gpucal.Options{Score: gpucal.LAC, Guarantee: g, Tune: gpucal.Tuning{Temperature: bits&8 != 0}}
		c, err := gpucal.Calibrate(t.Context(), s.x(), s.y(), opts)
		if _, refused := errors.AsType[*gpucal.OptionError](err); refused {
			mentions(t, err, "choose one")
			continue
		}
		check(t, err)
		worked++
		opts.Running = gpucal.Running{Threads: 5, BatchRows: 7}
		loaded, err := gpucal.Read(strings.NewReader(text(t, calibrate(t, s.x(), s.y(), opts))))
		check(t, err)
		sets := predict(t, c, s.x(), applied)
		applied.Running = opts.Running
		if text(t, loaded) != text(t, c) || !reflect.DeepEqual(predict(t, loaded, s.x(), applied), sets) {
			t.Fatalf("%+v: another run gave another result", g)
		}
		p, err := c.PValues(t.Context(), s.x(), applied)
		check(t, err)
		bar := pValueBars(t, c, g)
		for i := range s.labels {
			for class, value := range p.Row(i) {
				in := slices.Contains(sets.Row(i), int32(class))
				if in != (value > bar(class, groups[i])) || value > 0.1 && !in {
					t.Fatalf("%+v: row %d has the set %v and the p-values %v", g, i, sets.Row(i), p.Row(i))
				}
			}
		}
	}
	if worked != 28 {
		t.Errorf("%d combinations worked", worked)
	}
}

func TestThinAndUnseenStrataAreReported(t *testing.T) {
	s := draw(seeded(8), 200, 4)
	for i := range s.labels {
		s.labels[i] = int64(i % 2)
	}
	s.labels[0] = 2
	opts := gpucal.Options{Guarantee: gpucal.Guarantee{By: gpucal.ByClass}}
	said := warnings(&opts.Running)
	sets := predict(t, calibrate(t, s.x(), s.y(), opts), s.x(), gpucal.PredictOptions{})
	mentions(t, errors.New(said.String()), `"2" (1 rows), "3" (0 rows)`, "at least 9 rows")
	for i := range sets.Len() {
		if !slices.Contains(sets.Row(i), 2) || !slices.Contains(sets.Row(i), 3) {
			t.Fatalf("row %d lacks a thin class: %v", i, sets.Row(i))
		}
	}

	oneGroup := gpucal.Vector(make([]int, 200))
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Guarantee: gpucal.Guarantee{Groups: oneGroup}})
	applied := gpucal.PredictOptions{Groups: gpucal.Strings([]string{"0.0", "new"})}
	said = warnings(&applied.Running)
	if sets := predict(t, c, s.part(0, 2).x(), applied); len(sets.Row(1)) != 4 {
		t.Errorf("an unseen group got %v", sets.Row(1))
	}
	mentions(t, errors.New(said.String()), `1 of the groups`, `"new" (1 rows)`, "at least 9 rows")
	_, err := c.Predict(t.Context(), s.x(), gpucal.PredictOptions{})
	mentions(t, err, "Groups")
}

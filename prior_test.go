package gpucal_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/scores"
)

// withPrior draws a sample whose classes fall in frequency from 1 to least, and returns those frequencies.
func withPrior(seed uint64, rows, classes int, least float64) (sample, []float64) {
	rng, prior := seeded(seed), make([]float64, classes)
	for place, class := range rng.Perm(classes) {
		prior[class] = math.Pow(least, float64(place)/float64(classes-1))
	}
	s := sample{classes: classes}
	for range rows {
		label, best := 0, math.Inf(-1)
		for class := range classes {
			z := 2*rng.NormFloat64() + math.Log(prior[class])
			s.logits = append(s.logits, float32(z))
			if noisy := z - math.Log(rng.ExpFloat64()); noisy > best {
				label, best = class, noisy
			}
		}
		s.labels = append(s.labels, int64(label))
	}
	return s, prior
}

// adjustedBySorting returns a row's ranking, and the score of each class.
func adjustedBySorting(row []float32, prior []float64, temperature float64) ([]int32, []float64) {
	rule := scores.Rule{Weigher: scores.NewWeigher(false, temperature, false), Score: scores.LAC}
	ranking, values := rule.Reference(row, 0)
	for class := range values {
		values[class] = (values[class] - 1) / prior[class]
	}
	return ranking, values
}

func TestPASKeepsItsDigitsForRareClasses(t *testing.T) {
	s, prior := withPrior(1, 2000, 40, 1e-6)
	for i := range s.labels {
		s.labels[i] = int64(i % s.classes)
	}
	path := filepath.Join(t.TempDir(), "scores.npy")
	c := calibrate(t, s.x(), s.y(), gpucal.Options{Score: gpucal.PAS, Prior: prior, ScoresOutput: path})
	shares := c.Prior()
	for i, got := range readArray(t, path) {
		var sum float64
		for _, z := range s.row(i) {
			sum += math.Exp(float64(z))
		}
		want := -math.Exp(float64(s.row(i)[s.labels[i]])) / sum / shares[s.labels[i]]
		// A probability is rounded down to a multiple of 2^−40, at most.
		if math.Abs(got-want) > 3e-6*-want+0x1p-40/shares[s.labels[i]] {
			t.Fatalf("row %d has the score %v, want %v", i, got, want)
		}
	}
}

// The calibration rows are predicted too, so that some score equals each threshold.
func TestPASSetsAreThoseOfSorting(t *testing.T) {
	for n, classes := range []int{2, 7, 40, 300} {
		s, prior := withPrior(uint64(n), 400, classes, 1e-6)
		for i := range s.logits {
			if n%2 == 1 { // for ties
				s.logits[i] = float32(math.Round(float64(s.logits[i])))
			}
			if i%classes != 0 && i%29 == 0 {
				s.logits[i] = float32(math.Inf(-1))
			}
		}
		groups := make([]int64, len(s.labels))
		for i := range groups {
			groups[i] = int64(i % 3)
		}
		for _, g := range []gpucal.Guarantee{
			{}, {Delta: 0.1}, {By: gpucal.ByClass}, {Groups: gpucal.Vector(groups)},
		} {
			c := calibrate(t, s.x(), s.y(), gpucal.Options{
				Score: gpucal.PAS, Prior: prior, Alphas: []float64{0.1, 0.6}, Temperature: 1.5, Guarantee: g,
			})
			for l, level := range c.Levels() {
				opts := gpucal.PredictOptions{ExactAlpha: level.Alpha, Groups: g.Groups, NonEmpty: l == 1}
				whole := predict(t, c, s.x(), opts)
				opts.BatchRows = 3
				pieces, shares := predict(t, c, s.x(), opts), c.Prior()
				var own []float64
				for i, label := range s.labels {
					ranking, values := adjustedBySorting(s.row(i), shares, 1.5)
					own = append(own, values[label])
					want := slices.DeleteFunc(slices.Clone(ranking), func(class int32) bool {
						limit := level.Threshold
						if g.By == gpucal.ByClass {
							limit = level.Groups[class].Threshold
						} else if level.Groups != nil {
							limit = level.Groups[groups[i]].Threshold
						}
						return values[class] > float64(limit)
					})
					if len(want) == 0 && opts.NonEmpty {
						want = ranking[:1]
					}
					if !slices.Equal(whole.Row(i), want) || !slices.Equal(pieces.Row(i), want) {
						t.Fatalf("%d classes, %+v, row %d: got %v and %v, want %v",
							classes, g, i, whole.Row(i), pieces.Row(i), want)
					}
				}
				if slices.Sort(own); level.Groups == nil && own[level.Rank-1] != float64(level.Threshold) {
					t.Errorf("%d classes: the threshold is %v, want %v", classes, level.Threshold, own[level.Rank-1])
				}
			}
		}
	}
}

func TestPASSetsAgreeWithPValues(t *testing.T) {
	s, prior := withPrior(2, 300, 70, 1e-3)
	weights, folds := make([]float64, 300), make([]int64, 300)
	for i := range weights {
		weights[i], folds[i] = float64(1+i%5), int64(i%2)
	}
	other, _ := withPrior(3, 300, 70, 1e-3)
	for name, g := range map[string]gpucal.Guarantee{
		"plain": {}, "smooth": {Smooth: true}, "smooth by class": {Smooth: true, By: gpucal.ByClass},
		"by cluster": {By: gpucal.ByCluster}, "weights": {Weights: gpucal.Vector(weights)},
		"folds": {Folds: gpucal.Vector(folds)},
	} {
		g.KeepScores = true
		c := calibrate(t, s.x(), s.y(), gpucal.Options{
			Score: gpucal.PAS, Prior: prior, Alphas: []float64{0.23}, Guarantee: g,
		})
		x, opts := s.x(), gpucal.PredictOptions{Weights: g.Weights}
		if name == "folds" {
			x = gpucal.PerFold(s.x(), other.x())
		}
		pValues, err := c.PValues(t.Context(), x, opts)
		check(t, err)
		sets := predict(t, c, x, opts)
		for i := range s.labels {
			for class, p := range pValues.Row(i) {
				if slices.Contains(sets.Row(i), int32(class)) != (p > 0.23) {
					t.Fatalf("%s: class %d of row %d has the p-value %v, and the set is %v",
						name, class, i, p, sets.Row(i))
				}
			}
		}
	}
}

func TestPASInSmallBatches(t *testing.T) {
	s, prior := withPrior(4, 200, 9, 1e-2)
	opts := gpucal.Options{Score: gpucal.PAS, Prior: prior}
	want := text(t, calibrate(t, s.x(), s.y(), opts))
	a, err := gpucal.NewAccumulator(opts)
	check(t, err)
	defer a.Close()
	clear(prior)
	for from := 0; from < 200; from += 5 {
		batch := s.part(from, from+5)
		check(t, a.Add(t.Context(), gpucal.Batch{Outputs: batch.x(), Labels: batch.y()}))
		state, err := a.MarshalBinary()
		check(t, err)
		check(t, a.UnmarshalBinary(state))
	}
	c, err := a.Calibrator(t.Context())
	check(t, err)
	if got := text(t, c); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestABadPriorIsRefused(t *testing.T) {
	s, names := draw(seeded(0), 50, 3), []string{"a", "b", "c"}
	with := func(names []string, counts ...float64) gpucal.Options {
		return gpucal.Options{Score: gpucal.PAS, Prior: counts, PriorNames: names}
	}
	for want, opts := range map[string]gpucal.Options{
		"needs Prior":          with(nil),
		"2 values":             with(nil, 1, 2),
		"add 1 to every count": with(nil, 1, 0, 2),
		"logarithms":           with(nil, -1, -2, -3),
		"fill it in":           with(nil, 1, 2, math.NaN()),
		"share of 5e-14":       with(nil, 1, 1, 1e-13),
		"too large":            with(nil, 1e308, 1e308, 1e308),
		"3 names for 2":        with(names, 1, 2),
		"classes have none":    with(names, 1, 2, 3),
		"labels are 0 to 2":    with([]string{"1", "2", "3"}, 1, 2, 3),
		"two counts":           with([]string{"1", "2", "1.0"}, 1, 2, 3),
		`for the class "0"`:    with([]string{"1", "2"}, 1, 2),
		"only for":             {Prior: []float64{1, 2, 3}},
		"smallest sets":        {Prior: []float64{1, 2, 3}, Tune: gpucal.Tuning{Score: true}},
		"give one":             {Score: gpucal.PAS, Prior: []float64{1, 2, 3}, PriorFile: "counts.csv"},
		"far from the top":     {Score: gpucal.PAS, Prior: []float64{1, 2, 3}, ClassIDs: s.x()},
	} {
		_, err := gpucal.Calibrate(t.Context(), s.x(), s.y(), opts)
		mentions(t, err, want)
	}
}

// These files are never regenerated.
func TestAPriorOpensWhole(t *testing.T) {
	good := golden(t, "format2-prior.json")
	c, err := gpucal.Load("testdata/format2-prior.json")
	check(t, err)
	merged, err := gpucal.Merge(t.Context(), []string{"testdata/format2-prior.part"}, gpucal.MergeOptions{})
	check(t, err)
	if text(t, c) != good || text(t, merged) != good {
		t.Errorf("it came back as %s and %s", text(t, c), text(t, merged))
	}
	// The shares are 5/8, 2/8 and 1/8 and the threshold is −1, so a class needs its own share of probability.
	got := predict(t, c, gpucal.Rows([][]float32{{0.5, 0.375, 0.125}}), gpucal.PredictOptions{}).Row(0)
	if !slices.Equal(got, []int32{1, 2}) {
		t.Errorf("got %v", got)
	}
	for _, damage := range [][3]string{
		{`0.625,`, ``, "2 shares"}, {`0.625`, `0`, "not from"}, {`"pas"`, `"lac"`, "does not go"},
		{`"format": 2`, `"format": 1`, "format 1"},
	} {
		_, err := gpucal.Read(strings.NewReader(strings.Replace(good, damage[0], damage[1], 1)))
		mentions(t, err, damage[2])
	}
}

package gpucal_test

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/splits"
)

func compare(t *testing.T, x, y gpucal.Input, opts gpucal.CompareOptions) *gpucal.Comparison {
	t.Helper()
	c, err := gpucal.Compare(t.Context(), x, y, opts)
	check(t, err)
	return c
}

// bySorting returns the coverage, mean size, share of empty sets and class gap of each split at
// α = 0.1. It has the score of every class of every row, and uses the rows that have some.
func bySorting(s sample, all [][]float64, plan *splits.Plan, count int) (figures [4][]float64) {
	for split := range count {
		var own []float64
		for i, row := range all {
			if row != nil && plan.Calibrates(split, int64(i)) {
				own = append(own, row[s.labels[i]])
			}
		}
		slices.Sort(own)
		threshold := own[(9*(len(own)+1)+9)/10-1]
		var tested, covered, members, empty, gap, present float64
		rows, hits := make([]float64, s.classes), make([]float64, s.classes)
		for i, row := range all {
			if row == nil || plan.Calibrates(split, int64(i)) {
				continue
			}
			size := float64(len(slices.DeleteFunc(slices.Clone(row), func(v float64) bool { return v > threshold })))
			tested, members, empty = tested+1, members+size, empty+max(0, 1-size)
			if rows[s.labels[i]]++; row[s.labels[i]] <= threshold {
				covered++
				hits[s.labels[i]]++
			}
		}
		for class, n := range rows {
			if n > 0 {
				gap, present = gap+math.Abs(hits[class]/n-0.9), present+1
			}
		}
		for f, figure := range []float64{covered / tested, members / tested, empty / tested, gap / present} {
			figures[f] = append(figures[f], figure)
		}
	}
	return figures
}

// checkComparison holds a comparison against the sorting reference, on the rows that are used.
// Any prior must be the counts 1, 2, 3 and so on.
func checkComparison(t *testing.T, c *gpucal.Comparison, s sample, seed uint64, used func(row int) bool) {
	t.Helper()
	for score, m := range c.Methods {
		if m.Score == gpucal.PAS {
			score = int(scores.LAC)
		}
		rule := scores.Rule{
			Weigher: scores.NewWeigher(false, c.Temperature, false), Score: scores.Score(score),
			Lambda: m.Lambda, KReg: m.KReg, Key: scores.NewKey(seed, scores.Calibration),
		}
		all := make([][]float64, len(s.labels))
		for i := range all {
			if used(i) {
				_, all[i] = rule.Reference(s.row(i), int64(i))
			}
			for class := 0; m.Score == gpucal.PAS && class < len(all[i]); class++ {
				all[i][class] = (all[i][class] - 1) / (float64(class+1) / float64(s.classes*(s.classes+1)/2))
			}
		}
		medians := []float64{m.Coverage, m.MeanSize, m.EmptyRate, m.ClassGap}
		ranges := [][2]float64{m.CoverageRange, m.MeanSizeRange, m.EmptyRateRange, m.ClassGapRange}
		for f, figures := range bySorting(s, all, splits.NewPlan(seed, c.Splits), c.Splits) {
			median, middle := splits.Spread(figures)
			off := math.Abs(medians[f]-median) + math.Abs(ranges[f][0]-middle[0]) + math.Abs(ranges[f][1]-middle[1])
			if !(off < 1e-12) {
				t.Errorf("%s, %d splits, figure %d: got %v %v, want %v %v",
					m.Score, c.Splits, f, medians[f], ranges[f], median, middle)
			}
		}
	}
}

func TestCompareAgreesWithSorting(t *testing.T) {
	for _, c := range []struct{ rows, classes, splits int }{{500, 2, 1}, {400, 10, 70}, {150, 300, 3}} {
		s := draw(seeded(1), c.rows, c.classes)
		var prior []float64
		for class := range c.classes {
			prior = append(prior, float64(class+1))
		}
		got := compare(t, s.x(), s.y(), gpucal.CompareOptions{Splits: c.splits, Seed: 5, Prior: prior})
		if len(got.Methods) != len(scores.Table)+1 || got.Rows != int64(c.rows) {
			t.Fatalf("got %+v", got)
		}
		checkComparison(t, got, s, 5, func(int) bool { return true })

		for i, v := range s.logits {
			s.logits[i] = float32(math.Round(float64(v) / 2))
		}
		tied := compare(t, s.x(), s.y(), gpucal.CompareOptions{
			Splits: c.splits, Prior: prior,
			Reading: gpucal.Reading{Kind: gpucal.Logits, IgnoreLabels: []string{"1"}},
		})
		checkComparison(t, tied, s, 0, func(row int) bool { return s.labels[row] != 1 })
	}
}

func TestCompareLeavesOutTheRowsThatTune(t *testing.T) {
	s := draw(seeded(2), 600, 6)
	tune := gpucal.Tuning{Temperature: true, Lambda: true, Rows: 100}
	got := compare(t, s.x(), s.y(), gpucal.CompareOptions{Splits: 3, Tune: tune})
	key, keys := scores.NewKey(0, scores.Tuning), []uint64{}
	for row := range int64(600) {
		keys = append(keys, key.Bits(row))
	}
	last := slices.Sorted(slices.Values(keys))[99]
	checkComparison(t, got, s, 0, func(row int) bool { return keys[row] > last })

	want := calibrate(t, s.x(), s.y(), gpucal.Options{Score: gpucal.SAPS, Tune: tune}).Method()
	if got.Rows != 500 || got.HeldOut != 100 || got.Temperature != want.Temperature ||
		got.Methods[scores.SAPS].Lambda != want.Lambda {
		t.Errorf("got %+v, but calibration has %+v", got, want)
	}
}

func TestCompareDoesNotDependOnHowItRuns(t *testing.T) {
	s := draw(seeded(3), 9000, 5)
	for _, memory := range []int64{0, 1 << 19} {
		var first *gpucal.Comparison
		for _, running := range []gpucal.Running{{Threads: 1}, {Threads: 3, BatchRows: 7}, {ISA: "portable"}} {
			running.MaxMemory = memory
			said := warnings(&running)
			got := compare(t, s.x(), s.y(), gpucal.CompareOptions{Splits: 5, Running: running})
			if sampled := memory != 0; sampled != (got.SampledFrom == 9000) || sampled != (got.Rows < 9000) ||
				sampled != strings.Contains(said.String(), "a random sample") {
				t.Errorf("in %d bytes it split %d rows of %d, and said %q", memory, got.Rows, got.SampledFrom, said)
			}
			if got.Command = ""; first == nil {
				first = got
			} else if !reflect.DeepEqual(got, first) {
				t.Errorf("got %+v, and then %+v", first, got)
			}
		}
		rows := splits.NewRows(splits.NewPlan(0, 5), len(first.Methods), memory/2, -1)
		for i := int64(0); memory != 0 && i < 9000; i++ {
			rows.Add(i, 0, []float64{0}, 0)
		}
		checkComparison(t, first, s, 0, func(row int) bool { return rows.Holds(int64(row)) })
	}
}

func TestCompareCoversRealOutputs(t *testing.T) {
	x, y := "examples/fashion-mnist/test_logits.npy", "examples/fashion-mnist/test_labels.npy"
	c := compare(t, gpucal.Files(x), gpucal.Files(y), gpucal.CompareOptions{Alpha: 0.05, Splits: 400})
	// A split's coverage varies with both its calibration rows and its test rows.
	deviation := math.Sqrt(0.05 * 0.95 * 4 / float64(c.Rows))
	for _, m := range c.Methods {
		width := (m.CoverageRange[1] - m.CoverageRange[0]) / (2 * 1.96 * deviation)
		if math.Abs(m.Coverage-0.95) > deviation/3 || width < 0.8 || width > 1.2 {
			t.Errorf("%s covers %v, in %v", m.Score, m.Coverage, m.CoverageRange)
		}
	}
}

func TestCompareRefusesWhatItCannotDo(t *testing.T) {
	s := draw(seeded(4), 100, 3)
	for part, opts := range map[string]gpucal.CompareOptions{
		"from 1 to 5000":          {Splits: -1},
		"would cut a unit apart":  {Units: s.y()},
		"too few to split":        {Alpha: 0.01},
		"needs something to tune": {Tune: gpucal.Tuning{Rows: 50}},
	} {
		_, err := gpucal.Compare(t.Context(), s.x(), s.y(), opts)
		mentions(t, err, part)
	}
	s.logits[3*77] = float32(math.NaN())
	_, err := gpucal.Compare(t.Context(), s.x(), s.y(), gpucal.CompareOptions{Running: gpucal.Running{BatchRows: 10}})
	mentions(t, err, "row 77")
}

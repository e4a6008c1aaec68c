package splits

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/coverage"
)

// table has a score for each row and class, in no order. Row i has the global index 3i.
type table struct {
	scores [][]float64
	labels []int32
}

func newTable(rng *rand.Rand, rows, classes int, score func() float64) (t table) {
	for range rows {
		row := make([]float64, classes)
		for class := range row {
			row[class] = score()
		}
		// The labels have a long tail, and the first class has none.
		t.scores, t.labels = append(t.scores, row), append(t.labels, int32(1+rng.IntN(1+rng.IntN(classes-1))))
	}
	return t
}

// bruteForce returns a split's threshold, coverage, mean size, share of empty sets and class gap.
func (t table) bruteForce(calibrates func(row int) bool, alpha coverage.Alpha) [5]float64 {
	var own []float64
	for i, row := range t.scores {
		if calibrates(i) {
			own = append(own, row[t.labels[i]])
		}
	}
	slices.Sort(own)
	threshold := append(own, math.Inf(1))[coverage.Rank(int64(len(own)), alpha)-1]
	var tested, covered, members, empty, gap float64
	byClass := map[int32][2]float64{}
	for i, row := range t.scores {
		if calibrates(i) {
			continue
		}
		class, size := byClass[t.labels[i]], 0.0
		for c, score := range row {
			if score <= threshold {
				if size++; c == int(t.labels[i]) {
					covered, class[1] = covered+1, class[1]+1
				}
			}
		}
		class[0]++
		tested, members, empty, byClass[t.labels[i]] = tested+1, members+size, empty+max(0, 1-size), class
	}
	for _, class := range byClass {
		gap += math.Abs(class[1]/class[0]-1+alpha.Float64()) / float64(len(byClass))
	}
	return [5]float64{threshold, covered / tested, members / tested, empty / tested, gap}
}

func TestEverySplitHasTheFiguresOfBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	tied := func() float64 { return float64(rng.IntN(10)) }
	masked := func() float64 { return []float64{rng.Float64(), math.Inf(1)}[rng.IntN(10)/9] }
	for name, c := range map[string]struct {
		rows, classes, splits int
		alpha                 float64
		score                 func() float64
	}{
		"one split":            {500, 4, 1, 0.1, rng.Float64},
		"three words":          {900, 5, 130, 0.1, rng.Float64},
		"a whole word":         {300, 3, 64, 0.6, rng.Float64},
		"more than the probe":  {2 * probeRows, 2, 5, 0.3, rng.Float64},
		"ties":                 {600, 6, 70, 0.1, tied},
		"all equal":            {600, 3, 9, 0.1, func() float64 { return 1 }},
		"masked labels":        {400, 4, 70, 0.1, masked},
		"sets beyond a byte":   {120, 400, 20, 0.2, rng.Float64},
		"tied beyond a byte":   {60, 3000, 20, 0.1, tied},
		"too few to calibrate": {40, 3, 70, 0.05, rng.Float64},
	} {
		alpha, _ := coverage.NewAlpha(c.alpha)
		data, plan := newTable(rng, c.rows, c.classes, c.score), NewPlan(7, c.splits)
		rows := NewRows(plan, 1, 1<<30, -1)
		for i, row := range data.scores {
			rows.Add(int64(3*i), data.labels[i], row[data.labels[i]:], 0)
		}
		trials, err := rows.Try(t.Context(), alpha, c.classes, 2)
		if err != nil {
			t.Fatal(err)
		}
		trial := trials[0]
		parts := []*Sizes{trial.NewSizes(), trial.NewSizes()}
		for i, row := range data.scores {
			set := slices.DeleteFunc(slices.Clone(row), func(s float64) bool { return s > trial.Largest() })
			if i%3 == 0 {
				slices.Sort(set)
			}
			parts[i%2].Add(int64(3*i), set)
		}
		size, empty := trial.Sizes(parts)
		for s := range c.splits {
			got := [5]float64{trial.Thresholds[s], trial.Coverage[s], size[s], empty[s], trial.ClassGap[s]}
			want := data.bruteForce(func(row int) bool { return plan.Calibrates(s, int64(3*row)) }, alpha)
			if [4]float64(got[:]) != [4]float64(want[:]) || math.Abs(got[4]-want[4]) > 1e-12 {
				t.Fatalf("%s, split %d: got %v, want %v", name, s, got, want)
			}
		}
	}
}

func TestABandThatMissesChangesNoThreshold(t *testing.T) {
	rng, plan := rand.New(rand.NewPCG(3, 4)), NewPlan(0, 3)
	rows := NewRows(plan, 1, 1<<30, 5000)
	for i := range int64(5000) {
		rows.Add(i, 0, []float64{rng.Float64()}, 0)
	}
	fromTop := []int64{250, 1, 2000}
	want := rows.thresholdsWithin(math.Inf(-1), math.Inf(1), rows.scores[0], fromTop)
	for _, misleading := range []float64{0.001, 0.5, 0.999} {
		if got := rows.thresholds(rows.scores[0], fromTop, misleading); !slices.Equal(got, want) {
			t.Errorf("from a band at %v: got %v, want %v", misleading, got, want)
		}
	}
}

func TestSplitsAreIndependentHalves(t *testing.T) {
	const rows = 10000
	plan := NewPlan(0, 130)
	for _, pair := range [][2]int{{0, 1}, {0, 64}, {63, 127}, {65, 129}} {
		var cells [2][2]int
		for row := range int64(rows) {
			part := map[bool]int{true: 1}
			cells[part[plan.Calibrates(pair[0], row)]][part[plan.Calibrates(pair[1], row)]]++
		}
		for _, n := range slices.Concat(cells[0][:], cells[1][:]) {
			if math.Abs(float64(n)-rows/4) > 4*math.Sqrt(rows*3/16) {
				t.Errorf("splits %v share their rows as %v", pair, cells)
			}
		}
	}
}

func TestTheSampleFitsAndDoesNotDependOnOrder(t *testing.T) {
	const total = 30000
	plan := NewPlan(0, 1)
	up, down := NewRows(plan, 1, 0, total), NewRows(plan, 1, 0, -1)
	for i := range int64(total) {
		up.Add(i, int32(i), []float64{float64(i)}, 0)
		down.Add(total-1-i, 0, []float64{0}, 0)
	}
	slices.Reverse(down.indices)
	if !up.Sampled() || up.Len() > leastRoom || up.Len() < leastRoom*2/3 || !slices.Equal(up.indices, down.indices) {
		t.Fatalf("the samples have %d and %d rows", up.Len(), down.Len())
	}
	for i := range int64(total) {
		at, held := slices.BinarySearch(up.indices, i)
		if held != up.Holds(i) || held && (up.labels[at] != int32(i) || up.scores[0][at] != float64(i)) {
			t.Fatalf("row %d is not held as it was added", i)
		}
	}
}

func TestSpreadInterpolates(t *testing.T) {
	if median, middle := Spread([]float64{40, 0, 80}); median != 40 || middle != [2]float64{2, 78} {
		t.Errorf("got %v and %v", median, middle)
	}
}

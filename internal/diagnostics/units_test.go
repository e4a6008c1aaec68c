package diagnostics

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/threshold"
)

// world draws the scores of one unit.
type world func(rng *rand.Rand) []float64

func alike(size func(*rand.Rand) int, level func(*rand.Rand) float64) world {
	return func(rng *rand.Rand) []float64 {
		scores, shift := make([]float64, size(rng)), level(rng)
		for i := range scores {
			scores[i] = shift + rng.NormFloat64()
		}
		return scores
	}
}

var worlds = func() map[string]world {
	one, many := func(*rand.Rand) int { return 1 }, func(*rand.Rand) int { return 60 }
	return map[string]world{
		"single rows": alike(one, (*rand.Rand).NormFloat64),
		"independent": alike(many, func(*rand.Rand) float64 { return 0 }),
		"correlated":  alike(many, (*rand.Rand).NormFloat64),
		"all or none": alike(many, func(rng *rand.Rand) float64 { return 100 * rng.NormFloat64() }),
		"rare failures": alike(many, func(rng *rand.Rand) float64 {
			return 10 * math.Floor(1.03*rng.Float64())
		}),
		"uneven": alike(func(rng *rand.Rand) int { return 1 + int(20*rng.ExpFloat64()) }, (*rand.Rand).ExpFloat64),
	}
}()

type unitTrial struct {
	world
	spec            threshold.Spec
	calibrate, test int
	shift           float64
}

// run returns the verdict on new units, and their mean loss.
func (u unitTrial) run(t *testing.T, rng *rand.Rand) Verdict {
	classOf := func(i int) int32 { return int32(min(i%4, 2)) }
	collector := threshold.NewCollector(u.spec)
	defer collector.Close()
	for range u.calibrate {
		scores, classes := u.world(rng), []int32(nil)
		for i := range scores {
			classes = append(classes, classOf(i))
		}
		if collector.StartUnit(0) != nil || collector.Add(scores, classes, nil, false) != nil {
			t.Fatal("the scores were not taken")
		}
	}
	rule, rows, err := collector.Finish(t.Context(), []string{"a", "b", "c"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	applied := rule.At(0, rows)
	counter := NewUnitCounter(applied.PerClass(), false)
	for range u.test {
		counter.Start(0)
		for i, score := range u.world(rng) {
			stratum := min(int(classOf(i)), len(applied.Strata)-1)
			counter.Add(classOf(i), score+u.shift <= applied.Threshold(stratum, threshold.Row{}))
		}
	}
	v, _ := JudgeUnits(applied, counter.Totals(), applied.Describe().Excess)
	return v
}

func unitSpec(by threshold.By) threshold.Spec {
	return threshold.Spec{
		Alphas: []coverage.Alpha{threshold.DefaultAlpha}, By: by, Unit: threshold.OfPositions,
		Memory: 1 << 24, Threads: 1, Warn: func(string) {},
	}
}

func TestUnitsAreCoveredAndRarelyRaiseAlarms(t *testing.T) {
	runs := 100
	if testing.Short() {
		runs = 20
	}
	for name, w := range worlds {
		for _, trial := range []unitTrial{
			{w, unitSpec(threshold.All), 60, 60, 0}, {w, unitSpec(threshold.All), 20, 150, 0},
			{w, unitSpec(threshold.All), 100, 3, 0}, {w, unitSpec(threshold.ByClass), 40, 40, 0},
		} {
			rng := rand.New(rand.NewPCG(1, 2))
			var alarms int
			var sum, squares float64
			for range runs {
				v := trial.run(t, rng)
				if sum, squares = sum+v.Coverage, squares+v.Coverage*v.Coverage; v.Result != Plausible {
					alarms++
				}
			}
			n := float64(runs)
			mean, margin := sum/n, 4*math.Sqrt((squares/n-sum*sum/n/n)/n)
			t.Logf("%s %q %d/%d: coverage %.4f, alarms %d", name, trial.spec.By, trial.calibrate, trial.test, mean,
				alarms)
			if float64(alarms) > FalseAlarms*n+4*math.Sqrt(FalseAlarms*n) || mean < 0.9-margin ||
				mean > 0.9+2/float64(trial.calibrate)+margin {
				t.Errorf("%s, %+v: coverage %.4f, and %d alarms in %d runs", name, trial, mean, alarms, runs)
			}
		}
	}
}

func TestAShiftOfUnitsIsSeen(t *testing.T) {
	for shift, want := range map[float64]string{1: UnderCovers, -1.5: OverCovers} {
		trial := unitTrial{worlds["correlated"], unitSpec(threshold.All), 200, 200, shift}
		if v := trial.run(t, rand.New(rand.NewPCG(3, 4))); v.Result != want {
			t.Errorf("shift %v: %s", shift, v.Text)
		}
	}
}

func TestDeltaHoldsOnUnits(t *testing.T) {
	spec := unitSpec(threshold.All)
	spec.Delta, _ = coverage.ParseAlpha("0.1")
	rng, failures := rand.New(rand.NewPCG(5, 6)), 0
	for range 100 {
		if (unitTrial{worlds["all or none"], spec, 100, 600, 0}).run(t, rng).Coverage < 0.9 {
			failures++
		}
	}
	if failures > 10 {
		t.Errorf("the risk exceeded alpha in %d of 100 runs", failures)
	}
}

package diagnostics_test

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/threshold"
)

// row draws the score and the weight of a calibration row or a test row.
type row func(rng *rand.Rand, test bool) (score, weight float64)

func normal(rng *rand.Rand, _ bool) (score, weight float64) { return rng.NormFloat64(), 1 }

func rounded(rng *rand.Rand, _ bool) (score, weight float64) {
	return math.Round(2*rng.NormFloat64()) / 2, 1
}

// masked gives a tenth of the rows a score of +inf, so about half of the thresholds are +inf.
func masked(rng *rand.Rand, _ bool) (score, weight float64) {
	if rng.IntN(10) == 0 {
		return math.Inf(1), 1
	}
	return rng.NormFloat64(), 1
}

// tilted has a normal feature whose mean moves by so much in the test rows. Scores
// rise with the feature by the slope, so with a positive one the heavy rows are hard.
func tilted(move, slope float64) row {
	return func(rng *rand.Rand, test bool) (score, weight float64) {
		feature := rng.NormFloat64()
		if test {
			feature += move
		}
		return (slope*feature + rng.NormFloat64()) / math.Hypot(slope, 1), math.Exp(move * feature)
	}
}

// rareAndHard has a hard kind of row that is 1 in 200 in calibration and 1 in 10 in the test.
func rareAndHard(rng *rand.Rand, test bool) (score, weight float64) {
	const before, after = 0.005, 0.1
	if u := rng.Float64(); u < before || test && u < after {
		return rng.NormFloat64() + 2, after / before
	}
	return rng.NormFloat64(), (1 - after) / (1 - before)
}

// sizes has the rows of each class or group.
type sizes []int

func equal(strata, rows int) sizes { return slices.Repeat(sizes{rows}, strata) }

func longTail(strata, first int) (s sizes) {
	for k := range strata {
		s = append(s, first/(k+1))
	}
	return s
}

func level(text string) coverage.Alpha {
	alpha, _ := coverage.ParseAlpha(text)
	return alpha
}

func calibrate(t *testing.T, rng *rand.Rand, spec threshold.Spec, s sizes, draw row) *threshold.Applied {
	t.Helper()
	spec.Memory, spec.Threads, spec.Seed, spec.Warn = 1<<22, 1, rng.Uint64(), func(string) {}
	if spec.Alphas == nil {
		spec.Alphas = []coverage.Alpha{threshold.DefaultAlpha}
	}
	var scores, weights []float64
	var ids []int32
	var names []string
	for id, rows := range s {
		names = append(names, strconv.Itoa(id))
		for range rows {
			score, weight := draw(rng, false)
			scores, weights, ids = append(scores, score), append(weights, weight), append(ids, int32(id))
		}
	}
	collector := threshold.NewCollector(spec)
	defer collector.Close()
	if err := collector.Add(scores, ids, weights, false); err != nil {
		t.Fatal(err)
	}
	rule, rows, err := collector.Finish(t.Context(), names, nil)
	if err != nil {
		t.Fatal(err)
	}
	return rule.At(0, rows)
}

// judge draws test rows, and adds shift to their scores.
func judge(rng *rand.Rand, rule *threshold.Applied, s sizes, draw row, shift float64) diagnostics.Verdict {
	var outcomes diagnostics.Outcomes
	var tied int64
	shares := diagnostics.NewShares(rule)
	for stratum, rows := range s {
		if rule.PerClass() {
			stratum = rule.OfClass(int32(stratum))
		}
		for range rows {
			score, weight := draw(rng, true)
			score += shift
			bound := rule.Threshold(stratum, threshold.Row{Weight: weight, V: rng.Float64()})
			outcomes.At(stratum).Add(score <= bound, shares.Of(stratum, weight))
			if score == bound && rule.Smooth == nil {
				tied++
			}
		}
	}
	evidence := diagnostics.Under(rule, outcomes)
	evidence.Tied = tied
	verdict, _ := diagnostics.Judge(evidence)
	return verdict
}

// TestAlarmRates takes scores through each kind of threshold. A shift adds half a standard deviation.
func TestAlarmRates(t *testing.T) {
	type spec = threshold.Spec
	byClass, byGroup := spec{By: threshold.ByClass}, spec{By: threshold.ByGroup}
	weighted, weightedGroups := spec{Weighted: true}, spec{By: threshold.ByGroup, Weighted: true}
	smoothClasses := spec{By: threshold.ByClass, Smooth: true}
	one, tail := sizes{1000}, longTail(50, 250)
	for _, c := range []struct {
		name              string
		spec              spec
		calibration, test sizes
		row               row
		power             float64
	}{
		{"marginal", spec{}, one, one, normal, 0.9},
		{"marginal, 20 rows", spec{}, sizes{20}, one, normal, 0},
		{"ties", spec{}, one, one, rounded, 0}, // Ties over-cover by about what the shift takes.
		{"delta", spec{Delta: level("0.05")}, one, one, normal, 0.9},
		{"smooth", spec{Smooth: true}, one, one, normal, 0.9},
		{"smooth, ties", spec{Smooth: true}, one, one, rounded, 0.9},
		{"smooth, 5 rows", spec{Smooth: true}, sizes{5}, one, normal, 0},
		{"smooth, 14 rows", spec{Smooth: true}, sizes{14}, one, normal, 0},
		{"smooth, long tail", smoothClasses, tail, tail, normal, 0.9},
		{"class, long tail", byClass, tail, tail, normal, 0.9},
		{"class, ties", byClass, tail, tail, rounded, 0.5},
		{"class, masked labels", byClass, equal(20, 50), equal(20, 50), masked, 0},
		{"class, alpha 0.01", spec{By: threshold.ByClass, Alphas: []coverage.Alpha{level("0.01")}},
			equal(5, 200), equal(5, 100), normal, 0},
		{"cluster, long tail", spec{By: threshold.ByCluster}, tail, tail, normal, 0.9},
		{"group, tiny", byGroup, equal(40, 10), equal(40, 10), normal, 0.8},
		{"group, 10 test rows", byGroup, equal(2, 100), equal(2, 5), normal, 0},
		{"group, one tiny", byGroup, sizes{10, 1000}, sizes{200, 2000}, normal, 0},
		{"group, one tiny, delta", spec{By: threshold.ByGroup, Delta: level("0.1")},
			sizes{22, 1000}, sizes{500, 2000}, normal, 0},
		{"group, two tiny", byGroup, sizes{10, 12, 1000}, sizes{200, 200, 3000}, normal, 0},
		{"CV+, one model in every fold", spec{By: threshold.ByFold}, equal(5, 200), one, normal, 0},
		{"weights, equal", weighted, one, one, normal, 0.9},
		{"weights, heavy and hard", weighted, one, one, tilted(1, 2), 0.7},
		{"weights, heavy and easy", weighted, one, one, tilted(1, -2), 0.9},
		{"weights, very heavy", weighted, one, one, tilted(2, 1), 0},
		{"weights, rare and hard", weighted, one, one, rareAndHard, 0},
		{"weights, 50 test rows", weighted, one, sizes{50}, tilted(1, 2), 0},
		{"weights, by group", weightedGroups, equal(4, 500), equal(4, 500), tilted(1, 2), 0.8},
		{"weights, one tiny group", weightedGroups, sizes{20, 1000}, sizes{500, 2000}, tilted(0.3, 2), 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			checkAlarms(t, 40, c.power, func(rng *rand.Rand, shifted bool) diagnostics.Verdict {
				shift := 0.0
				if shifted {
					shift = 0.5
				}
				return judge(rng, calibrate(t, rng, c.spec, c.calibration, c.row), c.test, c.row, shift)
			})
		})
	}
}

// runsVariable names the environment variable that sets the number of runs of every case.
const runsVariable = "GPUCAL_VERDICT_RUNS"

// A trial calibrates and evaluates on fresh rows. The test rows are harder if shifted is set.
type trial func(rng *rand.Rand, shifted bool) diagnostics.Verdict

// checkAlarms fails if so many honest runs raise more alarms than a rate of 1% explains, or if
// a quarter as many shifted runs raise fewer than a rate of power does. It logs both rates.
func checkAlarms(t *testing.T, runs int, power float64, run trial) {
	t.Helper()
	if text := os.Getenv(runsVariable); text != "" {
		var err error
		if runs, err = strconv.Atoi(text); err != nil || runs < 4 {
			t.Fatalf("%s is %q; give a number of runs, such as 10000", runsVariable, text)
		}
	}
	rng := rand.New(rand.NewPCG(1, 0))
	var alarms, caught float64
	for range runs {
		if run(rng, false).Result != diagnostics.Plausible {
			alarms++
		}
	}
	for range runs / 4 {
		if run(rng, true).Result == diagnostics.UnderCovers {
			caught++
		}
	}
	honest := distuv.Binomial{N: float64(runs), P: diagnostics.FalseAlarms}
	shifted := distuv.Binomial{N: float64(runs / 4), P: power}
	t.Logf("false alarms %.2f%%, shifts caught %.0f%%", 100*alarms/honest.N, 100*caught/shifted.N)
	const chance = 1e-3
	if honest.Survival(alarms-1) < chance {
		t.Errorf("%v of %v honest runs raised an alarm", alarms, honest.N)
	}
	if power > 0 && shifted.CDF(caught) < chance {
		t.Errorf("%v of %v shifts were caught, want a share of %v", caught, shifted.N, power)
	}
}

// CV+ is held to its bound of 1−2α, and to nothing higher.
func TestTheVerdictOfCVPlus(t *testing.T) {
	rule := calibrate(t, rand.New(rand.NewPCG(1, 0)), threshold.Spec{By: threshold.ByFold}, equal(5, 2000), normal)
	for covered, want := range map[int64]string{
		7800: diagnostics.UnderCovers, 7950: diagnostics.Plausible, 9900: diagnostics.Plausible,
	} {
		got, _ := diagnostics.Judge(diagnostics.Under(rule, diagnostics.Outcomes{{Rows: 10000, Covered: covered}}))
		if got.Result != want || math.Abs(got.Expected-0.8) > 1e-12 {
			t.Errorf("%d of 10,000 covered: got %+v, want %s", covered, got, want)
		}
	}
}

// Coverage varies by α(1−α)·((1−α)·h₁ + α·h₀), for the mean shares of missed and covered rows.
func TestTheRangeOfAWeightedVerdict(t *testing.T) {
	rule := calibrate(t, rand.New(rand.NewPCG(1, 0)), threshold.Spec{Weighted: true}, sizes{100}, normal)
	const rows, missedShare, coveredShare = 100_000, 1e-4, 1e-5
	var outcome diagnostics.Outcome
	for i := range rows {
		if i%10 == 0 {
			outcome.Add(false, missedShare)
		} else {
			outcome.Add(true, coveredShare)
		}
	}
	got, _ := diagnostics.Judge(diagnostics.Under(rule, diagnostics.Outcomes{outcome}))
	want := 0.9 - 2.326*math.Sqrt(0.09*(0.9*missedShare+0.1*coveredShare+1.0/rows))
	if math.Abs(got.Low-want) > 2e-4 {
		t.Errorf("the range starts at %v, want %v", got.Low, want)
	}
}

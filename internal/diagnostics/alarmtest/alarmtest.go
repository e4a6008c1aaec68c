// Package alarmtest measures how often a verdict raises an alarm, for tests.
package alarmtest

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/internal/diagnostics"
)

// runsVariable names the environment variable that sets the number of runs of every case.
const runsVariable = "GPUCAL_VERDICT_RUNS"

// Run calibrates and evaluates on fresh rows. The test rows are harder if shifted is set.
type Run func(rng *rand.Rand, shifted bool) diagnostics.Verdict

// Check fails if so many honest runs raise more alarms than a rate of 1% explains, or if
// a quarter as many shifted runs raise fewer than a rate of power does. It logs both rates.
func Check(t *testing.T, runs int, power float64, run Run) {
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

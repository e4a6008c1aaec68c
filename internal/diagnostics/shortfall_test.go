package diagnostics_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/threshold"
)

// alarm lets checkAlarms count the checks that find something.
func alarm(c diagnostics.Check) diagnostics.Verdict {
	if c.Found() {
		return diagnostics.Verdict{Result: diagnostics.UnderCovers}
	}
	return diagnostics.Verdict{Result: diagnostics.Plausible}
}

func numbers(n int) (names []string) {
	for i := range n {
		names = append(names, strconv.Itoa(i))
	}
	return names
}

// In each case, a gap gives the parts from first on a lower coverage than the 90% of the others.
func TestAlarmRatesOfUnevenParts(t *testing.T) {
	for _, c := range []struct {
		name       string
		rows       sizes
		first      int
		gap, power float64
	}{
		{"one of 2", equal(2, 500), 1, 0.7, 0.9},
		{"one of 10", equal(10, 500), 9, 0.8, 0.9},
		{"one of 100", equal(100, 100), 99, 0.65, 0.9},
		{"one of 1,000", equal(1000, 25), 999, 0.3, 0.9},
		{"a tenth of 1,000, each too small to tell", equal(1000, 10), 900, 0.55, 0.9},
		{"a third of 100, each a little low", equal(100, 50), 67, 0.78, 0.8},
		{"40 of one row", equal(40, 1), 0, 0.9, 0},
		{"the rare half of a long tail", longTail(1000, 1000), 500, 0.75, 0.9},
	} {
		t.Run(c.name, func(t *testing.T) {
			checkAlarms(t, 40, c.power, func(rng *rand.Rand, uneven bool) diagnostics.Verdict {
				var tallies diagnostics.Tallies
				for i, rows := range c.rows {
					chance := 0.9
					if uneven && i >= c.first {
						chance = c.gap
					}
					for range rows {
						tallies.At(i).Add(rng.Float64() < chance, 1)
					}
				}
				all, _ := tallies.Total()
				return alarm(diagnostics.Uneven(tallies.Parts(numbers(len(c.rows))), 0.9, all.Part("").Coverage))
			})
		})
	}
}

// A shift adds 1.5 standard deviations to the scores of the first class or group alone.
func TestAlarmRatesOfPromises(t *testing.T) {
	type spec = threshold.Spec
	byClass, tail := spec{By: threshold.ByClass}, longTail(50, 250)
	for _, c := range []struct {
		name              string
		spec              spec
		calibration, test sizes
		row               row
		power             float64
	}{
		{"class", byClass, equal(10, 100), equal(10, 100), normal, 0.9},
		{"class, 12 calibration rows", byClass, equal(20, 12), equal(20, 200), normal, 0},
		{"class, long tail", byClass, tail, tail, normal, 0.9},
		{"class, ties", byClass, tail, tail, rounded, 0.9},
		{"class, masked labels", byClass, equal(20, 50), equal(20, 50), masked, 0},
		{"class, smooth", spec{By: threshold.ByClass, Smooth: true}, tail, tail, normal, 0.9},
		{"class, delta", spec{By: threshold.ByClass, Delta: level("0.1")}, tail, tail, normal, 0.9},
		{"group, weights", spec{By: threshold.ByGroup, Weighted: true},
			equal(4, 500), equal(4, 500), tilted(1, 2), 0.9},
	} {
		t.Run(c.name, func(t *testing.T) {
			checkAlarms(t, 40, c.power, func(rng *rand.Rand, shifted bool) diagnostics.Verdict {
				rule := calibrate(t, rng, c.spec, c.calibration, c.row)
				shares := diagnostics.NewShares(rule)
				var outcomes diagnostics.Outcomes
				for stratum, rows := range c.test {
					for range rows {
						score, weight := c.row(rng, true)
						if shifted && stratum == 0 {
							score += 1.5
						}
						bound := rule.Threshold(stratum, threshold.Row{Weight: weight, V: rng.Float64()})
						outcomes.At(stratum).Add(score <= bound, shares.Of(stratum, weight))
					}
				}
				return alarm(diagnostics.Promises(rule, outcomes, numbers(len(c.test))))
			})
		})
	}
}

// Units are missed whole or not at all here, which is when their thousands of rows say the least.
func TestAlarmRatesOfUnevenUnits(t *testing.T) {
	const units, rows = 100, 4096
	checkAlarms(t, 200, 0.9, func(rng *rand.Rand, uneven bool) diagnostics.Verdict {
		var parts []diagnostics.Part
		for class := range 10 {
			chance := distuv.Binomial{N: units, P: 0.9, Src: rng}
			if uneven && class == 0 {
				chance.P = 0.65
			}
			p := diagnostics.Tally{Rows: units * rows, Covered: int64(chance.Rand()) * rows}.Part("")
			p.Units = units
			parts = append(parts, p)
		}
		return alarm(diagnostics.Uneven(parts, 0.9, 0.9))
	})
}

func TestUnevenStartsWhereTheBinomialTailDoes(t *testing.T) {
	for covered := int64(140); covered <= 200; covered++ {
		parts := diagnostics.Tallies{{Rows: 200, Covered: covered}, {Rows: 200, Covered: 200}}.Parts(numbers(2))
		want := distuv.Binomial{N: 200, P: 0.9}.CDF(float64(covered)) < 0.002/2
		if got := diagnostics.Uneven(parts, 0.9, 0.9); got.Found() != want {
			t.Errorf("%d of 200 covered: got %+v", covered, got)
		}
	}
}

func TestUnevenLeavesSmallGapsAndCommonOnes(t *testing.T) {
	const rows = 1_000_000_000
	for _, c := range []struct {
		covered, overall float64
		want             bool
	}{{0.89, 0.9, false}, {0.87, 0.9, true}, {0.7, 0.7, false}, {0.9, 0.99, false}, {0, 0, false}, {1, 1, false}} {
		parts := diagnostics.Tallies{{Rows: rows, Covered: int64(c.covered * rows)}}.Parts(numbers(1))
		if got := diagnostics.Uneven(parts, 0.9, c.overall); got.Found() != c.want {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

func TestSlabFeaturesDoNotDependOnTheirUnits(t *testing.T) {
	sample := diagnostics.NewSample(0)
	for i := range 8 {
		sample.Offer(int64(i), []float32{float32(i & 1), float32(i&2) * 50, float32(i & 4), 7}, true)
	}
	// The standard deviations are 0.5, 50, 2 and 0. Only rows with both of the first two are inside.
	got := sample.Features(&diagnostics.Slab{Direction: []float64{6, 0.08, 0, 1}, Low: 20, High: 30})
	want := []diagnostics.SlabFeature{
		{Index: 1, Weight: 0.8, Inside: 100, Overall: 50}, {Index: 0, Weight: 0.6, Inside: 1, Overall: 0.5},
	}
	if !slices.EqualFunc(got, want, func(a, b diagnostics.SlabFeature) bool {
		near := math.Abs(a.Weight-b.Weight) < 1e-12
		a.Weight = b.Weight
		return near && a == b
	}) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

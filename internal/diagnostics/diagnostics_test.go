package diagnostics

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/threshold"
)

func TestWorstSpanAgainstBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		points, values := make([]point, 1+rng.IntN(30)), 1+rng.IntN(40)
		for i := range points {
			points[i] = point{float64(rng.IntN(values)), rng.Float64() < 0.7}
		}
		count := func(low, high float64) (in Tally) {
			for _, p := range points {
				if low <= p.at && p.at <= high {
					in.Add(p.covered, 0)
				}
			}
			return in
		}
		least, want := 1+rng.IntN(len(points)), 1.0
		for _, a := range points {
			for _, b := range points {
				if in := count(a.at, b.at); in.Rows >= int64(least) {
					want = min(want, in.Part("").Coverage)
				}
			}
		}
		got := worstSpan(points, least)
		in := count(got.low, got.high)
		if in.Rows != got.rows || in.Covered != got.covered || in.Rows < int64(least) || in.Part("").Coverage != want {
			t.Fatalf("%v, at least %d: got %+v, want the coverage %v", points, least, got, want)
		}
	}
}

func TestSampleIsBounded(t *testing.T) {
	s := NewSample(0)
	for row := range int64(3 * sampleRows) {
		s.Offer(row, []float32{float32(row)}, true)
	}
	within := 0
	for row := range int64(3 * sampleRows) {
		if s.key.Bits(row) <= s.rows[0].key {
			within++
		}
	}
	if len(s.rows) != sampleRows || within != sampleRows {
		t.Errorf("kept %d rows, and %d have keys as small", len(s.rows), within)
	}
}

func TestKnownLaw(t *testing.T) {
	law := newLaw([]Stratum{{Tally{Rows: 5}, threshold.RankedLaw(4, 3)}, {Tally{Rows: 7}, threshold.RankedLaw(2, 3)}})
	if got := law.AtMost(9) + law.AtLeast(9) - 1; math.Abs(got-4.0/21) > 1e-12 || law.Sure != 7 {
		t.Errorf("P(2 of 5, and 7 sure) = %v, want 4/21", got)
	}
}

func TestFalseAlarmsAndPower(t *testing.T) {
	alpha, _ := coverage.NewAlpha(0.1)
	for _, c := range []struct {
		name             string
		strata, n, m     int64
		smooth, oneSided bool
	}{
		{"marginal", 1, 500, 2000, false, false},
		{"one side", 1, 500, 2000, false, true},
		{"two strata", 2, 300, 1000, false, false},
		{"thin strata", 60, 12, 30, false, false},
		{"smoothed", 1, 304, 2000, true, false},
		{"smoothed thin strata", 100, 14, 30, true, false},
	} {
		rng, k := rand.New(rand.NewPCG(2, 0)), coverage.Rank(c.n, alpha)
		alarms := func(trials int, shift float64) (rate float64) {
			for range trials {
				var e Evidence
				if c.oneSided {
					e.Excess = "of a test"
				}
				for range c.strata {
					p := distuv.Beta{Alpha: float64(k), Beta: float64(c.n + 1 - k), Src: rng}.Rand()
					if c.smooth {
						lower, w := p*math.Pow(rng.Float64(), 1/float64(k-1)), 0.9*float64(c.n+1)-float64(k-1)
						p = w*p + (1-w)*lower
					}
					binomial := distuv.Binomial{N: float64(c.m), P: p - shift, Src: rng}
					seen := Tally{Rows: c.m, Covered: int64(binomial.Rand())}
					if c.smooth {
						e.Strata = append(e.Strata, Stratum{seen, threshold.SmoothedLaw(c.n, k, 0.9)})
					} else {
						e.Strata = append(e.Strata, Stratum{seen, threshold.RankedLaw(c.n, k)})
					}
				}
				v, _ := Judge(e)
				alarm := v.Result != Plausible
				if alarm != (v.PValue < FalseAlarms) || alarm != (v.Coverage < v.Low || v.Coverage > v.High) {
					t.Fatalf("%s: the parts of %+v disagree", c.name, v)
				} else if alarm {
					rate += 1 / float64(trials)
				}
			}
			return rate
		}
		quiet, shifted := alarms(8000, 0), alarms(200, 0.1)
		t.Logf("%s: %.4f false alarms, power %.3f", c.name, quiet, shifted)
		if quiet < 0.005 || quiet > 0.014 || shifted < 0.9 {
			t.Fail()
		}
	}
}

func TestExpectedExcessIsNoShift(t *testing.T) {
	high := []Stratum{{Tally{Rows: 1000, Covered: 990}, threshold.RankedLaw(999, 900)}}
	for _, c := range []struct {
		Evidence
		want string
	}{
		{Evidence{Strata: high}, OverCovers},
		{Evidence{Strata: high, Tied: 1}, OverCovers},
		{Evidence{Strata: high, Tied: 200}, Plausible},
		{Evidence{Strata: high, Excess: "of a margin"}, Plausible},
		{Evidence{Strata: []Stratum{{Tally{Rows: 9, Covered: 9}, threshold.RankedLaw(3, 4)}}}, Plausible},
		{
			Evidence{Strata: []Stratum{{Tally{Rows: 9}, threshold.BoundedLaw(50, -0.2)}}, Excess: "of a bound"},
			Plausible,
		},
		{
			Evidence{
				Strata: []Stratum{{Tally{Rows: 1e9, Covered: 7e8}, threshold.BoundedLaw(1e8, 0.8)}},
				Excess: "of a bound",
			},
			UnderCovers,
		},
	} {
		if v, _ := Judge(c.Evidence); v.Result != c.want || (v.PValue >= FalseAlarms) != (c.want == Plausible) {
			t.Errorf("%+v: got %+v, want %s", c.Evidence, v, c.want)
		}
	}
}

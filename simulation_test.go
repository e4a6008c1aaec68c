package gpucal_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/gpucal/gpucal"
)

// The simulation draws calibration rows from a finite population and then predicts the whole
// of it, so the coverage of each calibration is known without a test sample's noise.
const (
	simulatedAlpha  = 0.2
	simulatedDelta  = 0.1
	simulatedTrials = 32
	simulatedRows   = 300 // in one calibration
	simulatedFolds  = 3
)

// population has a long tail of classes and some tiny groups. The rarer a class or group, the
// worse the model is on it, so a threshold taken from other rows fails there.
type population struct {
	sample
	groups []int
	// weights are the density ratio of a shift towards the hard rows.
	weights []float64
	// models has the logits of each fold's model.
	models []sample
}

// longTail draws a number below n with a chance in proportion to 1/(number+1)^power.
func longTail(rng *rand.Rand, n int, power float64) int {
	for {
		if k := rng.IntN(n); rng.Float64() < math.Pow(float64(k+1), -power) {
			return k
		}
	}
}

func newPopulation(rng *rand.Rand) *population {
	const rows, classes, groups = 800, 12, 7
	p := &population{sample: sample{classes: classes}}
	for i := range rows {
		label, group := longTail(rng, classes, 1.4), longTail(rng, groups, 2.2)
		boost, weight := 4/float64(1+label)-0.4*float64(group), 1.0
		if i%5 == 0 {
			boost, weight = boost-2.5, 8
		}
		for range classes {
			p.logits = append(p.logits, float32(rng.NormFloat64()))
		}
		p.row(i)[label] += float32(boost)
		p.labels = append(p.labels, int64(label))
		p.groups = append(p.groups, group)
		p.weights = append(p.weights, weight)
	}
	for fold := range simulatedFolds {
		p.models = append(p.models, p.asModel(func(int) int { return fold }))
	}
	return p
}

// promise is a guarantee, without the columns that it needs.
type promise struct {
	by   gpucal.By
	with string // "", "delta", "smooth", "weights" or "folds"
}

// trial calibrates on fresh rows, and returns the sets of the whole population.
func (p *population) trial(
	t *testing.T, rng *rand.Rand, of promise, opts gpucal.Options,
) (*gpucal.Calibrator, *gpucal.Sets) {
	s := sample{classes: p.classes}
	var groups, folds []int
	var weights []float64
	for i := range simulatedRows {
		row, model := rng.IntN(len(p.labels)), p.sample
		if of.with == "folds" {
			model = p.models[i%simulatedFolds]
		}
		s.logits = append(s.logits, model.row(row)...)
		s.labels = append(s.labels, p.labels[row])
		groups = append(groups, p.groups[row])
		weights = append(weights, p.weights[row])
		folds = append(folds, i%simulatedFolds)
	}

	opts.Alphas, opts.Seed, opts.By, opts.Threads = []float64{simulatedAlpha}, rng.Uint64(), of.by, 1
	outputs, applied := p.x(), gpucal.PredictOptions{Running: opts.Running}
	switch of.by {
	case gpucal.ByGroup:
		opts.Groups, applied.Groups = gpucal.Vector(groups), gpucal.Vector(p.groups)
	case gpucal.ByCluster:
		opts.Clusters, opts.ClusterShare = 2, 0.3
	}
	switch of.with {
	case "delta":
		// Without random draws, the population's coverage is the calibration's true one.
		opts.Delta, opts.Mode = simulatedDelta, gpucal.Inclusive
	case "smooth":
		opts.Smooth = true
	case "weights":
		opts.Weights, applied.Weights = gpucal.Vector(weights), gpucal.Vector(p.weights)
	case "folds":
		opts.Folds = gpucal.Vector(folds)
		outputs = gpucal.PerFold(p.models[0].x(), p.models[1].x(), p.models[2].x())
	}
	c := calibrate(t, s.x(), s.y(), opts)
	return c, predict(t, c, outputs, applied)
}

// stratumOf returns a function that names the class, group or cluster of a row.
func (p *population) stratumOf(t *testing.T, c *gpucal.Calibrator, by gpucal.By) func(row int) string {
	switch by {
	case gpucal.ByClass:
		return func(row int) string { return strconv.Itoa(int(p.labels[row])) }
	case gpucal.ByGroup:
		return func(row int) string { return strconv.Itoa(p.groups[row]) }
	case gpucal.ByCluster:
		var file struct{ Clusters []int }
		check(t, json.Unmarshal([]byte(text(t, c)), &file))
		strata := c.Levels()[0].Groups
		return func(row int) string { return strata[file.Clusters[p.labels[row]]].Name }
	}
	return func(int) string { return "" }
}

// outcome is one stratum in one trial.
type outcome struct {
	coverage float64
	rows     int64 // that calibrated it
}

// outcomes returns the coverage of each stratum, in the shifted population if there are weights.
func (p *population) outcomes(t *testing.T, of promise, c *gpucal.Calibrator, sets *gpucal.Sets) map[string]outcome {
	stratum, hit, mass := p.stratumOf(t, c, of.by), map[string]float64{}, map[string]float64{}
	for i, label := range p.labels {
		name, weight := stratum(i), 1.0
		if of.with == "weights" {
			weight = p.weights[i]
		}
		mass[name] += weight
		if slices.Contains(sets.Row(i), int32(label)) {
			hit[name] += weight
		}
	}
	rows := map[string]int64{"": simulatedRows}
	for _, g := range c.Levels()[0].Groups {
		rows[g.Name] = g.Rows
	}
	all := map[string]outcome{}
	for name := range mass {
		all[name] = outcome{hit[name] / mass[name], rows[name]}
	}
	return all
}

// check fails unless the outcomes, which are independent, keep the promise.
func (of promise) check(t *testing.T, name string, outcomes []outcome, tied bool) {
	t.Helper()
	var coverages, seen, excesses []float64
	var failures float64
	for _, o := range outcomes {
		coverages = append(coverages, o.coverage)
		excesses = append(excesses, o.coverage-float64((4*(o.rows+1)+4)/5)/float64(o.rows+1))
		if o.rows > 0 || of.by != gpucal.ByGroup { // Smoothing leaves out a group that it never saw.
			seen = append(seen, o.coverage)
		}
		if o.coverage < 1-simulatedAlpha {
			failures++
		}
	}
	n := float64(len(outcomes))
	switch of.with {
	case "delta":
		if failures > n*simulatedDelta+4*math.Sqrt(n*simulatedDelta*(1-simulatedDelta)) {
			t.Errorf("%s: %v of %v calibrations cover less than 1-alpha", name, failures, n)
		}
	case "smooth":
		meanIs(t, name, seen, 1-simulatedAlpha, 1-simulatedAlpha)
	case "folds":
		// The promise is 1−2α, but models that are fixed beforehand come close to 1−α.
		meanIs(t, name, coverages, 1-1.25*simulatedAlpha, 1)
	default:
		meanIs(t, name, coverages, 1-simulatedAlpha, 1)
		if of.with == "" && !tied {
			meanIs(t, name+", less k/(n+1)", excesses, 0, 0)
		}
	}
}

func TestEveryGuaranteeKeepsItsPromise(t *testing.T) {
	promises := []promise{{"", "weights"}, {gpucal.ByGroup, "weights"}, {"", "folds"}}
	for _, by := range []gpucal.By{"", gpucal.ByClass, gpucal.ByGroup, gpucal.ByCluster} {
		promises = append(promises, promise{by, ""}, promise{by, "delta"}, promise{by, "smooth"})
	}
	p := newPopulation(seeded(20))
	for i, of := range promises {
		for _, tied := range []bool{false, true} {
			t.Run(fmt.Sprintf("by=%s,with=%s,tied=%v", of.by, of.with, tied), func(t *testing.T) {
				t.Parallel()
				var opts gpucal.Options
				if tied { // The score is the label's rank, so it takes 12 values.
					opts.Score, opts.Mode = gpucal.TopK, gpucal.Inclusive
				}
				rng, each := seeded(uint64(100+i)), map[string][]outcome{}
				var together []outcome
				for range simulatedTrials {
					c, sets := p.trial(t, rng, of, opts)
					for name, o := range p.outcomes(t, of, c, sets) {
						each[name] = append(each[name], o)
						together = append(together, o)
					}
				}
				of.check(t, "all strata", together, tied)
				for name, outcomes := range each {
					of.check(t, fmt.Sprintf("stratum %q", name), outcomes, tied)
				}
			})
		}
	}
}

package diagnostics

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/gpucal/gpucal/coverage"
)

// A part gets a point for each of these levels that its p-value is below. The sum over the parts is
// Fisher's statistic in whole steps, capped so that one part cannot decide it.
var pointLevels = [...]float64{0.2, 0.1, 0.05, 0.025, 0.0125, 0.006, 0.003, 0.0015}

// lowPoints are those of a part that looks short by itself, at p < 0.05.
const lowPoints = 3

// spread sums the points of some parts, with the cumulants that the sum has by chance.
type spread struct {
	points, mean, variance, third float64
	// low counts the parts with lowPoints or more.
	low         int
	lowByChance float64
}

// step is the most covered rows that get one of the points, with the probability of that.
type step struct {
	covered int64
	chance  float64
}

// spreadOf gives points to the parts whose coverage is below bar, by their p-values under a law.
func spreadOf(parts []Part, law coverage.Law, bar float64) (s spread) {
	byRows := map[int64][]step{}
	for _, p := range parts {
		if byRows[p.Rows] == nil {
			byRows[p.Rows] = stepsOf(law.Among(p.Rows), int64(math.Ceil(bar*float64(p.Rows)))-1)
		}
		var mean, squares, cubes float64
		for i, step := range byRows[p.Rows] {
			k := float64(i) // This point takes the part from k to k+1.
			mean += step.chance
			squares += (2*k + 1) * step.chance
			cubes += (3*k*k + 3*k + 1) * step.chance
			if p.Covered <= step.covered {
				s.points++
			}
		}
		s.mean += mean
		s.variance += squares - mean*mean
		s.third += cubes - 3*mean*squares + 2*mean*mean*mean
		low := byRows[p.Rows][lowPoints-1]
		s.lowByChance += low.chance
		if p.Covered <= low.covered {
			s.low++
		}
	}
	return s
}

func stepsOf(count coverage.CountLaw, most int64) (all []step) {
	last := step{most, count.CDF(most)}
	for _, level := range pointLevels {
		if last.chance >= level {
			last.covered = count.Quantile(level) - 1
			last.chance = count.CDF(last.covered)
		}
		all = append(all, last)
	}
	return all
}

// chance returns the probability of so many points, from the gamma distribution of the same three
// cumulants.
func (s spread) chance() float64 {
	if s.points <= max(s.mean, float64(len(pointLevels))) {
		return 1
	}
	scale := s.third / (2 * s.variance)
	shape := s.variance / (scale * scale)
	if !(shape > 0 && scale > 0) { // Chance gives no points at all.
		return 0
	}
	return mathext.GammaIncRegComp(shape, max(0, shape+(s.points-0.5-s.mean)/scale))
}

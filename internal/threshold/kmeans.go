package threshold

import (
	"math"

	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/selectk"
)

// Products here are converted explicitly, so that no platform fuses them and the
// clusters are the same everywhere.

type position [5]float64

// point describes a class by five quantiles of its scores.
type point struct {
	at             position
	weight         float64
	class, cluster int
}

func newPoint(class int, rows int64, quantiles []selectk.Order) point {
	p := point{class: class, weight: math.Sqrt(float64(rows))}
	for i := range p.at {
		p.at[i] = quantiles[i].Value
	}
	return p
}

// boundInfinities replaces each quantile of +inf, which masked labels cause and which has no
// distance from anything, by one value that lies well above all the finite quantiles.
func boundInfinities(points []point) {
	var low, high float64
	for _, p := range points {
		for _, v := range p.at {
			if !math.IsInf(v, 1) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	bound := high + max(1, high-low)
	for i := range points {
		for axis, v := range points[i].at {
			points[i].at[axis] = min(v, bound)
		}
	}
}

func (a *position) distance(b *position) (sum float64) {
	for i := range a {
		sum += float64((a[i] - b[i]) * (a[i] - b[i]))
	}
	return sum
}

// kMeans sets each point's cluster, and returns the number of clusters, which
// is at most k. They are numbered in the order of their first points.
func kMeans(points []point, k int, key scores.Key) int {
	centres := seedCentres(points, k, key)
	for round, moved := 0, true; moved && round < 100; round++ {
		sums, weights := make([]position, len(centres)), make([]float64, len(centres))
		moved = round == 0
		for i := range points {
			p, nearest, least := &points[i], 0, math.Inf(1)
			for c := range centres {
				if d := p.at.distance(&centres[c]); d < least {
					nearest, least = c, d
				}
			}
			moved, p.cluster = moved || p.cluster != nearest, nearest
			weights[nearest] += p.weight
			for axis, v := range p.at {
				sums[nearest][axis] += float64(p.weight * v)
			}
		}
		for c, weight := range weights {
			for axis := 0; axis < len(sums[c]) && weight > 0; axis++ {
				centres[c][axis] = sums[c][axis] / weight
			}
		}
	}
	numbers := map[int]int{}
	for i, p := range points {
		if _, ok := numbers[p.cluster]; !ok {
			numbers[p.cluster] = len(numbers)
		}
		points[i].cluster = numbers[p.cluster]
	}
	return len(numbers)
}

// seedCentres is k-means++: each centre is a point, drawn in proportion to its
// weight times its squared distance from the centres so far.
func seedCentres(points []point, k int, key scores.Key) (centres []position) {
	chances := make([]float64, len(points))
	for len(centres) < k {
		var total float64
		for i, p := range points {
			if len(centres) == 0 {
				chances[i] = p.weight
			} else if chance := float64(p.weight * p.at.distance(&centres[len(centres)-1])); len(centres) == 1 ||
				chance < chances[i] {
				chances[i] = chance
			}
			total += chances[i]
		}
		if total == 0 {
			break
		}
		i, left := 0, float64(key.Uniform(int64(len(centres))).Float()*total)
		for ; i < len(points)-1 && left >= chances[i]; i++ {
			left -= chances[i]
		}
		centres = append(centres, points[i].at)
	}
	return centres
}

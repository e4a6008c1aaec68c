package threshold

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/scores"
)

// around returns n scores between low and low+1.
func around(rng *rand.Rand, low float64, n int) (all []float64) {
	for range n {
		all = append(all, low+rng.Float64())
	}
	return all
}

// Each cluster, the rare one too, must have exactly its own classes' rows that clustering left.
func TestEachClusterHasItsOwnRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for trial := range uint64(12) {
		var classes [][]float64
		for class := range 24 {
			classes = append(classes, around(rng, float64(class), []int{24, 400}[trial%2]*12/(class+1)))
		}
		all, ids := stack(classes...)
		alpha, enough := 0.2, 9
		if trial%4 == 2 {
			alpha, enough = 0.05, 19
		}
		spec := Spec{Alphas: alphas(alpha), By: ByCluster, Clusters: 3, ClusterShare: 0.3, Seed: trial, Keep: true}
		rule, rows := finish(t, spec, all, ids, nil, len(classes))
		a := rule.At(0, rows)
		last := len(a.Strata) - 1

		key := scores.NewKey(trial, scores.Clustering)
		described, own := make([]int, len(classes)), make([][]float64, last+1)
		for i, score := range all {
			if key.Uniform(int64(i)).Float() < 0.3 {
				described[ids[i]]++
			} else {
				own[a.OfClass(ids[i])] = append(own[a.OfClass(ids[i])], score)
			}
		}
		for class, n := range described {
			if (a.OfClass(int32(class)) == last) != (n < enough) {
				t.Fatalf("class %d has %d rows to describe it, and is in cluster %d", class, n, a.OfClass(int32(class)))
			}
		}
		left := slices.Sorted(slices.Values(slices.Concat(own...)))
		rank := func(n int) int { return int(coverage.Rank(int64(n), spec.Alphas[0])) }
		if rows != int64(len(left)) || float64(a.Level.Threshold) != kth(left, rank(len(left))) {
			t.Fatalf("got %v on %d rows, of %d that are left", a.Level.Threshold, rows, len(left))
		}
		noneRare := trial%2 == 1
		if noneRare {
			own[last] = left
		}
		for i, want := range own {
			slices.Sort(want)
			if !slices.Equal(rule.Kept[i].Scores, want) || a.Threshold(i, Row{}) != kth(want, rank(len(want))) {
				t.Fatalf("trial %d: got %+v, but it has %d rows", trial, a.Strata[i], len(want))
			}
			if a.Borrows(i) != (noneRare && i == last) {
				t.Fatalf("trial %d: Borrows(%d) is %v", trial, i, a.Borrows(i))
			}
		}
	}
}

func TestBorrowsTellsStoredRulesApart(t *testing.T) {
	for _, c := range []struct {
		by   By
		rows []int64
		want bool
	}{
		{ByCluster, []int64{60, 30, 100}, true},
		{ByCluster, []int64{60, 30, 10}, false},
		{ByCluster, []int64{0, 100}, false},
		{ByCluster, []int64{100}, false},
		{ByGroup, []int64{60, 100}, false},
	} {
		rule := Rule{By: c.by, Levels: []coverage.Level{{Alpha: DefaultAlpha}}}
		for _, n := range c.rows {
			rule.Levels[0].Groups = append(rule.Levels[0].Groups, coverage.Group{Rows: n})
		}
		if got := rule.At(0, 100).Borrows(len(c.rows) - 1); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestMaskedClassesClusterTogether(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	var classes [][]float64
	for range 4 {
		classes = append(classes, around(rng, -9, 100), around(rng, 0, 100),
			append(around(rng, 0, 25), rising(0, 75)...))
	}
	all, ids := stack(classes...)
	rule, _ := finish(t, Spec{Alphas: alphas(0.1), By: ByCluster, Clusters: 3, ClusterShare: 0.5}, all, ids, nil, 12)
	strata := rule.Levels[0].Groups
	if !slices.Equal(rule.Clusters, slices.Repeat([]int32{0, 1, 2}, 4)) || strata[1].Threshold > 1 ||
		!strata[2].Threshold.IsInf() {
		t.Errorf("got the clusters %v with %+v", rule.Clusters, strata)
	}
}

func TestClusteringDefaults(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	// 25 classes give the share 25/100, and 100 rows in the least of them give 12 clusters.
	// The last class is too small to count.
	classes := [][]float64{around(rng, 0, 100)}
	for class := range 24 {
		classes = append(classes, around(rng, float64(class+1), 200))
	}
	all, ids := stack(append(classes, around(rng, 0, 8))...)
	rule, rows := finish(t, Spec{Alphas: alphas(0.1), By: ByCluster}, all, ids, nil, 26)
	if left := float64(rows) / float64(len(all)); len(rule.Levels[0].Groups) != 12+1 || math.Abs(left-0.75) > 0.02 {
		t.Errorf("got %d strata on %v of the rows", len(rule.Levels[0].Groups), left)
	}
}

func TestClusteringMustLeaveRows(t *testing.T) {
	c := NewCollector(Spec{Alphas: alphas(0.1), By: ByCluster, ClusterShare: 0.9999, Memory: 1 << 20, Threads: 1})
	defer c.Close()
	if err := c.Add(rising(5, 0), make([]int32, 5), nil, false); err != nil {
		t.Fatal(err)
	}
	if _, _, err := c.Finish(t.Context(), []string{"a"}, nil); err == nil ||
		!strings.Contains(err.Error(), "took all 5 rows") {
		t.Errorf("got %v", err)
	}
}

// When k-means ends, each point is nearest to the weighted mean of its own cluster.
func TestKMeansEndsAtAFixedPoint(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	for trial := range uint64(20) {
		points := make([]point, 60)
		for i := range points {
			points[i] = point{at: position(around(rng, 0, 5)), weight: 1 + 30*rng.Float64()}
		}
		k := kMeans(points, 4, scores.NewKey(trial, scores.Centres))
		sums, weights := make([]position, k), make([]float64, k)
		for _, p := range points {
			weights[p.cluster] += p.weight
			for axis, v := range p.at {
				sums[p.cluster][axis] += p.weight * v
			}
		}
		for _, p := range points {
			distances := make([]float64, k)
			for c := range distances {
				for axis, v := range p.at {
					distances[c] = math.Hypot(distances[c], v-sums[c][axis]/weights[c])
				}
			}
			if k != 4 || distances[p.cluster] != slices.Min(distances) {
				t.Fatalf("a point of cluster %d lies at %v from the centres", p.cluster, distances)
			}
		}
	}
}

package threshold

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/scores"
)

// maxClusters bounds the default; more would only slow k-means.
const maxClusters = 100

// cluster groups classes whose scores are alike (Ding et al. 2023), on a random
// part of the rows, and leaves the other rows in the strata of those clusters.
// The last stratum has the classes that are too rare to describe.
func (f *finishing) cluster(ctx context.Context) error {
	classes := len(f.names)
	enough := int64(9)
	for _, alpha := range f.Alphas {
		enough = max(enough, coverage.MinRows(alpha))
	}
	// The defaults aim at 150 calibration rows or more in each cluster.
	common := slices.DeleteFunc(slices.Clone(f.perID), func(n int64) bool { return n < enough })
	share, clusters := cmp.Or(f.ClusterShare, min(0.5, float64(len(common))/float64(75+len(common)))), f.Clusters
	if clusters == 0 && len(common) > 0 {
		clusters = max(1, min(maxClusters, int(share*float64(slices.Min(common))/2)))
	}

	key := scores.NewKey(f.Seed, scores.Clustering)
	describes := func(place int64) bool { return key.Uniform(place).Float() < share }
	describing := func(place int64, class int) int {
		if describes(place) {
			return class
		}
		return -1
	}
	counts, err := f.count(ctx, classes, describing)
	if err != nil {
		return err
	}
	quantiles, err := f.selectEach(ctx, counts, describing, func(n int64) (ranks []int64) {
		for tenths := int64(5); tenths <= 9 && n >= enough; tenths++ {
			ranks = append(ranks, (tenths*(n+1)+9)/10)
		}
		return ranks
	})
	if err != nil {
		return err
	}
	var points []point
	for class, found := range quantiles {
		if f.rows -= counts[class]; len(found) > 0 {
			points = append(points, newPoint(class, counts[class], found))
		}
	}
	if f.rows == 0 {
		return fmt.Errorf("clustering took all %d rows; lower --cluster-share, or add rows", f.scores.Len())
	}

	clusters = kMeans(points, clusters, scores.NewKey(f.Seed, scores.Centres))
	f.rule.Clusters, f.names = slices.Repeat([]int32{int32(clusters)}, classes), nil
	for _, p := range points {
		f.rule.Clusters[p.class] = int32(p.cluster)
	}
	for i := range clusters {
		f.names = append(f.names, fmt.Sprint("cluster ", i))
	}
	f.names = append(f.names, "rare classes")
	f.of = func(place int64, class int) int {
		if describes(place) {
			return -1
		}
		return int(f.rule.Clusters[class])
	}
	if rare := classes - len(points); rare > 0 {
		f.Warn(fmt.Sprintf("%d of %d classes have fewer than %d rows in the part that is used for clustering, so they take the threshold of all rows; each needs about %.0f rows in all to join a cluster",
			rare, classes, enough, float64(enough)/cmp.Or(share, 0.5)))
	}
	return nil
}

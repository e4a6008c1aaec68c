package threshold

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
)

// maxClusters bounds the default; more would only slow k-means.
const maxClusters = 100

// rareName is the name of the last cluster.
const rareName = "rare classes"

// byCluster gives a threshold to each cluster of classes whose scores are alike.
type byCluster struct{ guarantee }

func (byCluster) needs() Needs { return Needs{IDs: ClassIDs, InOnePlace: true} }

func (byCluster) check(s *Spec) error {
	switch {
	case s.Clusters < 0:
		return option.Errorf("%v must be positive", option.Clusters)
	case !(s.ClusterShare >= 0 && s.ClusterShare < 1):
		return option.Errorf("%v must be between 0 and 1", option.ClusterShare)
	}
	return nil
}

func (byCluster) stratify(ctx context.Context, f *finishing) (err error) {
	if err = f.cluster(ctx); err == nil {
		f.counts, err = f.count(ctx, len(f.names), f.of)
	}
	return err
}

func (byCluster) checkStored(r *Rule, rows int64, classes int) error {
	clusters := len(r.Strata(0, rows))
	switch {
	case len(r.Clusters) != classes:
		return fmt.Errorf("its groups do not match its %d classes", classes)
	case slices.ContainsFunc(r.Clusters, func(c int32) bool { return c < 0 || int(c) >= clusters }):
		return errors.New("a class is in a cluster that does not exist")
	}
	return nil
}

func (g byCluster) prepare(a *Applied) {
	g.guarantee.prepare(a)
	a.perClass = true
}

func (g byCluster) describe(d *Description) { describeStrata(g.guarantee, d, ByCluster) }

// cluster groups classes whose scores are alike (Ding et al. 2023), on a random
// part of the rows, and leaves the other rows in the strata of those clusters.
// The classes that are too rare to describe are one more cluster, the last.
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
		f.rows -= counts[class]
		if len(found) > 0 {
			points = append(points, newPoint(class, counts[class], found))
		}
	}
	if f.rows == 0 {
		return fmt.Errorf("clustering took all %d rows; lower %v, or add rows", f.scores.Len(), option.ClusterShare)
	}

	boundInfinities(points)
	clusters = kMeans(points, clusters, scores.NewKey(f.Seed, scores.Centres))
	f.rule.Clusters = slices.Repeat([]int32{int32(clusters)}, classes)
	for _, p := range points {
		f.rule.Clusters[p.class] = int32(p.cluster)
	}
	f.rare = f.rareClasses(clusters)
	f.names = nil
	for i := range clusters {
		f.names = append(f.names, fmt.Sprint("cluster ", i))
	}
	f.names = append(f.names, rareName)
	f.of = func(place int64, class int) int {
		if describes(place) {
			return -1
		}
		return int(f.rule.Clusters[class])
	}
	if len(f.rare) > 0 {
		f.Warn(fmt.Sprintf("%d of %d classes have fewer than %d rows in the part that is used for clustering, "+
			"so they form the cluster %q, which is covered as a whole however unlike they are; "+
			"a class needs about %.0f rows in all to be clustered by its scores",
			len(f.rare), classes, enough, rareName, float64(enough)/cmp.Or(share, 0.5)))
	}
	return nil
}

// rareClasses returns the name and rows of each class in the last cluster, while f.names
// are still those of the classes.
func (f *finishing) rareClasses(last int) (rare []coverage.Group) {
	for class, cluster := range f.rule.Clusters {
		if int(cluster) != last {
			continue
		}
		g := coverage.Group{Name: f.names[class]}
		if class < len(f.perID) {
			g.Rows = f.perID[class]
		}
		rare = append(rare, g)
	}
	return rare
}

// unused reports whether a stratum is the cluster of rare classes, and no class is rare. It
// then judges nothing, and the file format has it repeat all the rows.
func (f *finishing) unused(stratum int) bool {
	return f.By == ByCluster && stratum == len(f.names)-1 && len(f.rare) == 0
}

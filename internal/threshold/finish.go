package threshold

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/natural"
	"github.com/gpucal/gpucal/internal/parallel"
	"github.com/gpucal/gpucal/internal/selectk"
)

// Selector finds order statistics of all the scores somewhere faster, such as on
// a GPU. It returns nil to leave that to the collector.
type Selector func(ctx context.Context, ranks []int64) ([]selectk.Order, error)

// Finish returns the rule, and the number of rows behind it, which is less than
// were added if some went to clustering. names has the name of each id. elsewhere may be nil.
func (c *Collector) Finish(ctx context.Context, names []string, elsewhere Selector) (*Rule, int64, error) {
	f := c.start(names, c.scores.Len())
	for _, step := range []func(context.Context) error{
		f.stratify, f.keep, func(ctx context.Context) error { return f.overall(ctx, elsewhere) }, f.groups,
	} {
		if err := step(ctx); err != nil {
			return nil, 0, err
		}
	}
	f.recordMasks()
	f.warn()
	return f.rule, f.rows, nil
}

func (c *Collector) start(names []string, rows int64) *finishing {
	f := &finishing{Collector: c, rule: &Rule{By: c.By, Delta: c.Delta, Weighted: c.Weighted}, rows: rows, names: names}
	f.added = rows
	f.of = func(_ int64, id int) int { return id }
	for _, alpha := range c.Alphas {
		f.rule.Levels = append(f.rule.Levels, coverage.Level{Alpha: alpha})
	}
	if c.Smooth {
		f.rule.Smooth = make([][][]Step, len(c.Alphas))
	}
	return f
}

type finishing struct {
	*Collector
	rule *Rule
	// rows are those behind the rule: all that were added, less any that went to clustering.
	rows, added int64

	// These describe the strata.
	names  []string
	counts []int64
	of     assign
	rare   []coverage.Group // under ByCluster, the classes of the last one

	ranks    sync.Map        // by count, since a rank under delta takes a search
	ties     []ties          // by level
	everyRow []selectk.Order // the order statistics of all the rows
}

func (f *finishing) stratify(ctx context.Context) (err error) {
	switch f.By {
	case All:
		f.names, f.counts = []string{""}, []int64{f.rows}
		return nil
	case ByCluster:
		if err = f.cluster(ctx); err == nil {
			f.counts, err = f.count(ctx, len(f.names), f.of)
		}
		return err
	case ByGroup, ByFold:
		// Ids were given in order of appearance, which must not show in the result.
		sorted := slices.SortedFunc(slices.Values(f.names), natural.Compare)
		places := make([]int, len(sorted))
		for id, name := range f.names {
			places[id], _ = slices.BinarySearchFunc(sorted, name, natural.Compare)
		}
		f.names, f.of = sorted, func(_ int64, id int) int { return places[id] }
	case ByClass:
	}
	f.counts = make([]int64, len(f.names))
	for id, n := range f.perID {
		f.counts[f.of(0, id)] = n
	}
	return nil
}

// calibrating puts in stratum 0 every row that is in any.
func (f *finishing) calibrating(place int64, id int) int { return min(0, f.of(place, id)) }

func (f *finishing) keep(ctx context.Context) (err error) {
	if !f.keeps() {
		return nil
	}
	if f.scores.Spilled() {
		return fmt.Errorf("the calibrator must keep all %d scores, and they do not fit in --max-memory; raise it to %d MiB, or calibrate on fewer rows", f.scores.Len(), f.scores.Len()>>14+8)
	}
	if f.rule.Kept, err = f.gather(ctx, 0, f.counts, f.of); err != nil {
		return err
	}
	if last := len(f.names) - 1; f.unused(last) {
		all, err := f.gather(ctx, 0, []int64{f.rows}, f.calibrating)
		if err != nil {
			return err
		}
		f.rule.Kept[last] = all[0]
	}
	return parallel.Each(ctx, f.Threads, len(f.names), func(i int) error {
		f.rule.Kept[i].Name = f.names[i]
		f.rule.Kept[i].sort()
		return nil
	})
}

func (k *Kept) sort() {
	if k.Weights == nil {
		slices.Sort(k.Scores)
		return
	}
	pairs := make([][2]float64, len(k.Scores))
	for i := range pairs {
		pairs[i] = [2]float64{k.Scores[i], k.Weights[i]}
	}
	slices.SortFunc(pairs, func(a, b [2]float64) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	for i, pair := range pairs {
		k.Scores[i], k.Weights[i] = pair[0], pair[1]
	}
}

// wanted returns the ranks to find among n scores: for each level k, and with
// smoothing k−1, each moved into the range 1 to n.
func (f *finishing) wanted(n int64) (ranks []int64) {
	for _, k := range f.levelRanks(n) {
		if n > 0 {
			if ranks = append(ranks, min(k, n)); f.Smooth {
				ranks = append(ranks, max(k-1, 1))
			}
		}
	}
	return ranks
}

func (f *finishing) levelRanks(n int64) []int64 {
	if known, ok := f.ranks.Load(n); ok {
		return known.([]int64)
	}
	var ranks []int64
	for _, alpha := range f.Alphas {
		ranks = append(ranks, f.rule.rank(n, alpha))
	}
	f.ranks.Store(n, ranks)
	return ranks
}

// outcome reads one level off the order statistics that wanted(n) asked for.
func (f *finishing) outcome(level int, n int64, found []selectk.Order) (g coverage.Group, upper, lower *selectk.Order) {
	g = coverage.Group{Rows: n, Rank: f.levelRanks(n)[level], Threshold: coverage.Threshold(math.Inf(1))}
	each := len(found) / len(f.Alphas)
	if g.Rank <= n {
		upper = &found[level*each]
		g.Threshold = coverage.Threshold(upper.Value)
	}
	if f.Smooth && g.Rank > 1 {
		lower = &found[level*each+1]
	}
	return g, upper, lower
}

// stratum records the next stratum of a level.
func (f *finishing) stratum(level, i int, n int64, found []selectk.Order) coverage.Group {
	g, upper, lower := f.outcome(level, n, found)
	g.Name = f.names[i]
	switch {
	case f.Weighted:
		kept := &f.rule.Kept[i]
		m := newMasses(kept.Weights)
		k := m.rank(exact(f.Alphas[level]), float64(m.total()/uint64(max(1, n))))
		g.Rank, g.Threshold = int64(k), coverage.Threshold(kth(kept.Scores, k))
	case f.Smooth:
		f.rule.Smooth[level] = append(f.rule.Smooth[level], steps(n, f.Alphas[level], upper, lower))
	}
	if !f.Weighted && !f.unused(i) {
		f.ties[level].add(n, upper, lower)
	}
	return g
}

// overall sets each level's own threshold.
func (f *finishing) overall(ctx context.Context, elsewhere Selector) (err error) {
	var found []selectk.Order
	if f.By == ByCluster {
		var each [][]selectk.Order
		if each, err = f.selectEach(ctx, []int64{f.rows}, f.calibrating, f.wanted); err == nil {
			found = each[0]
		}
	} else if elsewhere != nil {
		found, err = elsewhere(ctx, f.wanted(f.rows))
	}
	if found == nil && err == nil {
		found, err = f.scores.Select(ctx, f.wanted(f.rows), f.Threads)
	}
	if err == nil {
		f.recordOverall(found)
	}
	return err
}

func (f *finishing) recordOverall(found []selectk.Order) {
	f.ties, f.everyRow = make([]ties, len(f.Alphas)), found
	for l := range f.rule.Levels {
		g, _, _ := f.outcome(l, f.rows, found)
		if f.By == All {
			g = f.stratum(l, 0, f.rows, found)
		}
		f.rule.Levels[l].Rank, f.rule.Levels[l].Threshold = g.Rank, g.Threshold
	}
}

// recordMasks puts the number of masked labels in the rule, if some threshold rests on them.
func (f *finishing) recordMasks() {
	for _, level := range f.rule.Levels {
		if slices.ContainsFunc(everyThreshold(level, f.rows), atMaskedLabel) {
			f.rule.MaskedLabels = f.masked
		}
	}
}

func (f *finishing) groups(ctx context.Context) error {
	if f.By == All || f.By == ByFold {
		return nil
	}
	found, err := f.selectEach(ctx, f.counts, f.of, f.wanted)
	if err == nil {
		f.recordGroups(found)
	}
	return err
}

func (f *finishing) recordGroups(found [][]selectk.Order) {
	if last := len(f.names) - 1; f.unused(last) {
		f.counts[last], found[last] = f.rows, f.everyRow
	}
	for l := range f.rule.Levels {
		for i, n := range f.counts {
			f.rule.Levels[l].Groups = append(f.rule.Levels[l].Groups, f.stratum(l, i, n, found[i]))
		}
	}
}

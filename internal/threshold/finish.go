package threshold

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/natural"
	"github.com/gpucal/gpucal/internal/selectk"
)

// Selector finds order statistics of all the scores somewhere faster, such as on
// a GPU. It returns nil to leave that to the collector.
type Selector func(ctx context.Context, ranks []int64) ([]selectk.Order, error)

// Finish returns the rule, and the number of rows behind it, which is less than
// were added if some went to clustering. names has the name of each id. elsewhere may be nil.
func (c *Collector) Finish(ctx context.Context, names []string, elsewhere Selector) (*Rule, int64, error) {
	f := c.start(names, c.scores.Len())
	err := f.promise.stratify(ctx, f)
	if err == nil && c.Unit != NoUnits {
		err = f.selectByUnit(ctx)
	} else if err == nil {
		err = f.selectByRank(ctx, elsewhere)
	}
	if err != nil {
		return nil, 0, err
	}
	f.recordMasks()
	f.promise.warn(f)
	return f.rule, f.rows, nil
}

func (f *finishing) selectByRank(ctx context.Context, elsewhere Selector) error {
	if err := f.keep(ctx); err != nil {
		return err
	}
	if err := f.overall(ctx, elsewhere); err != nil {
		return err
	}
	return f.groups(ctx)
}

func (c *Collector) start(names []string, rows int64) *finishing {
	f := &finishing{Collector: c, rule: c.newRule(), rows: rows, added: rows, names: names}
	f.promise = f.rule.guarantee()
	f.of = func(_ int64, id int) int { return id }
	return f
}

// finishing is a rule in the making.
type finishing struct {
	*Collector
	rule    *Rule
	promise guarantee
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

// sortNames puts the strata in the natural order of their names. Ids were given in order of
// appearance, which must not show in the result.
func (f *finishing) sortNames() {
	sorted := slices.SortedFunc(slices.Values(f.names), natural.Compare)
	places := make([]int, len(sorted))
	for id, name := range f.names {
		places[id], _ = slices.BinarySearchFunc(sorted, name, natural.Compare)
	}
	f.names, f.of = sorted, func(_ int64, id int) int { return places[id] }
}

// countIDs counts the rows of each stratum, where a row's id alone decides its stratum.
func (f *finishing) countIDs() {
	f.counts = make([]int64, len(f.names))
	for id, n := range f.perID {
		f.counts[f.of(0, id)] = n
	}
}

// calibrating puts in stratum 0 every row that is in any.
func (f *finishing) calibrating(place int64, id int) int { return min(0, f.of(place, id)) }

func (f *finishing) keep(ctx context.Context) (err error) {
	if !f.Needs().Kept {
		return nil
	}
	if f.scores.Spilled() {
		return fmt.Errorf("the calibrator must keep all %d scores, and they do not fit in %v; "+
			"raise it to %d MiB, or calibrate on fewer rows", f.scores.Len(), option.MaxMemory, f.scores.Len()>>14+8)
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
	slices.SortFunc(pairs, func(a, b [2]float64) int {
		return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1]))
	})
	for i, pair := range pairs {
		k.Scores[i], k.Weights[i] = pair[0], pair[1]
	}
}

// wanted returns the ranks to find among n scores: for each level k, and with
// smoothing k−1, each moved into the range 1 to n.
func (f *finishing) wanted(n int64) (ranks []int64) {
	for _, k := range f.levelRanks(n) {
		if n > 0 {
			ranks = append(ranks, min(k, n))
			if f.Smooth {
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
		ranks = append(ranks, f.promise.rank(n, alpha))
	}
	f.ranks.Store(n, ranks)
	return ranks
}

// stratum is the threshold of one stratum at one level, while it is settled.
type stratum struct {
	coverage.Group
	level, index int
	// upper is the score at the rank, and lower the one before if smoothing asked for it.
	// Either is nil if there is no such score.
	upper, lower *selectk.Order
}

// atRank reads one level off the order statistics that wanted(n) asked for.
func (f *finishing) atRank(level int, n int64, found []selectk.Order) stratum {
	s := stratum{level: level}
	s.Rows, s.Rank, s.Threshold = n, f.levelRanks(n)[level], coverage.Threshold(math.Inf(1))
	each := len(found) / len(f.Alphas)
	if s.Rank <= n {
		s.upper = &found[level*each]
		s.Threshold = coverage.Threshold(s.upper.Value)
	}
	if f.Smooth && s.Rank > 1 {
		s.lower = &found[level*each+1]
	}
	return s
}

// settled returns the threshold of the next stratum of a level.
func (f *finishing) settled(level, index int, n int64, found []selectk.Order) coverage.Group {
	s := f.atRank(level, n, found)
	s.index, s.Name = index, f.names[index]
	f.promise.settle(f, &s)
	return s.Group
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
		g := f.atRank(l, f.rows, found).Group
		if f.By == All {
			g = f.settled(l, 0, f.rows, found)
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
	if !f.By.hasGroups() {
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
			f.rule.Levels[l].Groups = append(f.rule.Levels[l].Groups, f.settled(l, i, n, found[i]))
		}
	}
}

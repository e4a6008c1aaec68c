package classify

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/part"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// shard is an accumulator that is being merged.
type shard struct {
	*Accumulator
	// number is its place among those that were given.
	number int
	// padded says that its last example repeats another.
	padded bool
}

// MergeAccumulators is gpucal.MergeAccumulators.
func MergeAccumulators(ctx context.Context, all []*Accumulator, opts MergeOptions) (*Calibrator, error) {
	shards, err := arrange(all)
	if err == nil && opts.Rows != 0 {
		err = markPadding(shards, opts.Rows)
	}
	if err != nil {
		return nil, err
	}
	var looks scores.RowLooks
	for _, s := range shards {
		looks = looks.Join(s.looks, s.run.c.Classes)
	}
	runs, parts := make([]*accumulation, len(shards)), make([]*part.Part, len(shards))
	for i, s := range shards {
		parts[i] = &part.Part{Path: fmt.Sprint("accumulator ", s.number)}
		if runs[i], err = s.decided(looks); err == nil {
			parts[i].About, err = runs[i].about(s.looks)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", parts[i].Path, err)
		}
	}
	j, err := resume(parts, opts.Settings)
	if err != nil {
		return nil, err
	}
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Output, nil)
	if err != nil {
		return nil, err
	}
	collector := j.newCollector()
	defer collector.Close()
	j.c.Habits, j.c.Device = runs[0].c.Habits, runs[0].c.Device
	for i, run := range runs {
		if run.c.LabelsAre != j.c.LabelsAre {
			return nil, fmt.Errorf("%s took its labels for %s, but %s for %s; give class names that are not numbers",
				parts[i].Path, cmp.Or(run.c.LabelsAre, "text"), parts[0].Path, cmp.Or(j.c.LabelsAre, "text"))
		}
		if err := j.absorb(run, shards[i].padded, collector); err != nil {
			return nil, err
		}
	}
	if j.read == 0 {
		return nil, errNoRows
	}
	if err := j.redetect(parts[0].Path, looks); err != nil {
		return nil, err
	}
	if err := j.finish(ctx, collector, nil); err != nil {
		return nil, err
	}
	return j.save(file, &out)
}

// arrange returns the accumulators that have rows, in row order, if no two overlap.
func arrange(all []*Accumulator) (shards []*shard, err error) {
	for i, a := range all {
		if a.err != nil {
			return nil, fmt.Errorf("accumulator %d: %w", i, a.err)
		}
		if a.run != nil {
			shards = append(shards, &shard{Accumulator: a, number: i})
		}
	}
	if shards == nil {
		return nil, errNoRows
	}
	slices.SortStableFunc(shards, func(a, b *shard) int { return cmp.Compare(a.run.FirstRow, b.run.FirstRow) })
	for i, s := range shards[1:] {
		if before := shards[i]; s.run.FirstRow < before.run.FirstRow+before.Rows() {
			return nil, fmt.Errorf("accumulators %d and %d overlap from row %d on, so they are the same rows or "+
				"share their random draws; merge each once, and give each its own %v, such as its rank",
				before.number, s.number, s.run.FirstRow, option.Shard)
		}
	}
	return shards, nil
}

// examples counts what a sampler deals out: rows, or indices on the first axis.
func (s *shard) examples() int64 { return cmp.Or(s.run.examples, s.Rows()) }

// markPadding finds the examples beyond the job's own. A sampler that gives every process equally
// many pads the last processes with one repeated example each.
func markPadding(shards []*shard, rows int64) error {
	var total int64
	for _, s := range shards {
		total += s.examples()
	}
	extra := total - rows
	uneven := slices.ContainsFunc(shards, func(s *shard) bool { return s.examples() != shards[0].examples() })
	if extra < 0 || extra >= int64(len(shards)) || extra > 0 && uneven {
		return fmt.Errorf("the %d accumulators have %d rows, but %v is %d, which padding does not explain; "+
			"merge those of every process, each after one pass over its rows", len(shards), total, option.JobRows, rows)
	}
	for _, s := range shards[len(shards)-int(extra):] {
		s.padded = true
	}
	return nil
}

// absorb gives the rows of a run to the collector, all but the last example if that is padding.
func (j *calibration) absorb(run *accumulation, padded bool, collector *threshold.Collector) error {
	var padding lastExample
	counts, examples := run.agreement, run.examples
	if padded {
		padding, examples = run.last, max(0, examples-1)
	}
	// The hits among an example's positions are not known, so the accuracy then keeps the padding.
	if run.examples == 0 && counts.Rows > 0 {
		if counts.Rows -= padding.Read; padding.Hit {
			counts.Hits--
		}
	}
	j.read += run.read - padding.Read
	j.c.Ignored += run.c.Ignored - padding.Ignored
	j.examples += examples
	j.agreement.Merge(&counts)
	return run.collector.Replay(run.collector.Len()-padding.Scores, &renumbering{
		collector, renamer{run.groups.Names(), j.groups, map[int32]int32{}},
		renamer{run.units.Names(), j.units, map[int32]int32{}},
	})
}

// renumbering passes rows on with the numbers that their groups and units have in another calibration.
type renumbering struct {
	to            threshold.Taker
	groups, units renamer
}

// renamer numbers a name only when a row has it, since the padding may have been its only one.
type renamer struct {
	names   []string
	to      *engine.Dictionary
	numbers map[int32]int32
}

func (r *renamer) number(old int32) (number int32, err error) {
	number, ok := r.numbers[old]
	if !ok && len(r.names) > 0 {
		number, err = r.to.Number(r.names[old])
		r.numbers[old] = number
	}
	return number, err
}

func (r *renumbering) StartUnit(old int32) error {
	number, err := r.units.number(old)
	if err != nil {
		return err
	}
	return r.to.StartUnit(number)
}

func (r *renumbering) Add(scores []float64, ids []int32, weights []float64, anyNaN bool) (err error) {
	for i := 0; len(r.groups.names) > 0 && i < len(scores); i++ {
		if ids[i], err = r.groups.number(ids[i]); err != nil {
			return err
		}
	}
	return r.to.Add(scores, ids, weights, anyNaN)
}

package classify

import (
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// crossedValues bounds the values, of all the folds together, that a lane holds.
const crossedValues = 1 << 18

// crossing makes the sets of CV+.
//
// A class's count is the number of calibration scores that are below its own score, under the model
// of their fold. It is kept if the count is less than the rank. In some fold it must then have less
// than that fold's share of the rank. So each fold's plain set, at the threshold for its share, gives
// the candidates, and only those are scored under every model.
type crossing struct {
	*predictor
	processor *cpu.Backend
	lanes     sync.Map // of a backend.Lane to its *crossedRows
}

// crossedRows is a block under every fold's model.
type crossedRows struct {
	picker cpu.Picker
	values [][]float32 // by fold. Those of fold 0 are in the block.
	draws  [][]int64
	// candidates has a bit for each class of each row, and each row starts a new word.
	candidates []uint64
	words      int

	labels         []int32
	thresholds     []float64
	counts         []float64 // by row and class; set only for candidates
	wanted, picked backend.Sets
	order          []uint64
}

func newCrossing(p *predictor, processor *cpu.Backend) *crossing {
	return &crossing{predictor: p, processor: processor}
}

func (x *crossing) rowsOf(b *engine.Block) *crossedRows {
	if r, ok := x.lanes.Load(b.Lane); ok {
		return r.(*crossedRows)
	}
	job, folds := x.job, len(x.rule.Kept)
	job.Classes = x.c.Classes
	r := &crossedRows{
		picker: x.processor.NewPicker(job), words: (job.Classes + 63) / 64,
		values: make([][]float32, folds), draws: make([][]int64, folds),
	}
	x.lanes.Store(b.Lane, r)
	return r
}

// share returns the largest score under a fold's model that has less than that fold's share of a count.
func (x *crossing) share(fold int, count int64) float64 {
	if count > x.c.Rows {
		return math.Inf(1)
	}
	rows := int64(len(x.rule.Kept[fold].Scores))
	return x.rule.Ceiling(fold, int((count*rows+x.c.Rows-1)/x.c.Rows)-1)
}

// keep takes the rows of a block from at on, under the model of a fold after the first.
func (x *crossing) keep(lane backend.Lane, batch *backend.Batch, b *engine.Block, at, fold int) error {
	r, classes := x.rowsOf(b), x.c.Classes
	if at == 0 {
		r.values[fold], r.draws[fold] = dtype.Resize(r.values[fold], b.Rows*classes), r.draws[fold][:0]
		if fold == 1 {
			r.candidates = dtype.Resize(r.candidates, b.Rows*r.words)
			clear(r.candidates)
		}
	}
	dtype.Convert(r.values[fold][at*classes:][:batch.Rows*classes], batch.Data, batch.Type)
	if batch.Draws != nil {
		r.draws[fold] = append(r.draws[fold][:at], batch.Draws[:batch.Rows]...)
	}
	return x.propose(lane, batch, r, at, fold, nil)
}

// propose adds a fold's candidates. They are those for the rank, or else for each row's own bar.
func (x *crossing) propose(lane backend.Lane, batch *backend.Batch, r *crossedRows, at, fold int, bars []int64) error {
	r.thresholds = dtype.Resize(r.thresholds, batch.Rows)
	usual := x.share(fold, x.rule.Level.Rank)
	for i := range r.thresholds {
		if r.thresholds[i] = usual; bars != nil {
			r.thresholds[i] = x.share(fold, bars[i])
		}
	}
	batch.Thresholds = r.thresholds
	err := lane.Predict(batch, &r.picked)
	if batch.Thresholds = nil; err != nil {
		return err
	}
	for i := range batch.Rows {
		row := r.candidates[(at+i)*r.words:]
		for _, class := range r.picked.Row(i) {
			row[uint(class)/64] |= 1 << (uint(class) % 64)
		}
	}
	return nil
}

// batch returns the block's rows under a fold's model. labels says which are skipped.
func (r *crossedRows) batch(b *engine.Block, fold, classes int, labels []int32) *backend.Batch {
	batch := b.Batch
	batch.Labels = labels
	if fold > 0 {
		batch.Data, batch.Type = dtype.Bytes(r.values[fold][:b.Rows*classes]), dtype.Float32
		batch.ClassStride, batch.Draws = 0, nil
		if len(r.draws[fold]) > 0 {
			batch.Draws = r.draws[fold]
		}
	}
	return &batch
}

// count sets the counts of the candidates, and leaves them in r.picked as fold 0 ranks them.
func (x *crossing) count(r *crossedRows, b *engine.Block, labels []int32) error {
	classes := x.c.Classes
	r.counts = dtype.Resize(r.counts, b.Rows*classes)
	r.wanted.Ends, r.wanted.Classes = dtype.Resize(r.wanted.Ends, b.Rows), r.wanted.Classes[:0]
	for i := range b.Rows {
		for w, word := range r.candidates[i*r.words:][:r.words] {
			for ; word != 0; word &= word - 1 {
				class := 64*w + bits.TrailingZeros64(word)
				r.wanted.Classes, r.counts[i*classes+class] = append(r.wanted.Classes, int32(class)), 0
			}
		}
		r.wanted.Ends[i] = len(r.wanted.Classes)
	}
	for fold := len(r.values) - 1; fold >= 0; fold-- {
		if err := r.picker.Pick(r.batch(b, fold, classes, labels), &r.wanted, &r.picked); err != nil {
			return err
		}
		adjustSets(&r.picked, x.c.Prior)
		x.addCounts(r.counts, &r.picked, fold)
	}
	return nil
}

// addCounts adds a fold's part to the counts of the classes in some sets, and spoils their scores.
func (p *predictor) addCounts(counts []float64, sets *backend.Sets, fold int) {
	p.rule.Counts(fold, sets.Scores)
	start := 0
	for i, end := range sets.Ends {
		row := counts[i*p.c.Classes:]
		for j := start; j < end; j++ {
			row[sets.Classes[j]] += sets.Scores[j]
		}
		start = end
	}
}

// makeSets keeps a class when fewer than (1−α)(n+1) scores are below its own, which for a whole
// number means fewer than the rank. Those with the fewest come first.
func (x *crossing) makeSets(lane backend.Lane, b *engine.Block) error {
	r := x.rowsOf(b)
	if err := x.propose(lane, &b.Batch, r, 0, 0, nil); err != nil {
		return err
	}
	if err := x.count(r, b, b.Labels); err != nil {
		return err
	}
	b.Sets.Ends, b.Sets.Classes = dtype.Resize(b.Sets.Ends, b.Rows), b.Sets.Classes[:0]
	var bars []int64
	for i := range b.Rows {
		least, set := r.fewest(i, x.c.Classes), r.picked.Row(i)
		if x.job.NonEmpty && len(set) > 0 && least.count >= x.rule.Level.Rank {
			if bars == nil {
				bars = make([]int64, b.Rows)
			}
			bars[i] = min(least.count+1, x.c.Rows)
			b.Sets.Classes = append(b.Sets.Classes, least.class)
		} else {
			b.Sets.Classes = r.appendBelow(b.Sets.Classes, i, x.c.Classes, x.rule.Level.Rank)
		}
		b.Sets.Ends[i] = len(b.Sets.Classes)
	}
	if bars == nil {
		return nil
	}
	return x.fillEmpty(r, b, bars)
}

// fillEmpty gives each row that has a bar the class with the fewest scores below it. That class
// need not have been a candidate, so this looks again for all whose counts are under the bar.
func (x *crossing) fillEmpty(r *crossedRows, b *engine.Block, bars []int64) error {
	r.labels = dtype.Resize(r.labels, b.Rows)
	for i, bar := range bars {
		if r.labels[i] = 0; bar == 0 {
			r.labels[i] = backend.Skip
		}
	}
	for fold := range r.values {
		lane := x.c.laneFor(r.picker, b)
		if err := x.propose(lane, r.batch(b, fold, x.c.Classes, r.labels), r, 0, fold, bars); err != nil {
			return err
		}
	}
	if err := x.count(r, b, r.labels); err != nil {
		return err
	}
	for i, bar := range bars {
		if bar > 0 {
			b.Sets.Row(i)[0] = r.fewest(i, x.c.Classes).class
		}
	}
	return nil
}

// counted is a class with its count.
type counted struct {
	class int32
	count int64
}

// fewest returns the first candidate of a row that has the least count.
func (r *crossedRows) fewest(i, classes int) counted {
	least := counted{count: math.MaxInt64}
	for _, class := range r.picked.Row(i) {
		if count := int64(r.counts[i*classes+int(class)]); count < least.count {
			least = counted{class, count}
		}
	}
	return least
}

// appendBelow appends a row's candidates whose counts are less than the rank, the least count first.
func (r *crossedRows) appendBelow(set []int32, i, classes int, rank int64) []int32 {
	const placeBits = 22 // enough for scores.MaxClasses
	ranking := r.picked.Row(i)
	r.order = r.order[:0]
	for place, class := range ranking {
		if count := int64(r.counts[i*classes+int(class)]); count < rank {
			r.order = append(r.order, uint64(count)<<placeBits|uint64(place))
		}
	}
	slices.Sort(r.order)
	for _, packed := range r.order {
		set = append(set, ranking[packed&(1<<placeBits-1)])
	}
	return set
}

package threshold

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/selectk"
)

// Collector gathers the calibration rows. Past its memory they go to temporary files.
type Collector struct {
	Spec
	// These hold one value a row. ids and weights may be nil.
	scores, ids, weights *selectk.Store
	buffers              [3][]float64
	perID                []int64
	// runs is nil without units.
	runs *unitRuns
	// masked counts the scores of +inf, which are those of true labels with a logit of −inf.
	masked int64
}

// NewCollector returns a collector for a Spec that passes Check.
func NewCollector(spec Spec) *Collector {
	needs := spec.Needs()
	c := &Collector{Spec: spec, scores: selectk.NewStore(spec.Memory)}
	if needs.Units {
		c.runs = &unitRuns{closed: selectk.NewStore(spec.Memory / 8)}
	}
	if needs.IDs == NoIDs && !needs.Weights && !needs.Kept {
		return c
	}
	// The fourth quarter is for sorting rows into strata.
	c.scores = selectk.NewStore(spec.Memory / 4)
	if needs.IDs != NoIDs {
		c.ids = selectk.NewStore(spec.Memory / 4)
	}
	if needs.Weights {
		c.weights = selectk.NewStore(spec.Memory / 4)
	}
	return c
}

// Add takes rows in order, passing over those whose score is NaN. ids are their
// classes, groups or folds, if the Spec has strata.
func (c *Collector) Add(scores []float64, ids []int32, weights []float64, anyNaN bool) error {
	c.countMasked(scores)
	if !anyNaN && c.ids == nil && c.weights == nil {
		c.runs.extend(len(scores))
		return c.scores.Append(scores)
	}
	kept, keptIDs, keptWeights := c.buffers[0][:0], c.buffers[1][:0], c.buffers[2][:0]
	for i, score := range scores {
		if math.IsNaN(score) {
			continue
		}
		kept = append(kept, score)
		if c.ids != nil {
			keptIDs = append(keptIDs, float64(ids[i]))
			c.countID(ids[i])
		}
		if c.weights != nil {
			keptWeights = append(keptWeights, weights[i])
		}
	}
	c.buffers = [3][]float64{kept, keptIDs, keptWeights}
	c.runs.extend(len(kept))
	for i, store := range c.stores() {
		if store != nil {
			if err := store.Append(c.buffers[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// Reservation is a place in a collector, with the rows that go there. It can be used again once
// it has been filled.
type Reservation struct {
	// These are as for Add, and Fill may overwrite them.
	Scores, Weights []float64
	IDs             []int32

	collector *Collector
	kept      int
	places    [3]selectk.Place
}

// Reserve is Add for rows of which kept have a score that is not NaN, but it only sets aside their
// place. If it returns false it has done nothing, and the rows must be given to Add.
func (c *Collector) Reserve(r *Reservation, kept int) bool {
	if !c.scores.CanReserve(kept) { // The stores are alike in length and in limit.
		return false
	}
	r.collector, r.kept = c, kept
	for i, store := range c.stores() {
		if store != nil {
			r.places[i] = store.Reserve(kept)
		}
	}
	c.runs.extend(kept)
	for i := 0; c.ids != nil && i < len(r.Scores); i++ {
		if !math.IsNaN(r.Scores[i]) {
			c.countID(r.IDs[i])
		}
	}
	return true
}

// Fill copies the rows to their place. It may run on any goroutine, and must before they are read.
func (r *Reservation) Fill() {
	c, scores, ids, weights := r.collector, r.Scores, r.IDs, r.Weights
	c.countMasked(scores)
	if r.kept < len(scores) {
		if c.ids != nil {
			ids = dropSkipped(ids, scores)
		}
		if c.weights != nil {
			weights = dropSkipped(weights, scores)
		}
		scores = dropSkipped(scores, scores)
	}
	r.places[0].Fill(scores)
	r.places[2].Fill(weights)
	if c.ids != nil {
		for i := range scores { // Their memory is free now.
			scores[i] = float64(ids[i])
		}
		r.places[1].Fill(scores)
	}
}

// dropSkipped removes, in place, the values of the rows whose score is NaN.
func dropSkipped[T any](values []T, scores []float64) []T {
	kept := values[:0]
	for i, score := range scores {
		if !math.IsNaN(score) {
			kept = append(kept, values[i])
		}
	}
	return kept
}

func (c *Collector) countID(id int32) {
	for int(id) >= len(c.perID) {
		c.perID = append(c.perID, 0)
	}
	c.perID[id]++
}

// countMasked is safe for concurrent use.
func (c *Collector) countMasked(scores []float64) {
	var masked int64
	for _, score := range scores {
		if score > math.MaxFloat64 {
			masked++
		}
	}
	if masked > 0 {
		atomic.AddInt64(&c.masked, masked)
	}
}

func (c *Collector) stores() [3]*selectk.Store { return [3]*selectk.Store{c.scores, c.ids, c.weights} }

// Masked returns the number of scores of +inf.
func (c *Collector) Masked() int64 { return c.masked }

// Len returns the number of rows that were taken.
func (c *Collector) Len() int64 { return c.scores.Len() }

// Taker is given rows in order, as a Collector is.
type Taker interface {
	StartUnit(number int32) error
	Add(scores []float64, ids []int32, weights []float64, anyNaN bool) error
}

// Replay passes on the first rows that were taken, in order. The taker may change the ids.
func (c *Collector) Replay(rows int64, to Taker) error {
	if c.runs != nil {
		return c.replayUnits(rows, to)
	}
	var ids []int32
	for chunk := 0; rows > 0; chunk++ {
		values, err := c.chunk(chunk)
		if err != nil {
			return err
		}
		n := min(rows, int64(len(values[0])))
		ids = dtype.Resize(ids, len(values[1]))
		for i, id := range values[1] {
			ids[i] = int32(id)
		}
		if err := to.Add(values[0][:n], ids, values[2], false); err != nil {
			return err
		}
		rows -= n
	}
	return nil
}

// chunk returns a chunk of the scores, ids and weights, which is valid until the next call.
func (c *Collector) chunk(chunk int) (values [3][]float64, err error) {
	for i, store := range c.stores() {
		if store != nil && err == nil {
			values[i], err = store.Chunk(chunk, &c.buffers[i])
		}
	}
	return values, err
}

// Close removes any temporary files.
func (c *Collector) Close() {
	if c.runs != nil {
		c.runs.closed.Close()
	}
	for _, store := range c.stores() {
		if store != nil {
			store.Close()
		}
	}
}

// assign gives the stratum of the row at a place in the order, or −1 to leave it out.
type assign func(place int64, id int) int

// scan visits the rows that have a stratum, in order.
func (c *Collector) scan(ctx context.Context, of assign, visit func(stratum int, score, weight float64)) error {
	var place int64
	for chunk := range c.scores.Chunks() {
		values, err := c.chunk(chunk)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		for i, score := range values[0] {
			id, weight := 0, 0.0
			if c.ids != nil {
				id = int(values[1][i])
			}
			if c.weights != nil {
				weight = values[2][i]
			}
			if stratum := of(place+int64(i), id); stratum >= 0 {
				visit(stratum, score, weight)
			}
		}
		place += int64(len(values[0]))
	}
	return nil
}

func (c *Collector) count(ctx context.Context, strata int, of assign) ([]int64, error) {
	counts := make([]int64, strata)
	return counts, c.scan(ctx, of, func(stratum int, _, _ float64) { counts[stratum]++ })
}

// gather copies out the strata from first on, which have so many rows each.
func (c *Collector) gather(ctx context.Context, first int, counts []int64, of assign) ([]Kept, error) {
	// One array, since equal arrays of their own would be aligned alike and fight over cache sets.
	ends, rows := make([]int64, len(counts)), int64(0)
	for i, n := range counts {
		ends[i], rows = rows, rows+n
	}
	scores, weights := make(Floats, rows), Floats(nil)
	if c.weights != nil {
		weights = make(Floats, rows)
	}
	err := c.scan(ctx, of, func(stratum int, score, weight float64) {
		if i := uint(stratum - first); i < uint(len(ends)) {
			scores[ends[i]] = score
			if weights != nil {
				weights[ends[i]] = weight
			}
			ends[i]++
		}
	})
	if err != nil {
		return nil, err
	}
	gathered := make([]Kept, len(counts))
	for i, end := range ends {
		gathered[i].Scores = scores[end-counts[i] : end : end]
		if weights != nil {
			gathered[i].Weights = weights[end-counts[i] : end : end]
		}
	}
	return gathered, nil
}

// selectEach finds order statistics in each stratum. It gathers as many strata
// at a time as fit in memory, and lets one that does not fit spill by itself.
func (c *Collector) selectEach(ctx context.Context, counts []int64, of assign,
	ranks func(rows int64) []int64,
) ([][]selectk.Order, error) {
	found, room := make([][]selectk.Order, len(counts)), max(c.Memory/4/8, 1<<16)
	for first := 0; first < len(counts); {
		end, rows := first+1, counts[first]
		for ; end < len(counts) && rows+counts[end] <= room; end++ {
			rows += counts[end]
		}
		var err error
		if rows > room {
			found[first], err = c.selectLarge(ctx, first, of, ranks(rows))
		} else {
			var gathered []Kept
			if gathered, err = c.gather(ctx, first, counts[first:end], of); err == nil {
				err = parallel.Each(ctx, c.Threads, len(gathered), func(i int) (err error) {
					found[first+i], err = selectk.InPlace(ctx, gathered[i].Scores, ranks(counts[first+i]))
					return err
				})
			}
		}
		if err != nil {
			return nil, err
		}
		first = end
	}
	return found, nil
}

func (c *Collector) selectLarge(ctx context.Context, wanted int, of assign, ranks []int64) ([]selectk.Order, error) {
	store := selectk.NewStore(c.Memory / 4)
	defer store.Close()
	var spillErr error
	err := c.scan(ctx, of, func(stratum int, score, _ float64) {
		if stratum == wanted && spillErr == nil {
			spillErr = store.Append([]float64{score})
		}
	})
	if err := errors.Join(err, spillErr); err != nil {
		return nil, err
	}
	return store.Select(ctx, ranks, c.Threads)
}

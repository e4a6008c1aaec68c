package engine

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/mapped"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// Reservoir keeps the labelled rows whose random keys are the smallest so far.
type Reservoir struct {
	size, width int
	key         scores.Key
	mu          sync.Mutex
	rows        drawn
	values      []float32 // a slot for each row
	// A row whose key is above bound is not expected to stay, and so is not copied. missed is the
	// smallest key of such a row.
	bound, missed uint64
}

type drawnRow struct {
	key   uint64
	label int32
	slot  int
}

// drawn is a heap with the largest key on top, once the reservoir is full.
type drawn []drawnRow

func (d drawn) Len() int           { return len(d) }
func (d drawn) Less(i, j int) bool { return d[i].key > d[j].key }
func (d drawn) Swap(i, j int)      { d[i], d[j] = d[j], d[i] }
func (d *drawn) Push(row any)      { *d = append(*d, row.(drawnRow)) }

func (d *drawn) Pop() any {
	last := (*d)[len(*d)-1]
	*d = (*d)[:len(*d)-1]
	return last
}

// NewReservoir holds up to size rows of a width, which must be at least one. expected is how many
// rows will be offered, or source.Unknown. Knowing it saves most of the copying, but see Exact.
func NewReservoir(size, width int, key scores.Key, expected int64) *Reservoir {
	r := &Reservoir{size: size, width: width, key: key, bound: math.MaxUint64, missed: math.MaxUint64}
	if expected == source.Unknown {
		return r
	}
	r.values = make([]float32, 0, int(min(int64(size), expected))*width)
	mapped.PreferHugePages(dtype.Bytes(r.values[:cap(r.values)]), 8<<20)
	// Keys are uniform, and the margin is six standard deviations of the count below the bound.
	if share := (float64(size) + 6*math.Sqrt(float64(size)) + 36) / float64(expected); share < 1 {
		r.bound = uint64(share * 0x1p64)
	}
	return r
}

// Len returns the number of rows held.
func (r *Reservoir) Len() int { return len(r.rows) }

// Exact reports whether the rows held are those with the smallest keys. It is always so if their
// number was not expected. Otherwise it can fail when rows without a label come late.
func (r *Reservoir) Exact() bool {
	return r.missed == math.MaxUint64 || len(r.rows) == r.size && r.rows[0].key < r.missed
}

func (r *Reservoir) slot(i int) []float32 { return r.values[i*r.width:][:r.width] }

// Offer is for Stage.Work. The order of the blocks does not matter to an exact sample.
func (r *Reservoir) Offer(b *Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if b.Ignored > 0 {
		r.bound = math.MaxUint64
	}
	for i := range b.Rows {
		row := drawnRow{key: r.key.Bits(b.Index(i)), label: b.Labels[i], slot: len(r.rows)}
		switch {
		case b.Skips(i):
			continue
		case row.key > r.bound:
			r.missed = min(r.missed, row.key)
			continue
		case len(r.rows) < r.size:
			r.values = slices.Grow(r.values, r.width)[:len(r.values)+r.width]
			if r.rows = append(r.rows, row); len(r.rows) == r.size {
				heap.Init(&r.rows)
			}
		case row.key > r.rows[0].key:
			continue
		default:
			row.slot = r.rows[0].slot
			r.rows[0] = row
			heap.Fix(&r.rows, 0)
		}
		dtype.Convert(r.slot(row.slot), b.Data[i*r.width*b.Type.Size():], b.Type)
	}
}

// Take empties the reservoir. It returns the n rows with the smallest keys, in the order of their
// keys, and the largest of those keys.
func (r *Reservoir) Take(n int) (values []float32, labels []int32, last uint64) {
	slices.SortFunc(r.rows, func(a, b drawnRow) int { return cmp.Compare(a.key, b.key) })
	// Row i moves to slot i, one cycle of the permutation at a time.
	spare := make([]float32, r.width)
	for start, row := range r.rows[:n] {
		labels, last = append(labels, row.label), row.key
		if row.slot == start {
			continue
		}
		copy(spare, r.slot(start))
		to := start
		for from := row.slot; from != start; to, from = from, r.rows[from].slot {
			copy(r.slot(to), r.slot(from))
			r.rows[to].slot = to
		}
		copy(r.slot(to), spare)
		r.rows[to].slot = to
	}
	values = r.values[:n*r.width]
	r.rows, r.values = nil, nil
	return values, labels, last
}

package engine

import (
	"cmp"
	"container/heap"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

// Reservoir keeps the labelled rows whose random keys are the smallest so far.
type Reservoir struct {
	size, width int
	key         scores.Key
	mu          sync.Mutex
	rows        drawn
}

type drawnRow struct {
	key    uint64
	label  int32
	values []float32
}

// drawn is a heap with the largest key on top.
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

// NewReservoir holds up to size rows of a width.
func NewReservoir(size, width int, key scores.Key) *Reservoir {
	return &Reservoir{size: size, width: width, key: key}
}

// Len returns the number of rows held.
func (r *Reservoir) Len() int { return len(r.rows) }

// Offer is for Stage.Work. The order of the blocks does not matter.
func (r *Reservoir) Offer(b *Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range b.Rows {
		row, full := drawnRow{key: r.key.Bits(b.Index(i)), label: b.Labels[i]}, len(r.rows) == r.size
		if b.Skips(i) || full && row.key > r.rows[0].key {
			continue
		}
		if full {
			row.values = heap.Pop(&r.rows).(drawnRow).values
		}
		row.values = dtype.Resize(row.values, r.width)
		dtype.Convert(row.values, b.Data[i*r.width*b.Type.Size():], b.Type)
		heap.Push(&r.rows, row)
	}
}

// Take empties the reservoir. It returns the n rows with the smallest keys, and
// the largest of those keys.
func (r *Reservoir) Take(n int) (values []float32, labels []int32, last uint64) {
	slices.SortFunc(r.rows, func(a, b drawnRow) int { return cmp.Compare(a.key, b.key) })
	values = make([]float32, 0, n*r.width)
	for _, row := range r.rows[:n] {
		values, labels, last = append(values, row.values...), append(labels, row.label), row.key
	}
	r.rows = nil
	return values, labels, last
}

package splits

import "math"

// Rows holds each row's label, and that label's score under each method. If they do not all fit, it
// holds a uniform sample, which does not depend on the order or the batches in which they came.
type Rows struct {
	plan    *Plan
	indices []int64
	labels  []int32
	scores  [][]float64 // by method, and then by row
	room    int
	// A row is held if its random key is at most bound.
	bound uint64
}

// leastRoom is a number of rows that is held under any limit on memory.
const leastRoom = 4096

// NewRows returns room for as many rows as fit in memory bytes. expected is how many will be
// added, or negative if that is not known.
func NewRows(plan *Plan, methods int, memory, expected int64) *Rows {
	// A row has an index, a label, a place in the order by class, and its scores.
	room := min(max(leastRoom, memory/int64(8+4+4+8*methods)), math.MaxInt32-1)
	size := max(0, min(expected, room+1))
	r := &Rows{
		plan: plan, room: int(room), bound: math.MaxUint64,
		indices: make([]int64, 0, size), labels: make([]int32, 0, size),
	}
	for range methods {
		r.scores = append(r.scores, make([]float64, 0, size))
	}
	return r
}

// Len returns the number of rows held.
func (r *Rows) Len() int { return len(r.indices) }

// Sampled reports whether some rows did not fit.
func (r *Rows) Sampled() bool { return r.bound != math.MaxUint64 }

// Holds reports whether the row of a global index is in the sample, if it was added.
func (r *Rows) Holds(index int64) bool { return !r.Sampled() || r.plan.sampling.Bits(index) <= r.bound }

// Add takes a row. Its score under method m is scores[m·stride].
func (r *Rows) Add(index int64, label int32, scores []float64, stride int) {
	if !r.Holds(index) {
		return
	}
	r.indices, r.labels = append(r.indices, index), append(r.labels, label)
	for m := range r.scores {
		r.scores[m] = append(r.scores[m], scores[m*stride])
	}
	for r.Len() > r.room {
		r.thin()
	}
}

// thin drops about a quarter of the rows.
func (r *Rows) thin() {
	r.bound = r.bound / 4 * 3
	kept := 0
	for i, index := range r.indices {
		if !r.Holds(index) {
			continue
		}
		r.indices[kept], r.labels[kept] = index, r.labels[i]
		for _, column := range r.scores {
			column[kept] = column[i]
		}
		kept++
	}
	r.indices, r.labels = r.indices[:kept], r.labels[:kept]
	for m := range r.scores {
		r.scores[m] = r.scores[m][:kept]
	}
}

// byClass returns the positions of the rows in the order of their labels, and where each class ends.
func (r *Rows) byClass(classes int) (order, ends []int32) {
	order, ends = make([]int32, r.Len()), make([]int32, classes)
	for _, label := range r.labels {
		ends[label]++
	}
	var start int32
	for class, rows := range ends {
		ends[class], start = start, start+rows
	}
	for i, label := range r.labels {
		order[ends[label]] = int32(i)
		ends[label]++
	}
	return order, ends
}

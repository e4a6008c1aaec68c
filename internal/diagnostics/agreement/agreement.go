// Package agreement checks that each label belongs to the row that it is paired with.
//
// Conformal sets cover shuffled labels as well as true ones, by growing huge, so no verdict on
// coverage shows that mistake. The model's top-1 accuracy does.
package agreement

import "iter"

// Counts say how often the labels agree with the model's top class. The zero value has no rows.
// Its JSON is for passing between processes of one release.
type Counts struct {
	// Rows and Hits count all the labelled rows, and those whose label is the top class.
	Rows, Hits int64

	// The rest count only the rows that Sampled picks. Labels and Tops count each class.
	Labels, Tops []int64 `json:",omitempty"`
	// Matches counts the rows that agree under each Shift.
	Matches [shifts]int64

	// Sequences says that the rows are the positions of sequences.
	Sequences bool `json:",omitempty"`

	// previous is the last row that was sampled.
	previous struct {
		next       int64 // the position after it, or 0 if there is none
		label, top int32
	}
}

// Shift is a way in which labels may be off by one.
type Shift int

// The shifts.
const (
	None        Shift = iota
	NextRow           // a row's label stands in the next row
	PreviousRow       // or in the one before
	ClassAbove        // a label is one more than its class
	ClassBelow        // or one less
	shifts
)

// The sample is the first rows, and after those one run of rows in every period. Finding a
// row's top class takes a pass of its own, which is too slow to do for every row.
const (
	run    = 64
	period = 64 * run
)

func leadingRows(classes int) int64 { return int64(max(512, min(8192, 1<<22/classes))) }

// Sampled yields the ranges of a batch's rows that are in the sample. position is that of the
// batch's first row among all the rows.
func Sampled(position int64, rows, classes int) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		end := position + int64(rows)
		for at := position; at < end; {
			stop := max(leadingRows(classes), at/period*period+run)
			if at >= stop {
				at = (at/period + 1) * period
				continue
			}
			if !yield(int(at-position), int(min(stop, end)-position)) {
				return
			}
			at = stop
		}
	}
}

// Add counts a batch of rows. Batches must come in order. A row with a negative label is skipped.
// tops has the top class of each row that Sampled picks.
func (c *Counts) Add(position int64, labels, tops []int32, classes int) {
	if c.Labels == nil {
		c.Labels, c.Tops = make([]int64, classes), make([]int64, classes)
	}
	for from, to := range Sampled(position, len(labels), classes) {
		for i := from; i < to; i++ {
			if labels[i] >= 0 {
				c.addRow(position+int64(i), labels[i], tops[i], int32(classes))
			}
		}
	}
}

func (c *Counts) addRow(position int64, label, top, classes int32) {
	c.Labels[label]++
	c.Tops[top]++
	c.Matches[None] += count(label == top)
	if position > 0 && c.previous.next == position {
		c.Matches[NextRow] += count(label == c.previous.top)
		c.Matches[PreviousRow] += count(top == c.previous.label)
	}
	c.Matches[ClassAbove] += count(label == top+1) + count(label == top+1-classes)
	c.Matches[ClassBelow] += count(top == label+1) + count(top == label+1-classes)
	c.previous.next, c.previous.label, c.previous.top = position+1, label, top
}

// count compiles to no branch, which would often be mispredicted.
func count(matches bool) int64 {
	if matches {
		return 1
	}
	return 0
}

// Merge adds the counts of other rows.
func (c *Counts) Merge(other *Counts) {
	c.Rows += other.Rows
	c.Hits += other.Hits
	c.Sequences = c.Sequences || other.Sequences
	c.Labels, c.Tops = sum(c.Labels, other.Labels), sum(c.Tops, other.Tops)
	for shift, n := range other.Matches {
		c.Matches[shift] += n
	}
}

func sum(a, b []int64) []int64 {
	total := make([]int64, max(len(a), len(b)))
	copy(total, a)
	for i, n := range b {
		total[i] += n
	}
	return total
}

// Accuracy returns the share of the rows whose label is the top class.
func (c *Counts) Accuracy() float64 { return float64(c.Hits) / float64(max(1, c.Rows)) }

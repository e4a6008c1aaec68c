package selectk

import (
	"context"
	"errors"
	"slices"
)

// Question is one round of a selection in many strata whose values are elsewhere. It asks
// for a histogram of the next Width bits under each prefix. Prefixes[Starts[s]:Starts[s+1]]
// are those of stratum s, and the last stratum is all the values together.
type Question struct {
	Known, Width int
	Starts       []int
	Prefixes     []uint64
}

// Error makes a Question the outcome of a Replay that needs its answer.
func (*Question) Error() string { return "the selection needs another round" }

// Answer is the cells that are not empty, ascending. A cell is a prefix's index, then the digit.
type Answer struct{ Cells, Counts []int64 }

// Count answers for some of the values. A stratum out of range counts only toward the last.
func (q *Question) Count(values []float64, strata []int32) (a Answer) {
	last := len(q.Starts) - 2
	var cells []int64
	count := func(stratum int, key uint64) {
		from := q.Starts[stratum]
		if i, ok := slices.BinarySearch(q.Prefixes[from:q.Starts[stratum+1]], key>>(64-q.Known)); ok {
			cells = append(cells, int64(from+i)<<q.Width|int64(key<<q.Known>>(64-q.Width)))
		}
	}
	for i, v := range values {
		if count(last, Key(v)); uint(strata[i]) < uint(last) {
			count(int(strata[i]), Key(v))
		}
	}
	slices.Sort(cells)
	for i, cell := range cells {
		if i == 0 || cell != cells[i-1] {
			a.Cells, a.Counts = append(a.Cells, cell), append(a.Counts, 0)
		}
		a.Counts[len(a.Counts)-1]++
	}
	return a
}

// roundCells bounds the cells of a round, until its width is down to 8 bits.
const roundCells = 1 << 20

// Replay selects ranks in each stratum from the answers so far. If they do not suffice, its
// error is the next *Question. Keeping no state lets the asking be done in another language.
func Replay(ctx context.Context, ranks [][]int64, answers []Answer) ([][]Order, error) {
	r := &replay{answers: answers, width: 16, asked: make([]int64, len(answers))}
	for wanted := len(slices.Concat(ranks...)); r.width > 8 && wanted<<r.width > roundCells; {
		r.width--
	}
	found := make([][]Order, len(ranks))
	for s := range ranks {
		var err error
		r.next.Starts = append(r.next.Starts, len(r.next.Prefixes))
		if found[s], err = Select(ctx, r, ranks[s]); err != nil && !errors.Is(err, &r.next) {
			return nil, err
		}
	}
	if r.next.Starts = append(r.next.Starts, len(r.next.Prefixes)); r.next.Prefixes != nil {
		return nil, &r.next
	}
	return found, nil
}

type replay struct {
	answers []Answer
	width   int
	asked   []int64 // prefixes of each round, by the strata so far
	next    Question
}

func (r *replay) Width(int) int { return r.width }

func (r *replay) Count(ctx context.Context, round Round) ([]int64, error) {
	n := round.Known / r.width
	if n == len(r.answers) {
		r.next.Known, r.next.Width = round.Known, round.Width
		r.next.Prefixes = append(r.next.Prefixes, round.Prefixes...)
		return nil, &r.next
	}
	a, first, counts := r.answers[n], r.asked[n]<<round.Width, make([]int64, len(round.Prefixes)<<round.Width)
	r.asked[n] += int64(len(round.Prefixes))
	var total int64
	for i, _ := slices.BinarySearch(a.Cells, first); i < len(a.Cells) && a.Cells[i]-first < int64(len(counts)); i++ {
		counts[a.Cells[i]-first], total = a.Counts[i], total+a.Counts[i]
	}
	if n > 0 && total != round.Matching {
		return nil, errors.New("the rows changed between two rounds of selection; " +
			"save them first, so that every pass sees the same ones")
	}
	return counts, ctx.Err()
}

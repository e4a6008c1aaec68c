package selectk

import (
	"context"
	"errors"
	"slices"
)

// Question is one round of a selection over values that are held elsewhere and divided into strata.
// It asks, for each prefix, for a histogram of the next Width bits of the keys whose top Known bits
// are that prefix. Stratum s has the prefixes Prefixes[Starts[s]:Starts[s+1]]. The last stratum is
// all the values together.
type Question struct {
	Known, Width int
	Starts       []int
	Prefixes     []uint64
}

// Error lets Replay return a Question as its error when it needs the answer.
func (*Question) Error() string { return "the selection needs another round" }

// Answer lists the histogram cells that are not empty, in ascending order, with their counts. A
// cell's number is the prefix's index shifted left by Width, plus the next Width bits of the key.
type Answer struct{ Cells, Counts []int64 }

// Count answers the question for some of the values. A value whose stratum is out of range counts
// only toward the last stratum.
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
		count(last, Key(v))
		if uint(strata[i]) < uint(last) {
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

// roundCells is the most cells that a round should have. Replay narrows the width to meet it, but
// never below 8 bits.
const roundCells = 1 << 20

// Replay selects ranks in each stratum from the answers so far. If they do not suffice, its error
// is the next *Question. It keeps no state between calls, so that code in another language can run
// the rounds.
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
	r.next.Starts = append(r.next.Starts, len(r.next.Prefixes))
	if r.next.Prefixes != nil {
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
	a, first := r.answers[n], r.asked[n]<<round.Width
	counts := make([]int64, len(round.Prefixes)<<round.Width)
	r.asked[n] += int64(len(round.Prefixes))
	var total int64
	for i, _ := slices.BinarySearch(a.Cells, first); i < len(a.Cells) && a.Cells[i]-first < int64(len(counts)); i++ {
		counts[a.Cells[i]-first] = a.Counts[i]
		total += a.Counts[i]
	}
	if n > 0 && total != round.Matching {
		return nil, errors.New("the rows changed between two rounds of selection; " +
			"save them first, so that every pass sees the same ones")
	}
	return counts, ctx.Err()
}

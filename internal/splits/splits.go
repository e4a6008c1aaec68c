// Package splits calibrates and tests several scores on many random splits of the same rows.
//
// A row's part in every split is one bit of a mask, and masks are added up a word at a time. The
// thresholds of the splits lie close together, so most scores are on the same side of them all and
// need no work for each split.
//
// The scores of the true labels go into [Rows], which gives a [Trial] for each score. A [Sizes]
// then counts the members of the sets, in a second pass over the outputs.
package splits

import (
	"iter"
	"math/bits"

	"github.com/gpucal/gpucal/internal/scores"
)

// Most is the largest number of splits.
const Most = 5000

// mask has a bit for each split.
type mask []uint64

// all yields the splits whose bits are set.
func (m mask) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for w, word := range m {
			for ; word != 0; word &= word - 1 {
				if !yield(64*w + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// Plan is some random splits. In each, a fair coin sends a row to calibration or to the test. The
// coin depends only on the seed, the split's number and the row's global index.
type Plan struct {
	count int
	// keys has a key for each word of a mask, and used has the bits that stand for splits.
	keys []scores.Key
	used mask
	// sampling draws the rows that are kept when they do not all fit in memory.
	sampling scores.Key
}

// NewPlan returns count splits, which must be from 1 to Most.
func NewPlan(seed uint64, count int) *Plan {
	key := scores.NewKey(seed, scores.Splitting)
	p := &Plan{count: count, sampling: scores.Key(key.Bits(0))}
	for first := 0; first < count; first += 64 {
		p.keys = append(p.keys, scores.Key(key.Bits(int64(len(p.keys)+1))))
		p.used = append(p.used, 1<<min(64, count-first)-1)
	}
	return p
}

// Calibrates reports whether a row calibrates in a split.
func (p *Plan) Calibrates(split int, row int64) bool {
	return p.keys[split/64].Bits(row)>>(split%64)&1 == 1
}

func (p *Plan) newMask() mask { return make(mask, len(p.keys)) }

// calibrating sets m to the splits in which a row calibrates, and returns it.
func (p *Plan) calibrating(m mask, row int64) mask {
	for w, key := range p.keys {
		m[w] = key.Bits(row) & p.used[w]
	}
	return m
}

// testing sets m to the splits in which a row is tested, and returns it.
func (p *Plan) testing(m mask, row int64) mask {
	for w, key := range p.keys {
		m[w] = p.used[w] &^ key.Bits(row)
	}
	return m
}

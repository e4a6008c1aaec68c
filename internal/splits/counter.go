package splits

import "math"

// counter has a count for each split. It adds a mask to eight counts at a time, each held in one
// byte of a word, and moves those to the totals before a byte can overflow.
type counter struct {
	// Byte b of packed[w][j] belongs to split 64w + 8b + j.
	packed [][8]uint64
	// load is the most that any of those bytes can hold by now.
	load   int
	totals []int64
}

func (p *Plan) newCounter() *counter {
	return &counter{packed: make([][8]uint64, len(p.keys)), totals: make([]int64, p.count)}
}

// add adds weight to the count of each split in m.
func (c *counter) add(m mask, weight int) {
	if weight > math.MaxUint8 {
		for split := range m.all() {
			c.totals[split] += int64(weight)
		}
		return
	}
	if c.load+weight > math.MaxUint8 {
		c.counts()
	}
	c.load += weight
	const lowBits = 0x0101010101010101
	times := uint64(weight)
	for w, word := range m {
		sums := &c.packed[w]
		sums[0] += word & lowBits * times
		sums[1] += word >> 1 & lowBits * times
		sums[2] += word >> 2 & lowBits * times
		sums[3] += word >> 3 & lowBits * times
		sums[4] += word >> 4 & lowBits * times
		sums[5] += word >> 5 & lowBits * times
		sums[6] += word >> 6 & lowBits * times
		sums[7] += word >> 7 & lowBits * times
	}
}

// counts brings the totals up to date, and returns them.
func (c *counter) counts() []int64 {
	for split := range c.totals {
		c.totals[split] += int64(uint8(c.packed[split>>6][split&7] >> (split & 56)))
	}
	clear(c.packed)
	c.load = 0
	return c.totals
}

func (c *counter) reset() {
	clear(c.packed)
	clear(c.totals)
	c.load = 0
}

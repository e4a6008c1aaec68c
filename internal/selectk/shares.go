package selectk

import (
	"cmp"
	"context"
	"math/big"
	"math/bits"
	"slices"

	"golang.org/x/sync/errgroup"
)

// This file selects among values that have weights. Weights are whole numbers and are summed in 128
// bits, so the result does not depend on the order of the values.

// Whole is the weight that stands for 1.
const Whole = 1 << 62

// Mass is a sum of weights.
type Mass struct{ high, low uint64 }

// MassOf returns ⌊x·Whole⌋, for x from 0 to 2^63.
func MassOf(x *big.Rat) Mass {
	n := new(big.Int).Lsh(x.Num(), 62)
	n.Quo(n, x.Denom())
	high := new(big.Int).Rsh(n, 64)
	return Mass{high.Uint64(), n.Sub(n, new(big.Int).Lsh(high, 64)).Uint64()}
}

func (m Mass) plus(other Mass) Mass {
	low, carry := bits.Add64(m.low, other.low, 0)
	return Mass{m.high + other.high + carry, low}
}

func (m Mass) exceeds(other Mass) bool {
	return m.high > other.high || m.high == other.high && m.low > other.low
}

// Weighted is values that each have a stratum and a weight.
type Weighted struct {
	// Counts has the number of values in each stratum.
	Counts []int64
	// Scan visits the values of one of so many Parts, which are scanned at once.
	Scan  func(ctx context.Context, part int, visit func(stratum int, values []float64, weight uint64)) error
	Parts int
	// Memory is about the most bytes that selection may take.
	Memory int64
}

// Allowance asks for the least value of a stratum that has a weight of at most Budget above it. The
// stratum must have values.
type Allowance struct {
	Stratum int
	Budget  Mass
}

// search is an allowance, and the values that are left for it: those whose keys have the prefix.
type search struct {
	Allowance
	Order
	prefix uint64
	above  Mass
	slot   int
}

// slots numbers the different prefixes of each stratum that are still searched.
type slots struct {
	// Those of stratum s are prefixes[starts[s]:starts[s+1]].
	prefixes []uint64
	starts   []int
	matching int64
}

// Select finds the value that each allowance asks for.
func (w *Weighted) Select(ctx context.Context, allowances []Allowance) ([]Order, error) {
	searches := make([]*search, len(allowances))
	for i, q := range allowances {
		searches[i] = &search{Allowance: q, Order: Order{Ties: w.Counts[q.Stratum]}}
	}
	for known := 0; known < 64 && len(searches) > 0; {
		var err error
		s := w.arrange(searches)
		// A first round is cheaper than gathering many values.
		few := known > 0 || s.matching <= int64(len(s.prefixes))<<14
		if few && s.matching*2*16 <= max(w.Memory, 1<<20) {
			known, err = 64, w.settle(ctx, searches, s, known)
		} else {
			room := w.Memory / int64(24*w.Parts*len(s.prefixes))
			width := min(16, 64-known, max(2, bits.Len64(uint64(room))-1))
			known, err = known+width, w.narrow(ctx, searches, s, known, width)
		}
		if err != nil {
			return nil, err
		}
	}
	found := make([]Order, len(searches))
	for i, s := range searches {
		found[i] = s.Order
	}
	return found, nil
}

func (w *Weighted) arrange(searches []*search) *slots {
	order := func(a, b *search) int {
		return cmp.Or(cmp.Compare(a.Stratum, b.Stratum), cmp.Compare(a.prefix, b.prefix))
	}
	sorted := slices.SortedFunc(slices.Values(searches), order)
	all := &slots{starts: make([]int, len(w.Counts)+1)}
	for i, s := range sorted {
		if i == 0 || order(sorted[i-1], s) != 0 {
			all.prefixes, all.matching = append(all.prefixes, s.prefix), all.matching+s.Ties
			all.starts[s.Stratum+1]++
		}
		s.slot = len(all.prefixes) - 1
	}
	for stratum := range w.Counts {
		all.starts[stratum+1] += all.starts[stratum]
	}
	return all
}

// scan visits each run of values once for each slot of its stratum.
func (w *Weighted) scan(ctx context.Context, s *slots, visit func(part, slot int, values []float64,
	weight uint64)) error {
	group, ctx := errgroup.WithContext(ctx)
	for part := range w.Parts {
		group.Go(func() error {
			return w.Scan(ctx, part, func(stratum int, values []float64, weight uint64) {
				for slot := s.starts[stratum]; slot < s.starts[stratum+1]; slot++ {
					visit(part, slot, values, weight)
				}
			})
		})
	}
	return group.Wait()
}

type bin struct {
	mass  Mass
	count int64
}

// narrow finds the next width bits of each answer.
func (w *Weighted) narrow(ctx context.Context, searches []*search, s *slots, known, width int) error {
	partial := make([][]bin, w.Parts)
	for part := range partial {
		partial[part] = make([]bin, len(s.prefixes)<<width)
	}
	shift := uint(64-known-width) & 63
	err := w.scan(ctx, s, func(part, slot int, values []float64, weight uint64) {
		bins, first := partial[part][slot<<width:][:1<<width], s.prefixes[slot]<<width
		for _, v := range values {
			if digit := Key(v)>>shift - first; digit < uint64(len(bins)) {
				b := &bins[digit]
				b.mass, b.count = b.mass.plus(Mass{low: weight}), b.count+1
			}
		}
	})
	if err != nil {
		return err
	}
	total := partial[0]
	for _, bins := range partial[1:] {
		for i, b := range bins {
			if b.count > 0 {
				total[i] = bin{total[i].mass.plus(b.mass), total[i].count + b.count}
			}
		}
	}
	for _, search := range searches {
		search.descend(total[search.slot<<width:][:1<<width], width)
	}
	return nil
}

// descend goes on in the lowest bin whose largest value is within the budget.
func (s *search) descend(bins []bin, width int) {
	above, below, prefix := s.above, s.Below+s.Ties, s.prefix<<width
	for digit := len(bins) - 1; digit >= 0 && !above.exceeds(s.Budget); digit-- {
		if b := bins[digit]; b.count > 0 {
			below -= b.count
			s.prefix, s.above = prefix|uint64(digit), above
			s.Order = Order{Value: Value(s.prefix), Below: below, Ties: b.count} // right once all bits are known
			above = above.plus(b.mass)
		}
	}
}

type weighted struct{ key, weight uint64 }

// settle gathers the values that are left, and finds the answers among them.
func (w *Weighted) settle(ctx context.Context, searches []*search, s *slots, known int) error {
	partial := make([][][]weighted, w.Parts)
	for part := range partial {
		partial[part] = make([][]weighted, len(s.prefixes))
	}
	err := w.scan(ctx, s, func(part, slot int, values []float64, weight uint64) {
		kept, prefix := partial[part][slot], s.prefixes[slot]
		for _, v := range values {
			if key := Key(v); key>>(64-known) == prefix {
				kept = append(kept, weighted{key, weight})
			}
		}
		partial[part][slot] = kept
	})
	for i := 0; i < len(searches) && err == nil; i++ {
		slot := searches[i].slot
		for _, more := range partial[1:] {
			partial[0][slot], more[slot] = append(partial[0][slot], more[slot]...), nil
		}
		searches[i].among(partial[0][slot])
		err = ctx.Err()
	}
	return err
}

// among is Quickselect by weight. It reorders the values.
func (s *search) among(values []weighted) {
	for random := uint64(len(values)); ; {
		random = random*6364136223846793005 + 1442695040888963407
		pivot := values[(random>>16)%uint64(len(values))].key
		less, upTo, greater, equal := 0, len(values), s.above, Mass{}
		for i := 0; i < upTo; {
			switch v := values[i]; {
			case v.key < pivot:
				values[i], values[less] = values[less], v
				less, i = less+1, i+1
			case v.key > pivot:
				upTo--
				values[i], values[upTo], greater = values[upTo], v, greater.plus(Mass{low: v.weight})
			default:
				equal, i = equal.plus(Mass{low: v.weight}), i+1
			}
		}
		switch {
		case greater.exceeds(s.Budget):
			values, s.Below = values[upTo:], s.Below+int64(upTo)
		case less == 0 || greater.plus(equal).exceeds(s.Budget):
			s.Order = Order{Value(pivot), s.Below + int64(less), int64(upTo - less)}
			return
		default:
			values, s.above = values[:less], greater.plus(equal)
		}
	}
}

package selectk

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Select finds order statistics of the store on several threads. It may take
// a further quarter of the store's memory.
func (s *Store) Select(ctx context.Context, ranks []int64, threads int) ([]Order, error) {
	return Select(ctx, &storeCounter{store: s, threads: threads, room: s.limit / 4}, ranks)
}

// InPlace finds order statistics of values, which it may reorder, on one thread.
// The ranks must be in range.
func InPlace(ctx context.Context, values []float64, ranks []int64) ([]Order, error) {
	if len(values) > chunkValues {
		s := &Store{limit: int64(8 * len(values)), n: int64(len(values)), last: values}
		return s.Select(ctx, ranks, 1)
	}
	found := make([]Order, len(ranks))
	for i, k := range ranks {
		found[i] = Quickselect(values, int(k-1))
	}
	return found, nil
}

// Quickselect returns the order statistic at an index from 0. It reorders values.
func Quickselect(values []float64, index int) Order {
	low, high := 0, len(values)
	for random := uint64(len(values)); ; {
		random = random*6364136223846793005 + 1442695040888963407
		pivot := values[low+int(random>>33)%(high-low)]
		less := low + partition(values[low:high], pivot)
		if index < less {
			high = less
			continue
		}
		upTo := less + partition(values[less:high], math.Nextafter(pivot, math.Inf(1)))
		if math.IsInf(pivot, 1) {
			upTo = high
		}
		if index < upTo {
			return Order{pivot, int64(less), int64(upTo - less)}
		}
		low = upTo
	}
}

// partition moves the values below a bound to the front, and returns their number.
// It swaps every value, since a branch that is wrong half the time costs more.
func partition(values []float64, bound float64) (below int) {
	for i, v := range values {
		values[i], values[below] = values[below], v
		step := 0
		if v < bound {
			step = 1
		}
		below += step
	}
	return below
}

// storeCounter counts over a store. Once the matching values are few it copies
// them out, so that a selection usually reads the whole store twice.
type storeCounter struct {
	store   *Store
	threads int
	room    int64
}

// Width is larger at first because the top 12 bits, sign and exponent, hardly vary.
func (c *storeCounter) Width(known int) int {
	if known == 0 {
		return 16
	}
	return 12
}

func (c *storeCounter) Count(ctx context.Context, r Round) ([]int64, error) {
	match := newMatcher(r)
	if r.Known > 0 && r.Matching <= c.store.n/2 && r.Matching*8 <= c.room/2 {
		if err := c.narrow(ctx, match); err != nil {
			return nil, err
		}
	}

	size := len(r.Prefixes) << r.Width
	threads := max(1, min(c.threads, int(c.room/4/int64(8*size))))
	partial := make([][]int64, threads)
	shift, mask := uint(64-r.Known-r.Width), uint64(1)<<r.Width-1
	err := c.store.Scan(ctx, threads, func(worker int, values []float64) error {
		if partial[worker] == nil {
			partial[worker] = make([]int64, size)
		}
		counts := partial[worker]
		if r.Known == 0 {
			for _, v := range values {
				counts[Key(v)>>(shift&63)]++
			}
			return nil
		}
		for _, v := range values {
			if key := Key(v); match.possible(key) {
				if slot, ok := match.slot(key); ok {
					counts[uint64(slot)<<r.Width|key>>shift&mask]++
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sum(ctx, partial, size)
}

// sum adds up the workers' histograms, a range of cells at a time. Those of idle workers are nil.
func sum(ctx context.Context, partial [][]int64, size int) ([]int64, error) {
	const cells = 4096
	partial = slices.DeleteFunc(partial, func(counts []int64) bool { return counts == nil })
	total := partial[0]
	return total, parallel.Each(ctx, len(partial), (size+cells-1)/cells, func(part int) error {
		from, to := part*cells, min(size, (part+1)*cells)
		for _, counts := range partial[1:] {
			for i, n := range counts[from:to] {
				total[from+i] += n
			}
		}
		return nil
	})
}

// narrow replaces the store by its matching values. The new one is only ever scanned, so its chunks
// need be neither full nor in order.
func (c *storeCounter) narrow(ctx context.Context, match *matcher) error {
	chunks, buffers := make([][][]float64, c.threads), make([][]float64, c.threads)
	err := c.store.Scan(ctx, c.threads, func(worker int, values []float64) error {
		buffers[worker] = dtype.Resize(buffers[worker], len(values))
		if kept := match.filter(buffers[worker], values); len(kept) > 0 {
			chunks[worker] = append(chunks[worker], slices.Clone(kept))
		}
		return nil
	})
	c.store = &Store{chunks: slices.Concat(chunks...), n: match.Matching}
	return err
}

// matcher finds which prefix a key has, in a round that knows 16 bits or more.
type matcher struct {
	Round
	leading [1 << 16]uint8 // 1 for the top 16 bits of each prefix
}

func newMatcher(r Round) *matcher {
	m := &matcher{Round: r}
	for _, prefix := range r.Prefixes {
		m.leading[prefix<<(64-r.Known)>>48] = 1
	}
	return m
}

func (m *matcher) possible(key uint64) bool { return m.leading[key>>48] != 0 }

func (m *matcher) slot(key uint64) (int, bool) {
	return slices.BinarySearch(m.Prefixes, key>>(64-m.Known))
}

// filter returns the values that have one of the prefixes. It puts them in dst, which is as long as values.
func (m *matcher) filter(dst, values []float64) []float64 {
	n := 0
	for _, v := range values {
		top := Key(v) >> 48
		dst[n] = v // Copying every value costs less than a branch that is taken at random.
		n += int(m.leading[top])
	}
	if m.Known == 16 {
		return dst[:n]
	}
	return slices.DeleteFunc(dst[:n], func(v float64) bool {
		_, ok := m.slot(Key(v))
		return !ok
	})
}

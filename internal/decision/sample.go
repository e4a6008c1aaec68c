package decision

import (
	"cmp"
	"slices"
)

// Sample keeps the items whose random keys are the smallest. That is a uniform sample, whatever
// the order and the number of the items.
type Sample[T any] struct {
	// Size is the most items to keep. It is positive.
	Size int

	items []keyed[T]
	// Once full is set, a key above bound cannot be among the smallest.
	full  bool
	bound uint64
}

type keyed[T any] struct {
	key  uint64
	item T
}

// Offer considers an item.
func (s *Sample[T]) Offer(key uint64, item T) {
	if s.full && key > s.bound {
		return
	}
	if s.items = append(s.items, keyed[T]{key, item}); len(s.items)/2 >= s.Size {
		s.trim(s.Size)
		s.full, s.bound = true, s.items[s.Size-1].key
	}
}

func (s *Sample[T]) trim(n int) {
	if n < len(s.items) {
		slices.SortFunc(s.items, func(a, b keyed[T]) int { return cmp.Compare(a.key, b.key) })
		s.items = s.items[:n]
	}
}

// Take returns the n items with the smallest keys, or all that are kept, in no particular order.
func (s *Sample[T]) Take(n int) []T {
	s.trim(min(n, s.Size))
	items := make([]T, len(s.items))
	for i := range items {
		items[i] = s.items[i].item
	}
	return items
}

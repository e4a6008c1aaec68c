package cpu

import (
	"math"
	"math/bits"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// sorter ranks the candidates of a row.
type sorter struct {
	keys          []float32
	greater, seen []int32
	sorted        []int32
	packed        []uint64
}

// sort orders classes by descending key, and ties by ascending class. classes must be in ascending
// order, and weights must not decrease with the keys. The result is valid until the next call.
func (s *sorter) sort(k *kernels, classes []int32, keys, weights []float32) []int32 {
	n := len(classes)
	if n < 2 {
		return classes
	}
	if n > k.countLimit {
		return s.sortMany(classes, keys, weights)
	}
	s.keys, s.greater = dtype.Resize(s.keys, k.countLimit+pad), dtype.Resize(s.greater, k.countLimit+pad)
	s.seen, s.sorted = dtype.Resize(s.seen, k.countLimit), dtype.Resize(s.sorted, k.countLimit)
	own, greater, sorted := s.keys[:n], s.greater[:n], s.sorted[:n]
	for i, class := range classes {
		own[i] = keys[class]
	}
	k.countGreater(greater, own)
	// Without ties the counts are the places, and then they add up to 0 + 1 + … + n−1.
	sum := 0
	for i, place := range greater {
		sorted[place] = classes[i]
		sum += int(place)
	}
	if sum < n*(n-1)/2 {
		seen := s.seen[:n]
		clear(seen)
		for i, place := range greater {
			sorted[place+seen[place]] = classes[i]
			seen[place]++
		}
	}
	return sorted
}

// sortMany sorts by 16 bits of each weight, in two radix passes. A float's bits are about its
// logarithm, so they spread the classes evenly. That leaves only short runs for a comparison sort.
func (s *sorter) sortMany(classes []int32, keys, weights []float32) []int32 {
	n := len(classes)
	s.packed = dtype.Resize(s.packed, 2*n)
	packed, spare := s.packed[:n], s.packed[n:][:n]
	low, high := uint32(math.MaxUint32), uint32(0)
	for i, class := range classes {
		weight := math.Float32bits(weights[class]) &^ (1 << 31) // −0 ties with 0
		low, high = min(low, weight), max(high, weight)
		packed[i] = uint64(weight)
	}
	shift := uint(max(0, bits.Len32(high-low)-16)) & 31
	var starts [2][256]int32
	for i, class := range classes {
		digits := (high - uint32(packed[i])) >> shift
		packed[i] = uint64(digits)<<32 | uint64(class)
		starts[0][uint8(digits)]++
		starts[1][uint8(digits>>8)]++
	}
	var first, second int32
	for d := range 256 {
		starts[0][d], first = first, first+starts[0][d]
		starts[1][d], second = second, second+starts[1][d]
	}
	for _, p := range packed {
		next := &starts[0][uint8(p>>32)]
		spare[*next] = p
		*next++
	}
	for _, p := range spare {
		next := &starts[1][uint8(p>>40)]
		packed[*next] = p
		*next++
	}
	for from, to := 0, 1; from < n; from, to = to, to+1 {
		for to < n && packed[to]>>32 == packed[from]>>32 {
			to++
		}
		if to > from+1 {
			sortByKey(packed[from:to], keys)
		}
	}
	for i, p := range packed {
		classes[i] = int32(uint32(p))
	}
	return classes
}

// sortByKey puts integers whose low halves are classes in rank order.
func sortByKey(packed []uint64, keys []float32) {
	for i, p := range packed {
		key := math.Float32bits(keys[uint32(p)])
		if key<<1 == 0 {
			key = 0 // −0 ties with 0
		}
		key ^= ^uint32(int32(key)>>31) >> 1
		packed[i] = uint64(key)<<32 | uint64(uint32(p))
	}
	if len(packed) == 2 {
		packed[0], packed[1] = min(packed[0], packed[1]), max(packed[0], packed[1])
		return
	}
	slices.Sort(packed)
}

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
// order. The result is valid until the next call.
func (s *sorter) sort(k *kernels, classes []int32, keys []float32) []int32 {
	n := len(classes)
	if n < 2 {
		return classes
	}
	if n > k.countLimit {
		return s.sortMany(classes, keys)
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

// sortMany packs each key and class into one integer, such that ascending integers are in rank
// order. Two radix passes sort them by the top 16 bits of the key's offset within the range of the
// keys. That leaves only short runs for a comparison sort.
func (s *sorter) sortMany(classes []int32, keys []float32) []int32 {
	n := len(classes)
	s.packed = dtype.Resize(s.packed, 2*n)
	packed, spare := s.packed[:n], s.packed[n:]
	low, high := uint32(math.MaxUint32), uint32(0)
	for i, class := range classes {
		key := math.Float32bits(keys[class])
		if key<<1 == 0 {
			key = 0 // −0 ties with 0
		}
		key ^= ^uint32(int32(key)>>31) >> 1
		low, high = min(low, key), max(high, key)
		packed[i] = uint64(key)<<32 | uint64(class)
	}
	base, shift := uint64(low)<<32, uint(32+max(0, bits.Len32(high-low)-16))&63
	var starts [2][256]int32
	for _, p := range packed {
		digits := (p - base) >> shift
		starts[0][uint8(digits)]++
		starts[1][uint8(digits>>8)]++
	}
	var before [2]int32
	for d := range 256 {
		starts[0][d], before[0] = before[0], before[0]+starts[0][d]
		starts[1][d], before[1] = before[1], before[1]+starts[1][d]
	}
	for pass := range starts {
		next, by := &starts[pass], (shift+8*uint(pass))&63
		for _, p := range packed {
			d := uint8((p - base) >> by)
			spare[next[d]] = p
			next[d]++
		}
		packed, spare = spare, packed
	}
	for i := 1; i < n; i++ {
		if packed[i] < packed[i-1] {
			digits, from, to := (packed[i]-base)>>shift, i-1, i+1
			for from > 0 && (packed[from-1]-base)>>shift == digits {
				from--
			}
			for to < n && (packed[to]-base)>>shift == digits {
				to++
			}
			slices.Sort(packed[from:to])
			i = to - 1
		}
	}
	for i, p := range packed {
		classes[i] = int32(uint32(p))
	}
	return classes
}

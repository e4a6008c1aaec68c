package cpu

import (
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/dtype"
)

// sorter ranks the candidates of a row.
type sorter struct {
	keys          []float32
	greater, seen []int32
	sorted        []int32
	packed        []uint64
}

// sort returns classes, which come in ascending order, by descending key and
// then ascending class. The result is valid until the next call.
func (s *sorter) sort(k *kernels, classes []int32, keys []float32) []int32 {
	n := len(classes)
	if n < 2 {
		return classes
	}
	if n > k.countLimit {
		return s.sortPacked(classes, keys)
	}
	s.keys, s.greater = dtype.Resize(s.keys, k.countLimit+pad), dtype.Resize(s.greater, k.countLimit+pad)
	s.seen, s.sorted = dtype.Resize(s.seen, k.countLimit), dtype.Resize(s.sorted, k.countLimit)
	for i, class := range classes {
		s.keys[i] = keys[class]
	}
	k.countGreater(s.greater[:n], s.keys[:n])
	clear(s.seen[:n])
	for i, class := range classes {
		place := s.greater[i]
		s.sorted[place+s.seen[place]] = class
		s.seen[place]++
	}
	return s.sorted[:n]
}

// sortPacked sorts integers made of a key, in descending order, and its class.
func (s *sorter) sortPacked(classes []int32, keys []float32) []int32 {
	s.packed = dtype.Resize(s.packed, len(classes))
	for i, class := range classes {
		bits := math.Float32bits(keys[class])
		if bits<<1 == 0 {
			bits = 0 // −0 ties with 0
		}
		if int32(bits) >= 0 {
			bits ^= math.MaxInt32
		}
		s.packed[i] = uint64(bits)<<32 | uint64(class)
	}
	slices.Sort(s.packed)
	for i, p := range s.packed {
		classes[i] = int32(uint32(p))
	}
	return classes
}

package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

var portable = kernels{
	name:         "portable",
	topLogit:     func(row []float32) float32 { return topFrom(row, negInf) },
	topProb:      func(row []float32) float32 { return topFrom(row, 0) },
	sumAbove:     sumAbove,
	find:         find,
	weighExp:     weighWith(expWeight),
	weighDirect:  weighWith(directWeight),
	massFrom:     massFrom,
	between:      between,
	countGreater: countGreater,
	countLimit:   24,
	log2:         log2,
	fingerprint:  scores.Fingerprint,
	fromFloat16:  func(dst []float32, src []uint16) { dtype.Convert(dst, dtype.Bytes(src), dtype.Float16) },
	fromBFloat16: func(dst []float32, src []uint16) { dtype.Convert(dst, dtype.Bytes(src), dtype.BFloat16) },
	fromFloat64:  func(dst []float32, src []float64) { dtype.Convert(dst, dtype.Bytes(src), dtype.Float64) },
}

var (
	posInf = float32(math.Inf(1))
	negInf = float32(math.Inf(-1))
)

func topFrom(row []float32, least float32) float32 {
	top := least
	for _, v := range row {
		if !(v >= least) {
			return float32(math.NaN())
		}
		if v > top {
			top = v
		}
	}
	return top
}

func expWeight(v, top, scale float32) float32 { return scores.Exp2(float32((v - top) * scale)) }

func directWeight(p, _, _ float32) float32 { return p * scores.One }

func sumAbove(keys, weights []float32, split int, tied, strict float32) (above uint64, count int) {
	bar := tied
	for j, key := range keys {
		if j == split {
			bar = strict
		}
		if key >= bar {
			above += floor(weights[j])
			count++
		}
	}
	return above, count
}

func find(weights []float32, cut float32) int {
	for j, w := range weights {
		if w >= cut {
			return j / pad * pad
		}
	}
	return len(weights)
}

func weighWith(weight func(v, top, scale float32) float32) weighKernel {
	return func(dst, values []float32, top, scale float32) (sum uint64) {
		for j, v := range values {
			dst[j] = weight(v, top, scale)
			sum += floor(dst[j])
		}
		return sum
	}
}

// floor goes through int64, which is one instruction where uint64 is a branch.
func floor(weight float32) uint64 { return uint64(int64(weight)) }

func massFrom(weights []float32, cut float32) (mass float32, count int) {
	for _, w := range weights {
		if w >= cut {
			mass += w
			count++
		}
	}
	return mass, count
}

func between(dst []int32, weights []float32, low, high float32) int {
	n := 0
	for j, w := range weights {
		if w >= low && w < high {
			dst[n] = int32(j)
			n++
		}
	}
	return n
}

func countGreater(dst []int32, keys []float32) {
	for i, key := range keys {
		dst[i] = 0
		for _, other := range keys {
			if other > key {
				dst[i]++
			}
		}
	}
}

func log2(dst, src []float32) {
	for j := range dst {
		dst[j] = scores.Log2(src[j])
	}
}

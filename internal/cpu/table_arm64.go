package cpu

import (
	"math"

	"github.com/gpucal/gpucal/internal/scores"
)

// Every arm64 processor that Go runs on has NEON.
func vectorKernels() []*kernels { return []*kernels{&neon} }

var neon = kernels{
	name: "neon",
	topLogit: func(row []float32) float32 {
		n := len(row) &^ 3
		return max(topNEON(row[:n]), topFrom(row[n:], negInf))
	},
	topProb: func(row []float32) float32 {
		n := len(row) &^ 3
		low, high := extremesNEON(row[:n])
		if low < 0 {
			return float32(math.NaN())
		}
		return max(high, topFrom(row[n:], 0))
	},
	sumAbove: func(keys, weights []float32, split int, tied, strict float32) (uint64, int) {
		before, countBefore := sumFrom(keys[:split], weights, tied)
		after, countAfter := sumFrom(keys[split:], weights[split:], strict)
		return before + after, countBefore + countAfter
	},
	weighExp: func(dst, values []float32, top, scale float32) uint64 {
		n, last := lastVector(values, negInf)
		return weighExpNEON(dst, values[:n], top, scale) + weighExpNEON(dst[n:], last[:(len(values)-n+3)&4], top, scale)
	},
	weighDirect: func(dst, values []float32, _, _ float32) uint64 {
		n, last := lastVector(values, 0)
		return weighDirectNEON(dst, values[:n]) + weighDirectNEON(dst[n:], last[:])
	},
	find:         findNEON,
	massFrom:     massFromNEON,
	between:      betweenNEON,
	countGreater: countGreaterNEON,
	log2:         log2NEON,
	fingerprint:  scores.Fingerprint,
	fromFloat16:  fromFloat16NEON,
	fromBFloat16: fromBFloat16NEON,
	fromFloat64:  fromFloat64NEON,
	countLimit:   160,
}

// lastVector returns how many values fill whole vectors, and the rest padded with fill.
func lastVector(values []float32, fill float32) (n int, last [4]float32) {
	n, last = len(values)&^3, [4]float32{fill, fill, fill, fill}
	copy(last[:], values[n:])
	return n, last
}

func sumFrom(keys, weights []float32, bar float32) (uint64, int) {
	n := len(keys) &^ 3
	above, count := sumFromNEON(keys[:n], weights, bar)
	rest, restCount := sumAbove(keys[n:], weights[n:], 0, bar, bar)
	return above + rest, count + restCount
}

// The assembly reads these.
var (
	minExponent     float32 = scores.MinExponent
	expCoefficients [len(scores.ExpCoefficients)]float32
	logCoefficients [len(scores.LogCoefficients)]float32
	// setLanes lists the set bits of each 4-bit mask, and has their number in word 4.
	setLanes [16][8]int32
)

func init() {
	for i, c := range scores.ExpCoefficients {
		expCoefficients[i] = float32(c)
	}
	for i, c := range scores.LogCoefficients {
		logCoefficients[i] = float32(c)
	}
	for mask := range setLanes {
		entry := &setLanes[mask]
		for lane := range int32(4) {
			if mask>>lane&1 == 1 {
				entry[entry[4]] = lane
				entry[4]++
			}
		}
	}
}

// The next five take a multiple of 4 values.

//go:noescape
func topNEON(row []float32) float32

//go:noescape
func extremesNEON(row []float32) (low, high float32)

//go:noescape
func sumFromNEON(keys, weights []float32, bar float32) (above uint64, count int)

//go:noescape
func weighExpNEON(dst, values []float32, top, scale float32) (sum uint64)

//go:noescape
func weighDirectNEON(dst, values []float32) (sum uint64)

//go:noescape
func massFromNEON(weights []float32, cut float32) (mass float32, count int)

//go:noescape
func findNEON(weights []float32, cut float32) int

//go:noescape
func betweenNEON(dst []int32, weights []float32, low, high float32) int

//go:noescape
func countGreaterNEON(dst []int32, keys []float32)

//go:noescape
func log2NEON(dst, src []float32)

//go:noescape
func fromFloat16NEON(dst []float32, src []uint16)

//go:noescape
func fromBFloat16NEON(dst []float32, src []uint16)

//go:noescape
func fromFloat64NEON(dst []float32, src []float64)

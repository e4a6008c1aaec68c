package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These kernels turn the sums of a strip into scores, with a row in each 64-bit lane.

func (x isa) formulas() {
	x.uniforms()
	x.formula("adaptive", "totals, above, u", x.adaptive)
	x.formula("leastAmbiguous", "totals", x.leastAmbiguous)
	x.finishScores()
}

// quads returns a vector in memory whose 64-bit lanes hold first, first + step and so on.
func quads(first, step uint64) Mem {
	var words []uint32
	for lane := range uint64(8) {
		words = append(words, uint32(first+lane*step), uint32((first+lane*step)>>32))
	}
	return table(fmt.Sprintf("from%016xby%x", first, step), words)
}

func double(v float64) Mem { return quads(math.Float64bits(v), 0) }

// at64 addresses the vector at element i of a slice of 64-bit values.
func at64(slice, i Register) Mem { return Mem{Base: slice, Index: i, Scale: 8} }

// multiply multiplies the 64-bit lanes of v by a constant.
func (x isa) multiply(v VecVirtual, by uint64) {
	if x.wide() {
		VPMULLQ(quads(by, 0), v, v)
		return
	}
	cross, other := x.vec(), x.vec()
	VPSRLQ(U8(32), v, cross)
	VPMULUDQ(quads(by, 0), cross, cross)
	VPMULUDQ(quads(by>>32, 0), v, other)
	VPMULUDQ(quads(by, 0), v, v)
	VPADDQ(other, cross, cross)
	VPSLLQ(U8(32), cross, cross)
	VPADDQ(cross, v, v)
}

// uniforms follows scores.Key.Uniform.
func (x isa) uniforms() {
	const golden = 0x9E3779B97F4A7C15
	x.text("uniforms", "func(u []uint64, key uint64, first int64)")
	u, i, states, key, step := base("u"), counter(), x.vec(), x.vec(), uint64(golden)
	VPBROADCASTQ(address(Param("first")), states)
	VPBROADCASTQ(address(Param("key")), key)
	VPADDQ(quads(1, 1), states, states)
	x.multiply(states, golden)
	VPADDQ(key, states, states)
	loop(i, length("u"), x.lanes/2, func() {
		v := x.load(states)
		fold := func(shift uint8) {
			shifted := x.vec()
			VPSRLQ(U8(shift), v, shifted)
			VXORPS(shifted, v, v)
		}
		fold(30)
		x.multiply(v, 0xBF58476D1CE4E5B9)
		fold(27)
		x.multiply(v, 0x94D049BB133111EB)
		fold(31)
		VPSRLQ(U8(11), v, v)
		VMOVUPS(v, at64(u, i))
		VPADDQ(quads(step*uint64(x.lanes/2), 0), states, states)
	})
	done()
}

// toDouble converts signed integers in place, and rounds them as Go does.
func (x isa) toDouble(v VecVirtual) VecVirtual {
	if x.wide() {
		VCVTQQ2PD(v, v)
		return v
	}
	// Each half becomes the low bits of a power of 2, the upper one after adding 2^31 to it. Only
	// their last sum is rounded.
	low := x.vec()
	VPBLENDD(U8(0xaa), double(0x1p52), v, low)
	VPSRLQ(U8(32), v, v)
	VXORPS(double(0x1p84+0x1p63), v, v)
	VSUBPD(double(0x1p84+0x1p63+0x1p52), v, v)
	VADDPD(low, v, v)
	return v
}

// toInteger converts whole numbers in [0, 2^52), in place.
func (x isa) toInteger(v VecVirtual) VecVirtual {
	VADDPD(double(0x1p52), v, v)
	VPSUBQ(double(0x1p52), v, v)
	return v
}

func (x isa) floorDoubles(v VecVirtual) {
	if x.wide() {
		VRNDSCALEPD(roundToLess, v, v)
	} else {
		VROUNDPD(roundToLess, v, v)
	}
}

// numerator emits what a score needs before its loop, and returns the function that computes its
// integer numerator at row i, from the label's floored weight and the row's total.
type numerator func(i Register) func(weight, total VecVirtual) VecVirtual

// formula emits a kernel for a score that is an integer divided by the total. integers names
// its last parameters.
func (x isa) formula(name, integers string, setUp numerator) {
	x.text(name, "func(out []float64, weights []float32, "+integers+" []uint64)")
	out, weights, totals, i := base("out"), base("weights"), base("totals"), counter()
	compute := setUp(i)
	loop(i, length("out"), x.lanes/2, func() {
		weight, total := x.vec(), x.load(at64(totals, i))
		VCVTPS2PD(x.at(weights, i, 0), weight)
		x.floorDoubles(weight)
		score := x.toDouble(compute(weight, total))
		VDIVPD(x.toDouble(total), score, score)
		VMOVUPS(score, at64(out, i))
	})
	done()
}

// adaptive is the numerator of APS.
func (x isa) adaptive(i Register) func(weight, total VecVirtual) VecVirtual {
	above, uniforms := base("above"), base("u")
	return func(weight, _ VecVirtual) VecVirtual {
		// The floor of the rounded product is 1 too large if the exact product lies below it, which
		// the sign of a fused subtraction tells.
		u, share := x.toDouble(x.load(at64(uniforms, i))), x.vec()
		VMULPD(double(0x1p-53), weight, weight)
		VMULPD(u, weight, share)
		x.floorDoubles(share)
		VFMSUB213PD(share, weight, u)
		VPSRLQ(U8(63), u, u)
		VPSUBQ(u, x.toInteger(share), share)
		VPADDQ(at64(above, i), share, share)
		return share
	}
}

// leastAmbiguous is the numerator of LAC. It is negative for a probability a little above 1.
func (x isa) leastAmbiguous(Register) func(weight, total VecVirtual) VecVirtual {
	return func(weight, total VecVirtual) VecVirtual {
		VPSUBQ(x.toInteger(weight), total, weight)
		return weight
	}
}

// replaceDoubles copies from into the 64-bit lanes of v where a test is true of some float64s.
func (x isa) replaceDoubles(a Op, predicate U8, b, from Op, v VecVirtual) {
	mask := x.mask()
	VCMPPD(predicate, b, a, mask)
	if x.wide() {
		VMOVUPD(from, mask, v)
	} else {
		VBLENDVPD(mask, from, v, v)
	}
}

func (x isa) finishScores() {
	x.text("finishScores", "func(out []float64, own []float32, labels, before []int32) (hits int)")
	out, own, labels, before, n := base("out"), base("own"), base("labels"), base("before"), length("out")
	i, zero := counter(), x.zero()
	loop(i, n, x.lanes/2, func() {
		score, value, label := x.load(at64(out, i)), x.vec(), x.vec()
		VCVTPS2PD(x.at(own, i, 0), value)
		VCVTDQ2PD(x.at(labels, i, 0), label)
		x.replaceDoubles(value, equal, double(math.Inf(-1)), double(math.Inf(1)), score)
		x.replaceDoubles(label, less, zero, double(math.NaN()), score)
		VMOVUPS(score, at64(out, i))
	})
	j, hits := counter(), x.zero()
	loop(j, n, x.lanes, func() {
		// The sign bit is set if no class is before the label, and the label is not negative.
		first, label := x.load(x.at(before, j, 0)), x.load(x.at(labels, j, 0))
		VPSUBD(bits(1), first, first)
		VANDNPS(first, label, first)
		VPSRLD(U8(31), first, first)
		VPADDD(first, hits, hits)
	})
	x.storeCount(hits, "hits")
	done()
}

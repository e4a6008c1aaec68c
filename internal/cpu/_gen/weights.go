package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These repeat package scores, which a separate module cannot import. The
// conformance suite fails if they differ.
const (
	one         = 1 << 40
	minExponent = -64
)

var (
	expCoefficients = []float32{one, one * 0x1.62e4bap-1, one * 0x1.ebdb6ap-3, one * 0x1.c91c1p-5, one * 0x1.277c1cp-7, one * 0x1.e96912p-10}
	logCoefficients = []float32{0x1.715476p+1, 0x1.ec7064p-1, 0x1.279ce2p-1, 0x1.9d9eb2p-2, 0x1.9ed878p-2}
)

// weighting emits a kernel's set-up. It returns the value whose weight is 0,
// and what turns vectors of values into weights, in place.
type weighting func() (nothing float32, weigh func([]VecVirtual))

func (x isa) direct() (float32, func([]VecVirtual)) {
	return 0, func(values []VecVirtual) {
		for _, v := range values {
			VMULPS(float(one), v, v)
		}
	}
}

// exp follows scores.Exp2, one step at a time over all the vectors.
func (x isa) exp() (float32, func([]VecVirtual)) {
	top, scale := x.splat("top"), x.splat("scale")
	return negInf, func(values []VecVirtual) {
		n, f := make([]VecVirtual, len(values)), make([]VecVirtual, len(values))
		each := func(step func(k int, v VecVirtual)) {
			for k, v := range values {
				step(k, v)
			}
		}
		each(func(k int, v VecVirtual) {
			n[k], f[k] = x.vec(), x.vec()
			VSUBPS(top, v, v)
			VMULPS(scale, v, v)
			VMAXPS(float(minExponent), v, v)
		})
		each(func(k int, v VecVirtual) {
			if x.wide() {
				VRNDSCALEPS(roundToLess, v, n[k])
			} else {
				VROUNDPS(roundToLess, v, n[k])
			}
			VSUBPS(n[k], v, f[k])
			VMOVUPS(float(expCoefficients[len(expCoefficients)-1]), v)
		})
		for c := len(expCoefficients) - 2; c >= 0; c-- {
			each(func(k int, v VecVirtual) { VFMADD213PS(float(expCoefficients[c]), f[k], v) })
		}
		each(func(k int, v VecVirtual) {
			if x.wide() {
				VSCALEFPS(n[k], v, v)
				return
			}
			VCVTTPS2DQ(n[k], n[k])
			VPSLLD(U8(23), n[k], n[k])
			VPADDD(n[k], v, v)
		})
	}
}

// mass is an exact sum of floored weights, kept in 32-bit lanes.
//
// Adding 2^47 to a weight rounds it to h·2^24 and leaves h in the low bits of
// the sum. What remains, l, is exact; it is negative only when the weight is
// 2^23 or more, and so whole. Hence ⌊weight⌋ = h·2^24 + trunc(l). The float's
// top byte is always 87, so after m additions the top byte of high is 87·m
// modulo 256, which counts the terms for free. All of this holds up to m = 240.
type mass struct{ high, low VecVirtual }

func (x isa) newMass() mass { return mass{x.zero(), x.zero()} }

// add adds weight, which it overwrites, and returns the two terms.
func (x isa) add(m mass, weight VecVirtual) (term mass) {
	high, rounded := x.vec(), x.vec()
	VADDPS(float(0x1p47), weight, high)
	VSUBPS(float(0x1p47), high, rounded)
	VSUBPS(rounded, weight, weight)
	VCVTTPS2DQ(weight, weight)
	VPADDD(high, m.high, m.high)
	VPADDD(weight, m.low, m.low)
	return mass{high, weight}
}

func (x isa) storeMass(m mass, result string) {
	high, low, other := x.vec(), x.vec(), x.vec()
	VANDPS(bits(1<<24-1), m.high, high)
	lower, upper := x.halves(m.low)
	VPMOVSXDQ(lower, low)
	VPMOVSXDQ(upper, other)
	VPADDQ(other, low, low)
	h, l := GP64(), GP64()
	VMOVD(x.reduce(VPADDD, high, 4), h.As32())
	VMOVQ(x.reduce(VPADDQ, low, 8), l)
	SHLQ(U8(24), h)
	ADDQ(l, h)
	Store(h, Return(result))
}

func (x isa) storeTerms(m mass, result string) {
	const inverseOf87 = 103 // modulo 256
	terms := x.vec()
	VPSRLD(U8(24), m.high, terms)
	VPMULLW(bits(inverseOf87), terms, terms)
	VANDPS(bits(255), terms, terms)
	x.storeCount(terms, result)
}

func (x isa) loadAll(get loader, slice Register, vectors int) []VecVirtual {
	all := make([]VecVirtual, vectors)
	for k := range all {
		from := get(slice, k)
		if v, ok := from.(VecVirtual); ok {
			all[k] = v
		} else {
			all[k] = x.load(from)
		}
	}
	return all
}

func (x isa) sum(name string, setUp weighting) {
	x.text(name, "func(keys, values []float32, split int, tied, strict, top, scale float32) (sum, above uint64, count int)")
	keys, values, i := base("keys"), base("values"), counter()
	nothing, weigh := setUp()
	all, above := x.newMass(), x.newMass()
	fill := func(slice Register) float32 {
		if slice == keys {
			return nan // is above nothing, not even −inf
		}
		return nothing
	}
	part := func(end Register, bar VecVirtual) {
		x.sweep(i, end, x.unroll, fill, func(vectors int, get loader) {
			weights := x.loadAll(get, values, vectors)
			weigh(weights)
			for k, weight := range weights {
				term := x.add(all, weight)
				mask := x.compare(bar, atMost, get(keys, k))
				x.addWhere(VPADDD, mask, term.high, above.high)
				x.addWhere(VPADDD, mask, term.low, above.low)
			}
		})
	}
	part(Load(Param("split"), GP64()), x.splat("tied"))
	part(length("values"), x.splat("strict"))
	x.storeMass(all, "sum")
	x.storeMass(above, "above")
	x.storeTerms(above, "count")
	done()
}

func (x isa) weigh(name string, setUp weighting) {
	x.text(name, "func(dst, values []float32, top, scale float32) (sum uint64)")
	dst, values, i := base("dst"), base("values"), counter()
	nothing, weigh := setUp()
	all := x.newMass()
	x.sweep(i, length("values"), x.unroll, func(Register) float32 { return nothing }, func(vectors int, get loader) {
		weights := x.loadAll(get, values, vectors)
		weigh(weights)
		for k, weight := range weights {
			VMOVUPS(weight, x.at(dst, i, k))
			x.add(all, weight)
		}
	})
	x.storeMass(all, "sum")
	done()
}

// log2 follows scores.Log2.
func (x isa) log2() {
	x.text("log2", "func(dst, src []float32)")
	dst, src, i := base("dst"), base("src"), counter()
	loop(i, length("dst"), x.lanes, func() {
		p, bias, scaled := x.load(x.at(src, i, 0)), x.load(bits(127)), x.vec()
		tiny := x.compare(p, less, float(0x1p-126))
		VMULPS(float(0x1p24), p, scaled)
		x.replaceWhere(tiny, scaled, p)
		x.replaceWhere(tiny, bits(127+24), bias)

		result, m, s, square := x.vec(), x.vec(), x.vec(), x.vec()
		VPSRLD(U8(23), p, result)
		VPSUBD(bias, result, result)
		VCVTDQ2PS(result, result)
		VANDPS(bits(0x007fffff), p, m)
		VORPS(float(1), m, m)
		VSUBPS(float(1), m, s)
		VADDPS(float(1), m, m)
		VDIVPS(m, s, s)
		VMULPS(s, s, square)
		series := x.load(float(logCoefficients[len(logCoefficients)-1]))
		for c := len(logCoefficients) - 2; c >= 0; c-- {
			VFMADD213PS(float(logCoefficients[c]), square, series)
		}
		VFMADD231PS(series, s, result)
		x.replaceWhere(x.compare(p, equal, float(0)), float(negInf), result)
		VMOVUPS(result, x.at(dst, i, 0))
	})
	done()
}

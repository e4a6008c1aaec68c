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
	expCoefficients = []float32{
		one, one * 0x1.62e4bap-1, one * 0x1.ebdb6ap-3, one * 0x1.c91c1p-5, one * 0x1.277c1cp-7, one * 0x1.e96912p-10,
	}
	logCoefficients = []float32{0x1.715476p+1, 0x1.ec7064p-1, 0x1.279ce2p-1, 0x1.9d9eb2p-2, 0x1.9ed878p-2}
)

// weighting turns vectors of values into weights, in place.
type weighting struct {
	nothing float32 // the value whose weight is 0
	weigh   func(values ...VecVirtual)
}

// setUp emits what a weighting needs before a loop. top and scale give the
// kernel's parameters, and are called only if they are needed.
type setUp func(top func() topOf, scale func() VecVirtual) weighting

// topOf gives the largest values of the rows in the kth vector of a step.
type topOf func(k int) Op

func (x isa) direct(func() topOf, func() VecVirtual) weighting {
	return weighting{0, func(values ...VecVirtual) {
		for _, v := range values {
			VMULPS(float(one), v, v)
		}
	}}
}

// exp follows scores.Exp2, one step at a time over all the vectors: one weight is a
// chain of some 35 cycles, more than a processor's scheduler overlaps by itself.
func (x isa) exp(getTop func() topOf, getScale func() VecVirtual) weighting {
	top, scale := getTop(), getScale()
	return weighting{negInf, func(values ...VecVirtual) {
		n, f := make([]VecVirtual, len(values)), make([]VecVirtual, len(values))
		each := func(step func(k int, v VecVirtual)) {
			for k, v := range values {
				step(k, v)
			}
		}
		each(func(k int, v VecVirtual) {
			n[k], f[k] = x.vec(), x.vec()
			VSUBPS(top(k), v, v)
			VMULPS(scale, v, v)
			VMAXPS(float(minExponent), v, v)
		})
		each(func(k int, v VecVirtual) {
			if x.wide() {
				VRNDSCALEPS(roundToLess, v, n[k])
			} else {
				VROUNDPS(roundToLess, v, n[k])
			}
		})
		each(func(k int, v VecVirtual) {
			VSUBPS(n[k], v, f[k])
			VMOVUPS(float(expCoefficients[len(expCoefficients)-1]), v)
		})
		// AVX2 adds the exponent to the result's bits, and AVX-512 has an instruction for it.
		each(func(k int, _ VecVirtual) {
			if !x.wide() {
				VCVTTPS2DQ(n[k], n[k])
				VPSLLD(U8(23), n[k], n[k])
			}
		})
		for c := len(expCoefficients) - 2; c >= 0; c-- {
			coefficient := x.load(float(expCoefficients[c]))
			each(func(k int, v VecVirtual) { VFMADD213PS(coefficient, f[k], v) })
		}
		each(func(k int, v VecVirtual) {
			if x.wide() {
				VSCALEFPS(n[k], v, v)
			} else {
				VPADDD(n[k], v, v)
			}
		})
	}}
}

// parameter returns a function that broadcasts one.
func (x isa) parameter(name string) func() VecVirtual {
	return func() VecVirtual { return x.splat(name) }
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

// add adds the floor of weight, which it overwrites, in the lanes of mask, or in
// all if that is nil.
func (x isa) add(m mass, weight VecVirtual, mask Register) { x.addTerm(m, x.split(weight), mask) }

// split returns the two parts of a weight, which it overwrites.
func (x isa) split(weight VecVirtual) mass {
	high, rounded := x.vec(), x.vec()
	VADDPS(float(0x1p47), weight, high)
	VSUBPS(float(0x1p47), high, rounded)
	VSUBPS(rounded, weight, weight)
	VCVTTPS2DQ(weight, weight)
	return mass{high, weight}
}

// addTerm is add for a weight that is split. It may overwrite the term only if there is a mask.
func (x isa) addTerm(m, term mass, mask Register) {
	if mask == nil {
		VPADDD(term.high, m.high, m.high)
		VPADDD(term.low, m.low, m.low)
		return
	}
	x.addWhere(VPADDD, mask, term.high, m.high)
	x.addWhere(VPADDD, mask, term.low, m.low)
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

// terms returns the number of terms in each lane of a mass's high part.
func (x isa) terms(high VecVirtual) VecVirtual {
	const inverseOf87 = 103 // modulo 256
	terms := x.vec()
	VPSRLD(U8(24), high, terms)
	VPMULLW(bits(inverseOf87), terms, terms)
	VANDPS(bits(255), terms, terms)
	return terms
}

// fetch returns a step's kth vector in a register.
func (x isa) fetch(get loader, slice Register, k int) VecVirtual {
	from := get(slice, k)
	if v, ok := from.(VecVirtual); ok {
		return v
	}
	return x.load(from)
}

func (x isa) fetchAll(get loader, slice Register, vectors int) (all []VecVirtual) {
	for k := range vectors {
		all = append(all, x.fetch(get, slice, k))
	}
	return all
}

func (x isa) sumAbove() {
	x.text("sumAbove", "func(keys, weights []float32, split int, tied, strict float32) (above uint64, count int)")
	keys, weights, i, above := base("keys"), base("weights"), counter(), x.newMass()
	part := func(end Register, bar VecVirtual) {
		// NaN is above nothing, not even −inf.
		x.sweep(i, end, chains, nan, func(vectors int, get loader) {
			for k := range vectors {
				x.add(above, x.load(x.at(weights, i, k)), x.compare(bar, atMost, get(keys, k)))
			}
		})
	}
	part(Load(Param("split"), GP64()), x.splat("tied"))
	part(length("keys"), x.splat("strict"))
	x.storeMass(above, "above")
	x.storeCount(x.terms(above.high), "count")
	done()
}

// weigh stores the weights and then adds them up. One loop for both is a third
// slower, since it has too many values in flight.
func (x isa) weigh(name string, setUp setUp) {
	x.text(name, "func(dst, values []float32, top, scale float32) (sum uint64)")
	dst, values, n, i := base("dst"), base("values"), length("values"), counter()
	w := setUp(func() topOf {
		top := x.splat("top")
		return func(int) Op { return top }
	}, x.parameter("scale"))
	x.sweep(i, n, chains, w.nothing, func(vectors int, get loader) {
		// Bring in what follows, which is mostly the next row, while there is other work.
		for line := 0; vectors > 1 && line < 4*x.lanes*vectors; line += 64 {
			PREFETCHT0(x.at(values, i, 0).Offset(4096 + line))
		}
		weights := x.fetchAll(get, values, vectors)
		w.weigh(weights...)
		for k, weight := range weights {
			VMOVUPS(weight, x.at(dst, i, k))
		}
	})
	all, j := x.newMass(), counter()
	ADDQ(U8(x.lanes-1), n) // A partial vector was stored whole.
	for _, vectors := range []int{chains, 1} {
		loop(j, n, vectors*x.lanes, func() {
			for k := range vectors {
				x.add(all, x.load(x.at(dst, j, k)), nil)
			}
		})
	}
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

package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// scalingKernels emits the kernels of temperature and vector scaling.
func (x isa) scalingKernels() {
	x.affine()
	x.exponentials()
}

func (x isa) affine() {
	x.text("affine", "func(dst, src, scale, bias []float32, least float32)")
	dst, src, scale, bias, i := base("dst"), base("src"), base("scale"), base("bias"), counter()
	least, lowest, highest := x.splat("least"), x.load(float(-math.MaxFloat32)), x.load(float(math.MaxFloat32))
	loop(i, length("dst"), x.lanes, func() {
		PREFETCHT0(x.at(src, i, 0).Offset(4096))
		z, v := x.load(x.at(src, i, 0)), x.vec()
		VMULPS(x.at(scale, i, 0), z, v)
		VADDPS(x.at(bias, i, 0), v, v)
		VMINPS(highest, v, v)
		// z becomes the lower bound, which is −inf only if both z and least are.
		VMINPS(lowest, z, z)
		VMAXPS(least, z, z)
		VMAXPS(z, v, v)
		VMOVUPS(v, x.at(dst, i, 0))
	})
	done()
}

// allDoubles returns a vector in memory with the same float64 in every lane.
func allDoubles(v float64) Mem {
	word, words := math.Float64bits(v), make([]uint32, 16)
	for i := range words {
		words[i] = uint32(word >> (i % 2 * 32))
	}
	return table(fmt.Sprintf("doubles%016x", word), words)
}

// exponentials first stores the powers of 2, which it finds in float64, and then raises 2 to them.
func (x isa) exponentials() {
	x.text("exponentials", "func(dst, logits []float32, top, beta float64)")
	dst, logits, n, i := base("dst"), base("logits"), length("logits"), counter()
	top, beta := x.vec(), x.vec()
	VBROADCASTSD(address(Param("top")), top)
	VBROADCASTSD(address(Param("beta")), beta)
	power := func(from Op, to Mem) {
		v, tiny := x.vec(), x.mask()
		VCVTPS2PD(from, v)
		VSUBPD(top, v, v)
		VMULPD(beta, v, v)
		VCMPPD(less, allDoubles(minExponent*math.Ln2), v, tiny)
		VMULPD(allDoubles(math.Log2E), v, v)
		if x.wide() {
			VMOVUPD(allDoubles(math.Inf(-1)), tiny, v)
			VCVTPD2PS(v, v.AsY())
			VMOVUPS(v.AsY(), to)
			return
		}
		VBLENDVPD(tiny, allDoubles(math.Inf(-1)), v, v)
		VCVTPD2PSY(v, v.AsX())
		VMOVUPS(v.AsX(), to)
	}
	x.sweep(i, n, 2, negInf, func(vectors int, get loader) {
		for k := range vectors {
			PREFETCHT0(x.at(logits, i, k).Offset(4096))
			lower, upper := x.halves(x.fetch(get, logits, k))
			power(lower, x.at(dst, i, k))
			power(upper, x.at(dst, i, k).Offset(2*x.lanes))
		}
	})

	zero, j := x.zero(), counter()
	exp := x.exp(func() topOf { return func(int) Op { return zero } }, func() VecVirtual { return x.load(float(1)) })
	ADDQ(U8(x.lanes-1), n) // A partial vector was stored whole.
	for _, vectors := range []int{3, 1} {
		loop(j, n, vectors*x.lanes, func() {
			weights := x.fetchAll(func(slice Register, k int) Op { return x.at(slice, j, k) }, dst, vectors)
			exp.weigh(weights...)
			for k, w := range weights {
				VMULPS(float(1.0/one), w, w)
				x.replaceWhere(x.compare(x.load(x.at(dst, j, k)), less, float(minExponent)), zero, w)
				VMOVUPS(w, x.at(dst, j, k))
			}
		})
	}
	done()
}

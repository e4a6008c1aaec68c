package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// chains is how many vectors a scan handles at once, each with its own
// accumulator. It divides cpu.pad in vectors of either width.
const chains = 4

func repeat(newVector func() VecVirtual) (all [chains]VecVirtual) {
	for k := range all {
		all[k] = newVector()
	}
	return all
}

func fold(op func(...Op), all [chains]VecVirtual) VecVirtual {
	op(all[1], all[0], all[0])
	op(all[3], all[2], all[2])
	op(all[2], all[0], all[0])
	return all[0]
}

func (x isa) top(name string, probs bool) {
	x.text(name, "func(row []float32) float32")
	least := negInf
	if probs {
		least = 0
	}
	row, i, floor := base("row"), counter(), x.load(float(least))
	tops := repeat(func() VecVirtual { return x.load(floor) })
	bad := x.noLanes()
	x.sweep(i, length("row"), chains, least, func(vectors int, get loader) {
		values := x.fetchAll(get, row, vectors)
		for k, v := range values {
			VMAXPS(v, tops[k], tops[k])
			switch {
			case probs || vectors == 1:
				x.orMask(x.compare(v, lessOrNaN, floor), bad)
			case k%2 == 1:
				x.orMask(x.compare(v, unordered, values[k-1]), bad)
			}
		}
	})
	top, good := x.reduce(VMAXPS, fold(VMAXPS, tops), 4), label()
	flags := x.maskBits(bad)
	TESTL(flags.As32(), flags.As32())
	JZ(good)
	VMOVSS(float(nan), top)
	Label(string(good))
	storeFloat(top, ReturnIndex(0))
	done()
}

func (x isa) massFrom() {
	x.text("massFrom", "func(weights []float32, cut float32) (mass float32, count int)")
	weights, i, cut := base("weights"), counter(), x.splat("cut")
	sums, counts, countWhere := repeat(x.zero), repeat(x.zero), x.countWhere()
	loop(i, length("weights"), chains*x.lanes, func() {
		for k := range chains {
			w := x.load(x.at(weights, i, k))
			mask := x.compare(w, atLeast, cut)
			x.addWhere(VADDPS, mask, w, sums[k])
			countWhere(mask, counts[k])
		}
	})
	storeFloat(x.reduce(VADDPS, fold(VADDPS, sums), 4), Return("mass"))
	x.storeCount(fold(VPADDD, counts), "count")
	done()
}

func (x isa) find() {
	x.text("find", "func(weights []float32, cut float32) int")
	weights, i, cut, found := base("weights"), counter(), x.splat("cut"), label()
	loop(i, length("weights"), 64, func() {
		top := x.load(x.at(weights, i, 0))
		for k := 1; k < 64/x.lanes; k++ {
			VMAXPS(x.at(weights, i, k), top, top)
		}
		set := x.maskBits(x.compare(top, atLeast, cut))
		TESTL(set.As32(), set.As32())
		JNZ(found)
	})
	Label(string(found))
	Store(i, ReturnIndex(0))
	done()
}

// setLanes lists, for each 8-bit mask, the numbers of its set bits in 8 bytes.
func setLanes() Mem {
	var words []uint32
	for mask := range 256 {
		var list uint64
		for lane := 7; lane >= 0; lane-- {
			if mask>>lane&1 == 1 {
				list = list<<8 | uint64(lane)
			}
		}
		words = append(words, uint32(list), uint32(list>>32))
	}
	return table("setLanes", words)
}

func (x isa) between() {
	x.text("between", "func(dst []int32, weights []float32, low, high float32) int")
	dst, weights, i, n := base("dst"), base("weights"), counter(), counter()
	low, high, lists := x.splat("low"), x.splat("high"), GP64()
	index := x.zero()
	if x.wide() {
		VMOVUPS(laneNumbers(), index)
	} else {
		LEAQ(setLanes(), lists)
	}
	loop(i, length("weights"), chains*x.lanes, func() {
		for k := range chains {
			w, chosen := x.load(x.at(weights, i, k)), x.vec()
			mask := x.compare(w, atLeast, low)
			if x.wide() {
				VCMPPS(less, high, w, mask, mask)
			} else {
				VANDPS(x.compare(w, less, high), mask, mask)
			}
			set := x.maskBits(mask)
			if x.wide() {
				VPCOMPRESSD_Z(index, mask, chosen)
			} else {
				VPMOVZXBD(Mem{Base: lists, Index: set, Scale: 8}, chosen)
				VPADDD(index, chosen, chosen)
			}
			VMOVUPS(chosen, x.at(dst, n, 0))
			POPCNTQ(set, set)
			ADDQ(set, n)
			VPADDD(bits(uint32(x.lanes)), index, index)
		}
	})
	Store(n, ReturnIndex(0))
	done()
}

func (x isa) countGreater() {
	x.text("countGreater", "func(dst []int32, keys []float32)")
	vectors, countWhere := 32/x.lanes, x.countWhere()
	dst, keys, n, i, end := base("dst"), base("keys"), length("keys"), counter(), GP64()
	LEAQ(Mem{Base: n, Disp: vectors*x.lanes - 1}, end)
	loop(i, end, vectors*x.lanes, func() {
		var mine, counts [chains]VecVirtual
		for k := range vectors {
			mine[k], counts[k] = x.load(x.at(keys, i, k)), x.zero()
		}
		j, other := counter(), x.vec()
		loop(j, n, 1, func() {
			VBROADCASTSS(x.at(keys, j, 0), other)
			for k := range vectors {
				countWhere(x.compare(other, greater, mine[k]), counts[k])
			}
		})
		for k := range vectors {
			VMOVUPS(counts[k], x.at(dst, i, k))
		}
	})
	done()
}

// widen emits the conversions to float32.
func (x isa) widen() {
	emit := func(name, element string, size uint8, convert func(from, to Mem)) {
		x.text(name, "func(dst []float32, src []"+element+")")
		dst, src, i := base("dst"), base("src"), counter()
		loop(i, length("dst"), chains*x.lanes, func() {
			for k := range chains {
				convert(Mem{Base: src, Index: i, Scale: size, Disp: k * x.lanes * int(size)}, x.at(dst, i, k))
			}
		})
		done()
	}
	emit("fromFloat16", "uint16", 2, func(from, to Mem) {
		v := x.vec()
		VCVTPH2PS(from, v)
		VMOVUPS(v, to)
	})
	emit("fromBFloat16", "uint16", 2, func(from, to Mem) {
		v := x.vec()
		VPMOVZXWD(from, v)
		VPSLLD(U8(16), v, v)
		VMOVUPS(v, to)
	})
	emit("fromFloat64", "float64", 8, func(from, to Mem) {
		for half := range 2 {
			v, convert := XMM(), VCVTPD2PSY
			if x.wide() {
				v, convert = YMM(), VCVTPD2PS
			}
			convert(from.Offset(half*4*x.lanes), v)
			VMOVUPS(v, to.Offset(half*2*x.lanes))
		}
	})
}

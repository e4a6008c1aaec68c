package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// These kernels give each vector lane its own row. cpu.planeKernels says what they compute.

// These repeat package cpu.
const (
	stripRows   = 512
	groupPlanes = 4
)

// The arrays of cpu.tally, each of stripRows words.
const (
	tallyOwn = iota
	tallyStrict
	tallySumHigh
	tallySumLow
	tallyAboveHigh
	tallyAboveLow
)

func (x isa) planeKernels() {
	x.planeTops()
	x.anyOutside()
	x.planeSeconds()
	x.weighPlanes("weighPlanesExp", x.exp)
	x.weighPlanes("weighPlanesDirect", x.direct)
	x.startTally()
	x.addPlanes()
	x.foldTally()
	x.peel()
}

func integer(param string) Register { return Load(Param(param), GP64()) }

// byteStride loads a parameter that counts 32-bit values.
func byteStride(param string) Register {
	stride := integer(param)
	SHLQ(U8(2), stride)
	return stride
}

// following returns n addresses from first on, a stride apart.
func following(first, stride Register, n int) []Register {
	all := []Register{first}
	for len(all) < n {
		next := GP64()
		LEAQ(Mem{Base: all[len(all)-1], Index: stride, Scale: 1}, next)
		all = append(all, next)
	}
	return all
}

// tallied addresses a vector of one of a tally's arrays.
func (x isa) tallied(tally, i Register, array int) Mem {
	return x.at(tally, i, 0).Offset(4 * stripRows * array)
}

func (x isa) planeTops() {
	x.text("planeTops",
		"func(tops, own []float32, labels []int32, planes []float32, stride, classes int, least float32)")
	tops, own, labels, planes, n := base("tops"), base("own"), base("labels"), base("planes"), length("tops")
	stride, least, classes := byteStride("stride"), x.splat("least"), integer("classes")
	class, start := counter(), counter()
	loop(start, n, x.lanes, func() { VMOVUPS(least, x.at(tops, start, 0)) })
	first := x.zero()
	for _, group := range []int{groupPlanes, 1} {
		loop(class, classes, group, func() {
			each, i := following(planes, stride, group), counter()
			loop(i, n, x.lanes, func() {
				top, value, ahead := x.load(x.at(tops, i, 0)), x.load(x.at(own, i, 0)), x.load(x.at(labels, i, 0))
				VPSUBD(first, ahead, ahead)
				bad := x.noLanes()
				for k, plane := range each {
					v, isLabel := x.load(x.at(plane, i, 0)), x.mask()
					VMAXPS(top, v, top) // In this order, a top of NaN stays.
					x.orMask(x.compare(v, lessOrNaN, least), bad)
					VPCMPEQD(bits(uint32(k)), ahead, isLabel)
					x.replaceWhere(isLabel, v, value)
				}
				x.replaceWhere(bad, float(nan), top)
				VMOVUPS(top, x.at(tops, i, 0))
				VMOVUPS(value, x.at(own, i, 0))
			})
			LEAQ(Mem{Base: planes, Index: stride, Scale: uint8(group)}, planes)
			VPADDD(bits(uint32(group)), first, first)
		})
	}
	done()
}

func (x isa) anyOutside() {
	x.text("anyOutside", "func(values []float32, least, most float32) (lanes int)")
	values, least, most, outside, i := base("values"), x.splat("least"), x.splat("most"), x.noLanes(), counter()
	loop(i, length("values"), x.lanes, func() {
		v := x.load(x.at(values, i, 0))
		x.orMask(x.compare(v, lessOrNaN, least), outside)
		x.orMask(x.compare(v, greater, most), outside)
	})
	Store(x.maskBits(outside), Return("lanes"))
	done()
}

func (x isa) planeSeconds() {
	x.text("planeSeconds", "func(seconds, tops, plane []float32)")
	seconds, tops, plane, i := base("seconds"), base("tops"), base("plane"), counter()
	loop(i, length("seconds"), x.lanes, func() {
		v, top, second := x.load(x.at(plane, i, 0)), x.load(x.at(tops, i, 0)), x.vec()
		VMINPS(top, v, second)
		VMAXPS(top, v, top)
		VMAXPS(x.at(seconds, i, 0), second, second)
		VMOVUPS(top, x.at(tops, i, 0))
		VMOVUPS(second, x.at(seconds, i, 0))
	})
	done()
}

func (x isa) weighPlanes(name string, setUp setUp) {
	x.text(name, "func(dst, tops, planes []float32, stride, classes int, scale float32, next []byte, nextStride int)")
	dst, tops, planes, n := base("dst"), base("tops"), base("planes"), length("tops")
	stride, next, class := byteStride("stride"), base("next"), counter()
	var i Register
	w := setUp(func() topOf { return func(k int) Op { return x.at(tops, i, k) } }, x.parameter("scale"))
	loop(class, integer("classes"), 1, func() {
		i = counter()
		for _, vectors := range []int{chains, 1} {
			loop(i, n, vectors*x.lanes, func() {
				for line := 0; vectors > 1 && line < 4*x.lanes*vectors; line += 64 {
					PREFETCHT1(x.at(next, i, 0).Offset(line))
				}
				weights := x.fetchAll(func(slice Register, k int) Op { return x.at(slice, i, k) }, planes, vectors)
				w.weigh(weights...)
				for k, weight := range weights {
					VMOVUPS(weight, x.at(dst, i, k))
				}
			})
		}
		ADDQ(stride, planes)
		ADDQ(address(Param("nextStride")), next)
		ADDQ(U32(4*stripRows), dst)
	})
	done()
}

// startTally follows cpu.nextUp.
func (x isa) startTally() {
	x.text("startTally", "func(tally []uint32, rows int)")
	tally, i, zero := base("tally"), counter(), x.zero()
	loop(i, integer("rows"), x.lanes, func() {
		own, step := x.vec(), x.vec()
		VADDPS(x.tallied(tally, i, tallyOwn), zero, own) // −0 becomes 0.
		VPSRAD(U8(31), own, step)
		VORPS(bits(1), step, step)
		VPADDD(step, own, own)
		VMOVUPS(own, x.tallied(tally, i, tallyStrict))
	})
	done()
}

func (x isa) addPlanes() {
	x.text("addPlanes",
		"func(tally []uint32, labels []int32, weights, planes []float32, stride, classes int, first int32)")
	tally, labels, weights, i := base("tally"), base("labels"), base("weights"), counter()
	each := following(base("planes"), byteStride("stride"), groupPlanes)
	classes, first := integer("classes"), x.splat("first")
	loop(i, length("labels"), x.lanes, func() {
		tallied := func(array int) Mem { return x.tallied(tally, i, array) }
		all := mass{x.load(tallied(tallySumHigh)), x.load(tallied(tallySumLow))}
		above := mass{x.load(tallied(tallyAboveHigh)), x.load(tallied(tallyAboveLow))}
		own, strict, ahead := x.load(tallied(tallyOwn)), x.load(tallied(tallyStrict)), x.load(x.at(labels, i, 0))
		VPSUBD(first, ahead, ahead)
		added := label()
		for k, plane := range each {
			if k > 0 {
				CMPQ(classes, U8(k))
				JEQ(added)
			}
			// A class before the label ranks above it in a tie.
			before, bar := x.mask(), x.vec()
			VPCMPGTD(bits(uint32(k)), ahead, before)
			if x.wide() {
				VBLENDMPS(own, strict, before, bar)
			} else {
				VBLENDVPS(before, own, strict, bar)
			}
			isAbove := x.compare(bar, atMost, x.at(plane, i, 0))
			term := x.split(x.load(x.at(weights, i, 0).Offset(4 * stripRows * k)))
			x.addTerm(all, term, nil)
			x.addTerm(above, term, isAbove)
		}
		Label(string(added))
		for array, v := range []VecVirtual{all.high, all.low, above.high, above.low} {
			VMOVUPS(v, tallied(tallySumHigh+array))
		}
	})
	done()
}

func (x isa) foldTally() {
	x.text("foldTally", "func(tally []uint32, sums, above []uint64, counts []int32, keep int32)")
	tally, counts, n, i := base("tally"), base("counts"), length("counts"), counter()
	sums, above, zero := base("sums"), base("above"), x.zero()
	keep, kept := x.splat("keep"), x.vec()
	loop(i, n, x.lanes, func() {
		terms := x.terms(x.load(x.tallied(tally, i, tallyAboveHigh)))
		VANDPS(x.at(counts, i, 0), keep, kept)
		VPADDD(kept, terms, terms)
		VMOVUPS(terms, x.at(counts, i, 0))
		for m, wide := range []Register{sums, above} {
			highs, lows := x.tallied(tally, i, tallySumHigh+2*m), x.tallied(tally, i, tallySumLow+2*m)
			for half := range 2 {
				high, low, to := x.vec(), x.vec(), Mem{Base: wide, Index: i, Scale: 8, Disp: 4 * x.lanes * half}
				VPMOVZXDQ(highs.Offset(2*x.lanes*half), high)
				VPMOVSXDQ(lows.Offset(2*x.lanes*half), low)
				VANDPS(bits(1<<24-1), high, high)
				VPSLLQ(U8(24), high, high)
				VANDPS(to, keep, kept)
				VPADDQ(kept, low, low)
				VPADDQ(high, low, low)
				VMOVUPS(low, to)
			}
			VMOVUPS(zero, highs)
			VMOVUPS(zero, lows)
		}
	})
	done()
}

// closeUp returns a function that moves the lanes of a vector that are set in keep to its front, in
// place. lists is the address of setLanes.
func (x isa) closeUp(keep GPVirtual, lists Register) func(v VecVirtual) {
	if x.wide() {
		mask := K()
		KMOVW(keep.As32(), mask)
		return func(v VecVirtual) { VPCOMPRESSD_Z(v, mask, v) }
	}
	order := x.vec()
	VPMOVZXBD(Mem{Base: lists, Index: keep, Scale: 8}, order)
	return func(v VecVirtual) { VPERMPS(v, order, v) }
}

// peel goes from the last class to the first, so that the first wins a tie.
func (x isa) peel() {
	x.text("peel", "func(picked []int32, own, planes []float32, stride int, classes int32)")
	picked, own, planes, stride := base("picked"), base("own"), base("planes"), byteStride("stride")
	i, n, last, lists := counter(), counter(), integer("classes"), GP64()
	IMULQ(stride, last)
	ADDQ(planes, last)
	LEAQ(setLanes(), lists)
	classes, gone, minusOne := x.splat("classes"), x.load(float(nan)), x.load(bits(1<<32-1))
	loop(i, length("picked"), x.lanes, func() {
		taken, stays := x.load(x.at(picked, i, 0)), x.mask()
		VPCMPGTD(minusOne, taken, stays)
		keep := x.maskBits(stays)
		closeUp := x.closeUp(keep, lists)
		best, bestClass, class := x.load(float(negInf)), x.zero(), x.load(classes)
		plane, next := GP64(), label()
		MOVQ(last, plane)
		Label(string(next))
		SUBQ(stride, plane)
		VPADDD(minusOne, class, class)
		v, isTaken := x.load(x.at(plane, i, 0)), x.mask()
		VPCMPEQD(class, taken, isTaken)
		x.replaceWhere(isTaken, gone, v)
		closeUp(v)
		VMOVUPS(v, x.at(plane, n, 0))
		x.replaceWhere(x.compare(v, atLeast, best), class, bestClass)
		VMAXPS(best, v, best) // In this order, NaN is passed over.
		CMPQ(plane, planes)
		JNE(next)
		VMOVUPS(best, x.at(own, n, 0))
		VMOVUPS(bestClass, x.at(picked, n, 0))
		POPCNTQ(keep, keep)
		ADDQ(keep, n)
	})
	done()
}

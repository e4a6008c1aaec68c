package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The arrays of cpu.tally, each of tallyRows words.
const (
	tallyTop = iota
	tallyOwn
	tallyRival
	tallySumHigh
	tallySumLow
	tallyAboveHigh
	tallyAboveLow
	tallyColumns
	tallyRows = 256
)

// gather loads the words at the indices from a base.
func (x isa) gather(from Register, indices VecVirtual) VecVirtual {
	v, at := x.zero(), Mem{Base: from, Index: indices, Scale: 4}
	if x.wide() {
		mask := K()
		KXNORW(mask, mask, mask)
		VGATHERDPS(at, mask, v)
	} else {
		VGATHERDPS(x.load(bits(1<<32-1)), at, v)
	}
	return v
}

// across emits a kernel for narrow rows, in which each lane is a row.
func (x isa) across(name string, setUp setUp, least float32) {
	x.text(name, "func(out []uint32, values []float32, labels []int32, classes int, scale float32)")
	out, values, labels, i := base("out"), base("values"), base("labels"), counter()
	classes, columns := Load(Param("classes"), GP64()), GP64()
	LEAQ(Mem{Base: out, Disp: 4 * tallyRows * tallyColumns}, columns)
	result := func(array int) Mem { return x.at(out, i, 0).Offset(4 * tallyRows * array) }
	// eachColumn gives the place where the rows' values of each class are kept.
	eachColumn := func(body func(j Register, kept Mem)) (end Mem) {
		j, kept := counter(), GP64()
		MOVQ(columns, kept)
		loop(j, classes, 1, func() {
			body(j, Mem{Base: kept})
			ADDQ(U8(4*x.lanes), kept)
		})
		return Mem{Base: kept}
	}

	loop(i, length("labels"), x.lanes, func() {
		// Transpose the rows, and find their maxima. A skipped row takes class 0.
		starts, label := x.vec(), x.vec()
		VPBROADCASTD(address(Param("classes")), starts)
		VPMULLD(laneNumbers(), starts, starts)
		VPMAXSD(x.at(labels, i, 0), x.zero(), label)
		top, bad, floor := x.load(float(least)), x.noLanes(), x.load(float(least))
		eachColumn(func(j Register, kept Mem) {
			column := GP64()
			LEAQ(x.at(values, j, 0), column)
			v := x.gather(column, starts)
			VMOVUPS(v, kept)
			VMAXPS(v, top, top)
			x.orMask(x.compare(v, lessOrNaN, floor), bad)
		})
		x.replaceWhere(bad, float(nan), top)
		VMOVUPS(top, result(tallyTop))
		VPADDD(label, starts, starts)
		own := x.gather(values, starts)

		// Weigh the columns, and after them the label's value and its rival's.
		VCVTDQ2PS(label, label)
		rival, ahead := x.load(floor), x.load(label)
		end := eachColumn(func(_ Register, kept Mem) {
			v := x.load(kept)
			x.replaceWhere(x.compare(ahead, equal, float(0)), floor, v)
			VMAXPS(v, rival, rival)
			VSUBPS(float(1), ahead, ahead)
		})
		VMOVUPS(own, end)
		VMOVUPS(rival, end.Offset(4*x.lanes))
		VMOVUPS(label, result(tallySumLow)) // frees a register
		w, j, last := setUp(func() VecVirtual { return top }, x.parameter("scale")), counter(), GP64()
		LEAQ(Mem{Base: classes, Disp: 2 + chains - 1}, last)
		SHLQ(U8(x.lanes/8+2), last)
		loop(j, last, chains*x.lanes, func() {
			weights := x.fetchAll(func(slice Register, k int) Op { return x.at(slice, j, k) }, columns, chains)
			w.weigh(weights...)
			for k, weight := range weights {
				VMOVUPS(weight, x.at(columns, j, k).Offset(weighed))
			}
		})
		VMOVUPS(x.load(end.Offset(weighed)), result(tallyOwn))
		VMOVUPS(x.load(end.Offset(weighed+4*x.lanes)), result(tallyRival))

		own, ahead = x.load(end), x.load(result(tallySumLow))
		all, above := x.newMass(), x.newMass()
		eachColumn(func(_ Register, kept Mem) {
			v := x.load(kept)
			isAbove, tied := x.compare(v, greater, own), x.compare(ahead, greater, float(0))
			if x.wide() {
				VCMPPS(equal, own, v, tied, tied)
			} else {
				VANDPS(x.compare(v, equal, own), tied, tied)
			}
			x.orMask(tied, isAbove)
			VSUBPS(float(1), ahead, ahead)
			x.add(all, x.load(kept.Offset(weighed)), nil)
			x.add(above, x.load(kept.Offset(weighed)), isAbove)
		})
		for array, v := range []VecVirtual{all.high, all.low, above.high, above.low} {
			VMOVUPS(v, result(tallySumHigh+array))
		}

		step := GP64()
		IMUL3Q(U8(4*x.lanes), classes, step)
		ADDQ(step, values)
	})
	done()
}

// weighed is the distance in bytes from a column to its weights, in cpu.tally.
const weighed = (48 + 8) * 16 * 4

package main

import (
	"fmt"
	"log"
	"math"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// isa is a vector instruction set. Operands are in Go's order: sources first,
// the second source before the first, then the destination.
type isa struct {
	name  string
	lanes int
}

// Predicates of VCMPPS. The first five are false for NaN.
const (
	equal       = U8(0x00)
	less        = U8(0x11)
	atMost      = U8(0x12)
	atLeast     = U8(0x1d)
	greater     = U8(0x1e)
	unordered   = U8(0x03)
	lessOrNaN   = U8(0x19)
	roundToLess = U8(0x09) // for VROUNDPS and VRNDSCALEPS, without the inexact flag
)

var (
	negInf = float32(math.Inf(-1))
	nan    = math.Float32frombits(0x7fc00000)
)

func (x isa) wide() bool { return x.lanes == 16 }

func (x isa) text(name, signature string) {
	TEXT(name+x.name, NOSPLIT, signature)
	Pragma("noescape")
}

func done() {
	VZEROUPPER()
	RET()
}

func (x isa) vec() VecVirtual {
	if x.wide() {
		return ZMM()
	}
	return YMM()
}

func (x isa) zero() VecVirtual {
	v := x.vec()
	VXORPS(v, v, v)
	return v
}

func (x isa) load(from Op) VecVirtual {
	v := x.vec()
	VMOVUPS(from, v)
	return v
}

// splat broadcasts a 32-bit parameter.
func (x isa) splat(param string) VecVirtual {
	v := x.vec()
	VBROADCASTSS(address(Param(param)), v)
	return v
}

// storeFloat is Store without its SSE instruction, which is slow amid AVX ones.
func storeFloat(v VecVirtual, result gotypes.Component) { VMOVSS(v, address(result)) }

func address(c gotypes.Component) Mem {
	basic, err := c.Resolve()
	if err != nil {
		log.Fatal(err)
	}
	return basic.Addr
}

func base(param string) Register   { return Load(Param(param).Base(), GP64()) }
func length(param string) Register { return Load(Param(param).Len(), GP64()) }

var tables = map[string]Mem{}

// table returns read-only data, defined on first use.
func table(name string, words []uint32) Mem {
	if _, ok := tables[name]; !ok {
		tables[name] = GLOBL(name, RODATA|NOPTR)
		for i := 0; i < len(words); i += 2 {
			DATA(4*i, U64(uint64(words[i+1])<<32|uint64(words[i])))
		}
	}
	return tables[name]
}

// bits returns a vector in memory with the same word in every lane.
func bits(word uint32) Mem {
	words := make([]uint32, 16)
	for i := range words {
		words[i] = word
	}
	return table(fmt.Sprintf("all%08x", word), words)
}

func float(v float32) Mem { return bits(math.Float32bits(v)) }

var labels int

func label() LabelRef {
	labels++
	return LabelRef(fmt.Sprint("l", labels))
}

// loop runs body and advances i by step while step elements are left before end.
func loop(i, end Register, step int, body func()) {
	top, test, last := label(), label(), GP64()
	LEAQ(Mem{Base: end, Disp: -step}, last)
	JMP(test)
	Label(string(top))
	body()
	ADDQ(U8(step), i)
	Label(string(test))
	CMPQ(i, last)
	JLE(top)
}

// counter returns an index that starts at 0.
func counter() Register {
	i := GP64()
	XORQ(i, i)
	return i
}

// at addresses the kth vector from element i of a slice of 32-bit values.
func (x isa) at(slice, i Register, k int) Mem {
	return Mem{Base: slice, Index: i, Scale: 4, Disp: 4 * x.lanes * k}
}

// loader gives the kth vector of a step from a slice.
type loader func(slice Register, k int) Op

// sweep runs body over the elements from i to end, unroll vectors at a time,
// then singly, then on a partial vector whose missing lanes hold fill. It
// never reads past end, where it leaves i.
func (x isa) sweep(i, end Register, unroll int, fill float32, body func(vectors int, get loader)) {
	whole := func(slice Register, k int) Op { return x.at(slice, i, k) }
	loop(i, end, unroll*x.lanes, func() { body(unroll, whole) })
	loop(i, end, x.lanes, func() { body(1, whole) })

	finished, left := label(), GP64()
	MOVQ(end, left)
	SUBQ(i, left)
	JZ(finished)
	body(1, func(slice Register, _ int) Op { return x.partial(x.at(slice, i, 0), left, fill) })
	MOVQ(end, i)
	Label(string(finished))
}

func (x isa) partial(from Mem, n GPVirtual, fill float32) VecVirtual {
	v := x.load(float(fill))
	if x.wide() {
		ones, mask := GP32(), K()
		MOVL(U32(0xffff), ones)
		BZHIL(n.As32(), ones, ones)
		KMOVW(ones, mask)
		VMOVUPS(from, mask, v)
		return v
	}
	mask, loaded := x.vec(), x.vec()
	VMOVD(n.As32(), mask.AsX())
	VPBROADCASTD(mask.AsX(), mask)
	VPCMPGTD(laneNumbers(), mask, mask)
	VMASKMOVPS(from, mask, loaded)
	VBLENDVPS(mask, loaded, v, v)
	return v
}

func laneNumbers() Mem {
	return table("laneNumbers", []uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})
}

// mask returns a register for the result of a comparison.
func (x isa) mask() Register {
	if x.wide() {
		return K()
	}
	return x.vec()
}

// compare returns the mask of the lanes where "a predicate b" holds.
func (x isa) compare(a Op, predicate U8, b Op) Register {
	mask := x.mask()
	VCMPPS(predicate, b, a, mask)
	return mask
}

func (x isa) noLanes() Register {
	if !x.wide() {
		return x.zero()
	}
	mask := K()
	KXORW(mask, mask, mask)
	return mask
}

func (x isa) orMask(from, to Register) {
	if x.wide() {
		KORW(from, to, to)
	} else {
		VORPS(from, to, to)
	}
}

// maskBits returns a mask with one bit a lane.
func (x isa) maskBits(mask Register) GPVirtual {
	g := GP64()
	if x.wide() {
		KMOVW(mask, g.As32())
	} else {
		VMOVMSKPS(mask, g.As32())
	}
	return g
}

// addWhere adds the masked lanes of v to sum. It may overwrite v.
func (x isa) addWhere(add func(...Op), mask Register, v, sum VecVirtual) {
	if x.wide() {
		add(v, sum, mask, sum)
		return
	}
	VANDPS(mask, v, v)
	add(v, sum, sum)
}

// countWhere returns a function that adds 1 to the masked lanes of count. Call countWhere itself
// before the loop.
func (x isa) countWhere() func(mask Register, count VecVirtual) {
	if !x.wide() {
		return func(mask Register, count VecVirtual) { VPSUBD(mask, count, count) }
	}
	ones := x.load(bits(1))
	return func(mask Register, count VecVirtual) { VPADDD(ones, count, mask, count) }
}

// replaceWhere copies the masked lanes of from into v.
func (x isa) replaceWhere(mask Register, from Op, v VecVirtual) {
	if x.wide() {
		VMOVUPS(from, mask, v)
	} else {
		VBLENDVPS(mask, from, v, v)
	}
}

// halves returns the lower and the upper half of v.
func (x isa) halves(v VecVirtual) (lower, upper Register) {
	if x.wide() {
		upper = YMM()
		VEXTRACTF64X4(U8(1), v, upper)
		return v.AsY(), upper
	}
	upper = XMM()
	VEXTRACTF128(U8(1), v, upper)
	return v.AsX(), upper
}

// reduce combines the lanes of v, of 4 or 8 bytes, into the lowest of the result.
func (x isa) reduce(op func(...Op), v VecVirtual, laneBytes int) VecVirtual {
	r, other := YMM(), XMM()
	lower, upper := x.halves(v)
	if x.wide() {
		op(upper, lower, r)
		// Unlike VEXTRACTF128, this reaches all 32 registers.
		VEXTRACTF32X4(U8(1), r, other)
		op(other, r.AsX(), r.AsX())
	} else {
		op(upper, lower, r.AsX())
	}
	result := XMM()
	VPSHUFD(U8(0x4e), r.AsX(), other)
	op(other, r.AsX(), result)
	if laneBytes == 4 {
		VPSHUFD(U8(0xb1), result, other)
		op(other, result, result)
	}
	return result
}

// storeCount returns the sum of the 32-bit lanes of v as a result.
func (x isa) storeCount(v VecVirtual, result string) {
	g := GP64()
	VMOVD(x.reduce(VPADDD, v, 4), g.As32())
	Store(g, Return(result))
}

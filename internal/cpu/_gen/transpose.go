package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// transposers emits the kernels that move four classes between rows and planes, eight rows at a time.
// AVX-512 uses those of AVX2, since they are bound by their 16-byte loads or stores.
func (x isa) transposers() {
	x.transposer("toPlanes", func(planes []Mem, row func(int) Mem) {
		var v [4]VecVirtual
		for k := range v {
			v[k] = YMM()
			VMOVUPS(row(k), v[k].AsX())
			VINSERTF128(U8(1), row(k+4), v[k], v[k])
		}
		for k, plane := range transpose(v) {
			VMOVUPS(plane, planes[k])
		}
	})
	x.transposer("toRows", func(planes []Mem, row func(int) Mem) {
		var v [4]VecVirtual
		for k := range v {
			v[k] = x.load(planes[k])
		}
		for k, pair := range transpose(v) {
			VMOVUPS(pair.AsX(), row(k))
			VEXTRACTF128(U8(1), pair, row(k+4))
		}
	})
}

// transposer emits a kernel that runs block on each eight rows of four classes.
func (x isa) transposer(name string, block func(planes []Mem, row func(int) Mem)) {
	x.text(name, "func(rows, planes []float32, n, classes, stride int)")
	rows, rowBytes, i := base("rows"), byteStride("classes"), counter()
	each, triple, later := following(base("planes"), byteStride("stride"), 4), GP64(), GP64()
	LEAQ(Mem{Base: rowBytes, Index: rowBytes, Scale: 2}, triple)
	loop(i, integer("n"), 8, func() {
		var planes []Mem
		for _, plane := range each {
			planes = append(planes, x.at(plane, i, 0))
		}
		LEAQ(Mem{Base: rows, Index: rowBytes, Scale: 4}, later)
		block(planes, func(k int) Mem {
			at := []Mem{{}, {Index: rowBytes, Scale: 1}, {Index: rowBytes, Scale: 2}, {Index: triple, Scale: 1}}[k%4]
			at.Base = []Register{rows, later}[k/4]
			return at
		})
		LEAQ(Mem{Base: rows, Index: rowBytes, Scale: 8}, rows)
	})
	done()
}

// transpose transposes the 4 × 4 matrix in each half of four vectors.
func transpose(v [4]VecVirtual) (out [4]VecVirtual) {
	var pairs [4]VecVirtual
	for k := range v {
		pairs[k], out[k] = YMM(), YMM()
	}
	VUNPCKLPS(v[1], v[0], pairs[0])
	VUNPCKHPS(v[1], v[0], pairs[1])
	VUNPCKLPS(v[3], v[2], pairs[2])
	VUNPCKHPS(v[3], v[2], pairs[3])
	for k := range 2 {
		VUNPCKLPD(pairs[k+2], pairs[k], out[2*k])
		VUNPCKHPD(pairs[k+2], pairs[k], out[2*k+1])
	}
	return out
}

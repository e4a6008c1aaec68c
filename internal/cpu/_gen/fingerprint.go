package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These are those of scores.FingerprintTerm.
const (
	fingerprintStep       = 0x9E3779B9
	fingerprintMultiplier = 0x7FEB352D
)

func (x isa) fingerprint() {
	x.text("fingerprint", "func(row []float32) uint32")
	row, i, sum, zero := base("row"), counter(), x.zero(), x.zero()
	offsets, multiplier := x.load(laneNumbers()), x.load(bits(fingerprintMultiplier))
	VPMULLD(bits(fingerprintStep), offsets, offsets)
	stride := x.load(bits(uint32(x.lanes) * fingerprintStep))
	loop(i, length("row"), x.lanes, func() {
		term, shifted := x.vec(), x.vec()
		VADDPS(x.at(row, i, 0), zero, term) // turns −0 into 0
		VPADDD(offsets, term, term)
		VPSRLD(U8(16), term, shifted)
		VXORPS(shifted, term, term)
		VPMULLD(multiplier, term, term)
		VPSRLD(U8(15), term, shifted)
		VXORPS(shifted, term, term)
		VPADDD(term, sum, sum)
		VPADDD(stride, offsets, offsets)
	})
	result := GP32()
	VMOVD(x.reduce(VPADDD, sum, 4), result)
	Store(result, ReturnIndex(0))
	done()
}

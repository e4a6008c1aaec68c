// Package crc puts the CRC-32 of a zip member together from those of its pieces, which lets several
// threads read or write it.
package crc

import "hash/crc32"

// Shift returns what a piece with this CRC adds, by exclusive or, to the CRC of the whole, if n
// bytes follow it. That is the CRC times x^(8n) modulo the polynomial.
func Shift(crc uint32, n int64) uint32 {
	for i := 0; n > 0; i, n = i+1, n>>1 {
		if n&1 != 0 {
			crc = multiply(shifts[i], crc)
		}
	}
	return crc
}

// shifts holds x to the power of the number of bits in 1, 2, 4, … bytes.
var shifts = func() (powers [63]uint32) {
	powers[0] = 1 << (31 - 8)
	for i := 1; i < len(powers); i++ {
		powers[i] = multiply(powers[i-1], powers[i-1])
	}
	return powers
}()

// multiply returns the product of two polynomials modulo that of the CRC. The top bit is x⁰.
func multiply(a, b uint32) (product uint32) {
	for ; a != 0; a <<= 1 {
		product ^= b & -(a >> 31)
		b = b>>1 ^ crc32.IEEE&-(b&1)
	}
	return product
}

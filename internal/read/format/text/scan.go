package text

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// window is the most bytes that scanFloats looks at for one number.
const window = 64

// powers has 10^e at index e + 100.
var powers = func() (p [200]float64) {
	for i := range p {
		p[i] = math.Pow10(i - 100)
	}
	return p
}()

// scanFloats is the hot path. It parses plain decimal numbers from buf[i:] into
// dst, for as long as sep parts them. The last may end at sep, closer or a line
// break. It returns their count and the index just past the last one, and leaves
// to parseNumber whatever it stops at.
//
// It does not round correctly to float64: its sums and products of positive terms
// are off by a few units in the last place. That cannot change the float32 unless
// the value is next to the midpoint of two, and at such a value it stops.
func scanFloats(dst []float32, buf []byte, i int, sep, point, closer byte) (n, end int) {
	end = i
	for n < len(dst) && i+window <= len(buf) {
		w := (*[window]byte)(buf[i:])
		if w[0] == ' ' {
			i++
			continue
		}
		var negative uint
		if w[0] == '-' {
			negative = 1
		}
		whole := int64(w[negative] - '0')
		if whole > 9 {
			break
		}
		j := negative + 1
		for ; w[j%window]-'0' <= 9 && j < 16; j++ {
			whole = whole*10 + int64(w[j%window]-'0')
		}
		value := float64(whole)

		if w[j%window] == point {
			// Float32 values have about 8 decimals, so a branch on there being
			// more would be a coin toss. The second word is masked instead.
			j = (j + 1) % 32
			first, count := leadingDigits(binary.LittleEndian.Uint64(w[j:]))
			second, more := leadingDigits(binary.LittleEndian.Uint64(w[j+8:]) & -uint64(count>>3))
			value += float64(eightDigits(first))*1e-8 + float64(eightDigits(second))*1e-16
			j += count + more
			if more == 8 {
				third, most := leadingDigits(binary.LittleEndian.Uint64(w[j:]))
				value += float64(eightDigits(third)) * 1e-24
				j += most
			}
		}

		c := w[j%window]
		if c|0x20 == 'e' {
			sign := w[(j+1)%window]
			j++
			if sign == '-' || sign == '+' {
				j++
			}
			exponent := int(w[j%window] - '0')
			if exponent > 9 {
				break
			}
			j++
			if w[j%window]-'0' <= 9 {
				exponent = exponent*10 + int(w[j%window]-'0')
				j++
			}
			if sign == '-' {
				exponent = -exponent
			}
			value *= powers[exponent+100]
			// Subnormal float32 values have their midpoints elsewhere.
			if value > 0x1p127 || value < 0x1p-125 && value > 0x1p-151 {
				break
			}
			c = w[j%window]
		}

		const dropped, midpoint, margin = 1<<29 - 1, 1 << 28, 64
		if (math.Float64bits(value)-(midpoint-margin))&dropped <= 2*margin || c != sep && c != closer && !isBreak(c) {
			break
		}
		dst[n] = math.Float32frombits(math.Float32bits(float32(value)) | uint32(negative)<<31)
		n, end = n+1, i+int(j)
		i = end + 1
		if c != sep {
			break
		}
	}
	return n, end
}

// leadingDigits takes 8 bytes of text. It returns the values of the digits that
// start it, followed by zeros, and their count.
func leadingDigits(word uint64) (digits uint64, count uint) {
	word ^= 0x3030303030303030
	others := (word + 0x7676767676767676 | word) & 0x8080808080808080
	return word & (others&-others>>7 - 1), uint(bits.TrailingZeros64(others)) >> 3
}

// eightDigits returns the number whose digits are the bytes of word, lowest first.
func eightDigits(word uint64) int64 {
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return int64(word * (10000<<32 + 1) >> 32)
}

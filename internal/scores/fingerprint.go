package scores

import "math"

// The constants of FingerprintTerm.
const (
	FingerprintStep       = 0x9E3779B9
	FingerprintMultiplier = 0x7FEB352D
)

// Fingerprint returns a hash of a row's values. It takes the place of the row's index when
// randomization is seeded by content. It is a sum modulo 2^32, so a back end may add the terms in
// any order.
func Fingerprint(row []float32) (sum uint32) {
	for class, value := range row {
		sum += FingerprintTerm(value, class)
	}
	return sum
}

// FingerprintTerm returns what one value adds to its row's fingerprint. −0 counts as 0.
func FingerprintTerm(value float32, class int) uint32 {
	x := uint32(class) * FingerprintStep
	if value != 0 {
		x += math.Float32bits(value)
	}
	x = (x ^ x>>16) * FingerprintMultiplier
	return x ^ x>>15
}

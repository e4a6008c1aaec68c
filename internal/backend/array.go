package backend

import (
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Array is a matrix in a GPU's memory.
type Array struct {
	// Ordinal numbers the device.
	Ordinal int
	// Address is that of the first value of row 0.
	Address uint64
	Type    dtype.Type
	Rows    int64
	Width   int
	// The strides count values, and may be 0 or negative.
	RowStride, Stride int64
}

// Part returns some of the rows.
func (a Array) Part(first, rows int64) Array {
	a.Address += uint64(first * a.RowStride * int64(a.Type.Size()))
	a.Rows = rows
	return a
}

// RowBytes returns the size of a row once it is contiguous.
func (a Array) RowBytes() int { return a.Width * a.Type.Size() }

// Extent returns the lowest address of the array, and the first past its end. It reports false if
// they do not fit in an address. The array has at least one value.
func (a Array) Extent() (low, end uint64, ok bool) {
	const limit = 1 << 60
	size := int64(a.Type.Size())
	before, after := int64(0), size
	for _, axis := range [][2]int64{{a.Rows, a.RowStride}, {int64(a.Width), a.Stride}} {
		if math.Abs(float64(axis[0]-1)*float64(axis[1]))*float64(size) > limit {
			return 0, 0, false
		}
		reach := (axis[0] - 1) * axis[1] * size
		before, after = before+max(0, -reach), after+max(0, reach)
	}
	low, end = a.Address-uint64(before), a.Address+uint64(after)
	return low, end, low <= a.Address && a.Address < end
}

// Package dtype names the element types of stored arrays and converts between
// them. Bytes are in the host's order, which is little-endian on every
// supported platform, and aligned for their type.
package dtype

import (
	"math"
	"unsafe"

	"github.com/x448/float16"
)

// Type is an element type.
type Type uint8

// The types. The CUDA kernels use the numbers of the first four.
const (
	Float32 Type = iota
	Float16
	BFloat16
	Float64
	Int8
	Int16
	Int32
	Int64
	Uint8
	Uint16
	Uint32
	Uint64
	Bool
	// Text is UTF-8 strings, packed by AppendText. Its Size is 0.
	Text
)

var types = [...]struct {
	name string
	size int
}{
	Float32: {"float32", 4}, Float16: {"float16", 2}, BFloat16: {"bfloat16", 2}, Float64: {"float64", 8},
	Int8: {"int8", 1}, Int16: {"int16", 2}, Int32: {"int32", 4}, Int64: {"int64", 8},
	Uint8: {"uint8", 1}, Uint16: {"uint16", 2}, Uint32: {"uint32", 4}, Uint64: {"uint64", 8},
	Bool: {"bool", 1}, Text: {"text", 0},
}

func (t Type) String() string { return types[t].name }

// Size returns the bytes in one element.
func (t Type) Size() int { return types[t].size }

// IsFloat reports whether t is a floating-point type.
func (t Type) IsFloat() bool { return t <= Float64 }

// Number is any Go type that an array can be viewed as.
type Number interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~float32 | ~float64
}

// View returns data as elements, without copying.
func View[T Number](data []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/int(unsafe.Sizeof(T(0))))
}

// Bytes returns the memory of values, without copying.
func Bytes[T Number](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
}

// Alloc returns n zero bytes, aligned for every type.
func Alloc(n int) []byte { return Bytes(make([]uint64, (n+7)/8))[:n] }

// Convert fills dst with the leading elements of data, which are of type t.
func Convert[T Number](dst []T, data []byte, t Type) {
	switch t {
	case Float32:
		convert(dst, View[float32](data))
	case Float16:
		for i, h := range View[float16.Float16](data)[:len(dst)] {
			dst[i] = T(h.Float32())
		}
	case BFloat16:
		for i, h := range View[uint16](data)[:len(dst)] {
			dst[i] = T(math.Float32frombits(uint32(h) << 16))
		}
	case Float64:
		convert(dst, View[float64](data))
	case Int8:
		convert(dst, View[int8](data))
	case Int16:
		convert(dst, View[int16](data))
	case Int32:
		convert(dst, View[int32](data))
	case Int64:
		convert(dst, View[int64](data))
	case Uint8, Bool:
		convert(dst, data)
	case Uint16:
		convert(dst, View[uint16](data))
	case Uint32:
		convert(dst, View[uint32](data))
	case Uint64:
		convert(dst, View[uint64](data))
	}
}

func convert[To, From Number](dst []To, src []From) {
	for i, v := range src[:len(dst)] {
		dst[i] = To(v)
	}
}

// Resize returns s with length n, reallocating without copying if it is too small.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

// Grow is Resize for bytes that must be aligned for every type.
func Grow(buf []byte, n int) []byte {
	if cap(buf) < n {
		return Alloc(n)
	}
	return buf[:n]
}

// Parse returns the type with this name.
func Parse(name string) (Type, bool) {
	for t := range types {
		if types[t].name == name {
			return Type(t), true
		}
	}
	return 0, false
}

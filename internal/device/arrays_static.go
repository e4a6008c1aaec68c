//go:build !nvgpu

package device

import "github.com/gpucal/gpucal/internal/backend"

// No array is admitted, so nothing calls the others.
var (
	admit = func(*backend.Array, uintptr) error {
		_, err := find(0)
		return err
	}
	download  func([]byte, backend.Array) error
	upload    func(backend.Array, []byte) error
	allocate  func(backend.Array) (backend.Array, func(), error)
	writeMask func(backend.Array, []int, []int32) error
)

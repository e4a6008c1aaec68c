//go:build !nvgpu

package device

import (
	"errors"

	"github.com/gpucal/gpucal/internal/backend"
)

// Linked reports whether this build can drive a GPU itself.
const Linked = false

// List asks gpucal-cuda for its devices.
func List() Inventory {
	_, inv := probe()
	return inv
}

func find(int) (backend.Backend, error) {
	return nil, errors.New("this program was built without CUDA (the build tag nvgpu; make cuda sets it)")
}

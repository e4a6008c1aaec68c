//go:build nvgpu

package cuda

// #include <cuda.h>
import "C"

import (
	"errors"
	"fmt"
	"reflect"
	"unsafe"

	"gorgonia.org/cu"
)

// This file adds the few driver calls that gorgonia.org/cu lacks.

// driverError is a failed driver call.
type driverError struct {
	call string
	code C.CUresult
}

func (e *driverError) Error() string {
	var name, text *C.char
	if C.cuGetErrorName(e.code, &name) != C.CUDA_SUCCESS || C.cuGetErrorString(e.code, &text) != C.CUDA_SUCCESS {
		return fmt.Sprintf("%s failed with CUDA error %d", e.call, int(e.code))
	}
	return fmt.Sprintf("%s failed with %s (%s)", e.call, C.GoString(name), C.GoString(text))
}

func result(call string, code C.CUresult) error {
	if code == C.CUDA_SUCCESS {
		return nil
	}
	return &driverError{call, code}
}

// named adds the call and the driver's own words to an error of gorgonia.org/cu,
// whose type is an unexported integer.
func named(call string, err error) error {
	if err == nil {
		return nil
	}
	if code := reflect.ValueOf(err); code.CanInt() {
		return result(call, C.CUresult(code.Int()))
	}
	return fmt.Errorf("%s failed: %w", call, err)
}

func outOfMemory(err error) bool {
	failed, ok := errors.AsType[*driverError](err)
	return ok && failed.code == C.CUDA_ERROR_OUT_OF_MEMORY
}

// allocPinned returns page-locked memory, which alone can be copied asynchronously.
func allocPinned(n int) ([]byte, error) {
	var p unsafe.Pointer
	if err := result("cuMemHostAlloc", C.cuMemHostAlloc(&p, C.size_t(n), 0)); err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(p), n), nil
}

const sharedMemoryOptIn = cu.DeviceAttribute(C.CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN)

// allowSharedMemory raises a kernel's limit on dynamic shared memory.
func allowSharedMemory(f cu.Function, bytes int) error {
	handle := *(*C.CUfunction)(unsafe.Pointer(&f)) // its only field
	const limit = C.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES
	return result("cuFuncSetAttribute", C.cuFuncSetAttribute(handle, limit, C.int(bytes)))
}

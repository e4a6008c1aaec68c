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
	if _, ours := errors.AsType[*driverError](err); ours || err == nil {
		return err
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

// outOfPinnedMemory reports whether it was the host that ran out of page-locked memory.
func outOfPinnedMemory(err error) bool {
	failed, _ := errors.AsType[*driverError](err)
	return outOfMemory(err) && failed.call == "cuMemHostAlloc"
}

// ordinalOf returns the device whose memory holds an address.
func ordinalOf(address uint64) (int, error) {
	var ordinal C.int
	var kind C.uint
	at := C.CUdeviceptr(address)
	code := C.cuPointerGetAttribute(unsafe.Pointer(&kind), C.CU_POINTER_ATTRIBUTE_MEMORY_TYPE, at)
	if code == C.CUDA_SUCCESS {
		code = C.cuPointerGetAttribute(unsafe.Pointer(&ordinal), C.CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL, at)
	}
	if code == C.CUDA_ERROR_INVALID_VALUE || code == C.CUDA_SUCCESS && kind == C.CU_MEMORYTYPE_HOST {
		return 0, fmt.Errorf("its address %#x is not in a GPU's memory", address)
	}
	return int(ordinal), result("cuPointerGetAttribute", code)
}

// allocationEnd returns the end of the allocation that holds an address, or 0 if none does.
func allocationEnd(address uint64) (uint64, error) {
	var base C.CUdeviceptr
	var size C.size_t
	code := C.cuMemGetAddressRange(&base, &size, C.CUdeviceptr(address))
	if code == C.CUDA_ERROR_NOT_FOUND || code == C.CUDA_ERROR_INVALID_VALUE {
		return 0, nil
	}
	return uint64(base) + uint64(size), result("cuMemGetAddressRange", code)
}

// synchronize waits for a stream of the caller's. 0 is the legacy default stream.
func synchronize(stream uintptr) error {
	return result("cuStreamSynchronize", C.cuStreamSynchronize(*(*C.CUstream)(unsafe.Pointer(&stream))))
}

// copyPitched queues a copy between pinned memory and lines on the device that are pitch bytes apart.
func copyPitched(host []byte, device uint64, lines, pitch int, toHost bool, stream cu.Stream) error {
	width := C.size_t(len(host) / lines)
	c := C.CUDA_MEMCPY2D{WidthInBytes: width, Height: C.size_t(lines)}
	if toHost {
		c.srcMemoryType, c.srcDevice, c.srcPitch = C.CU_MEMORYTYPE_DEVICE, C.CUdeviceptr(device), C.size_t(pitch)
		c.dstMemoryType, c.dstHost, c.dstPitch = C.CU_MEMORYTYPE_HOST, unsafe.Pointer(&host[0]), width
	} else {
		c.dstMemoryType, c.dstDevice, c.dstPitch = C.CU_MEMORYTYPE_DEVICE, C.CUdeviceptr(device), C.size_t(pitch)
		c.srcMemoryType, c.srcHost, c.srcPitch = C.CU_MEMORYTYPE_HOST, unsafe.Pointer(&host[0]), width
	}
	handle := *(*C.CUstream)(unsafe.Pointer(&stream)) // its only field
	return result("cuMemcpy2DAsync", C.cuMemcpy2DAsync(&c, handle))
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

//go:build cgo

// Command libgpucal is the engine as a shared library, for the Python package. Its
// functions are not a public interface: package bindings describes them.
package main

// #include <stdint.h>
import "C"

import (
	"time"
	"unsafe"

	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/front/bindings"
	"github.com/gpucal/gpucal/internal/option"
)

func init() { option.SpellFor(option.Python) }

func view(at unsafe.Pointer, size C.int64_t) []byte { return unsafe.Slice((*byte)(at), size) }

// The first buffer is the request. All must stay valid until the call has ended.
//
//export gpucal_start
func gpucal_start(pointers *unsafe.Pointer, sizes *C.int64_t, n C.int64_t) C.int64_t {
	buffers := make([][]byte, n)
	for i, size := range unsafe.Slice(sizes, n) {
		buffers[i] = view(unsafe.Slice(pointers, n)[i], size)
	}
	return C.int64_t(bindings.Start(buffers[0], buffers[1:]))
}

// It returns whether the call has ended, and stores the rows done and their total.
//
//export gpucal_wait
func gpucal_wait(call, milliseconds C.int64_t, progress *C.int64_t) C.int64_t {
	ended, done, total := bindings.Wait(int64(call), time.Duration(milliseconds)*time.Millisecond)
	if copy(unsafe.Slice(progress, 2), []C.int64_t{C.int64_t(done), C.int64_t(total)}); ended {
		return 1
	}
	return 0
}

// It returns whether the call waits for rows, and stores their buffer, the first and their number.
//
//export gpucal_wanted
func gpucal_wanted(call C.int64_t, wanted *C.int64_t) C.int64_t {
	buffer, first, rows := bindings.Wanted(int64(call))
	copy(unsafe.Slice(wanted, 3), []C.int64_t{C.int64_t(buffer), C.int64_t(first), C.int64_t(rows)})
	return C.int64_t(min(rows, 1))
}

//export gpucal_supply
func gpucal_supply(call C.int64_t, rows unsafe.Pointer, size C.int64_t) {
	bindings.Supply(int64(call), view(rows, size))
}

// It copies as much of a result as fits, and returns its size, or −1 past the last.
//
//export gpucal_result
func gpucal_result(call, index C.int64_t, to unsafe.Pointer, size C.int64_t) C.int64_t {
	results := bindings.Results(int64(call))
	if int(index) >= len(results) {
		return -1
	}
	copy(view(to, size), results[index])
	return C.int64_t(len(results[index]))
}

//export gpucal_cancel
func gpucal_cancel(call C.int64_t) { bindings.Cancel(int64(call)) }

//export gpucal_release
func gpucal_release(handle C.int64_t) { bindings.Release(int64(handle)) }

// It names the GPU that the program is using, or none with −1.
//
//export gpucal_set_current_device
func gpucal_set_current_device(ordinal C.int64_t) { device.SetCurrent(int(ordinal)) }

func main() {}

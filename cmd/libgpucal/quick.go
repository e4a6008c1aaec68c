//go:build cgo

package main

// #include <stdint.h>
import "C"

import (
	"unsafe"

	"github.com/gpucal/gpucal/internal/front/bindings"
)

// It takes the fields of bindings.Quick. They come as one array, which Python fills faster than
// it converts so many arguments.
//
//export gpucal_quick
func gpucal_quick(arguments unsafe.Pointer) C.int64_t {
	a := (*struct {
		handle                              int64
		outputs, labels, out                unsafe.Pointer
		rows, width, outputsType, labelType int64
		firstRow, flags, outSize            int64
	})(arguments)
	q := bindings.Quick{
		Handle: a.handle, Outputs: a.outputs, Labels: a.labels, Rows: int(a.rows), Width: int(a.width),
		OutputsType: int(a.outputsType), LabelType: int(a.labelType), FirstRow: a.firstRow, Flags: int(a.flags),
		Out: view(a.out, C.int64_t(a.outSize)),
	}
	return C.int64_t(q.Run())
}

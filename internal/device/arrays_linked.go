//go:build nvgpu

package device

import "github.com/gpucal/gpucal/internal/device/cuda"

// What package cuda does with an array in a GPU's memory.
var (
	admit     = cuda.Admit
	download  = cuda.Download
	upload    = cuda.Upload
	allocate  = cuda.Allocate
	writeMask = cuda.WriteMask
)

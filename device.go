package gpucal

import (
	"context"

	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// DeviceArray is an array in the memory of a CUDA device. It needs the build tag nvgpu: see
// docs/cuda.md. The memory must belong to the device's primary context, as that of the CUDA runtime
// does, and must stay valid and unchanged during a call.
type DeviceArray struct {
	// Address is that of the first element. The device follows from it.
	Address uintptr
	// Type names the elements as NumPy does, such as "float32", "float16", "int64" or "bool",
	// or is "bfloat16".
	Type string
	// Shape has the rows or units first, and any number of axes. Strides count elements, and may be
	// 0 or negative. Nil strides mean row-major.
	Shape, Strides []int64
	// Stream is the CUstream whose work a call waits for before it touches the array. 0 is the
	// legacy default stream.
	Stream uintptr
}

// OnDevice reads an array on a GPU, or several as batches of one. Outputs in float32, float16 or
// bfloat16 are scored where they are, on their own device. Any other input, such as labels, is
// copied to the host a block at a time. An array that reaches outside its allocation is an error.
func OnDevice(arrays ...DeviceArray) Input {
	if len(arrays) == 0 {
		return Input{}
	}
	tensors := make([]device.Tensor, len(arrays))
	for i, a := range arrays {
		tensors[i] = device.Tensor(a)
	}
	return inMemory(func(name string) (source.Source, error) { return device.OpenTensors(name, tensors) })
}

// PredictMask writes the sets to a GPU, as a mask of "bool" or "uint8" in the shape of the outputs,
// with a value for each class. The mask is whole when it returns. An error in the outputs leaves it
// unchanged.
func (c *Calibrator) PredictMask(ctx context.Context, outputs Input, mask DeviceArray, opts PredictOptions) error {
	return c.inner().PredictMask(ctx, input.Of(outputs), device.Tensor(mask), opts.internal())
}

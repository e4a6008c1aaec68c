package device

import (
	"bytes"
	"fmt"

	"github.com/gpucal/gpucal/internal/backend"
)

// Mask is a boolean matrix on a GPU, for prediction sets.
type Mask struct{ array backend.Array }

// OpenMask checks that a tensor can hold a mask, and waits for any earlier work on it.
func OpenMask(t Tensor) (*Mask, error) {
	if t.Type != "bool" && t.Type != "uint8" {
		return nil, fmt.Errorf("the mask holds %s values; give one of bool or uint8", t.Type)
	}
	a, err := t.open()
	if err != nil {
		return nil, fmt.Errorf("the mask: %w", err)
	}
	// Each axis must step past all that the other covers, or else be the inner one.
	rowStep, step := max(a.RowStride, -a.RowStride), max(a.Stride, -a.Stride)
	apart := step > 0 && (a.Rows <= 1 || rowStep > step*int64(a.Width-1)) || rowStep > 0 && step > rowStep*(a.Rows-1)
	if !apart && a.Rows > 0 {
		return nil, fmt.Errorf("the mask has the strides %v, so its values may share memory; give a contiguous one",
			t.Strides)
	}
	return &Mask{a}, nil
}

// Write sets each value to whether its class is in its row's set. The set of row i is
// members[offsets[i]:offsets[i+1]].
func (m *Mask) Write(classes int, offsets []int, members []int32, warn func(string)) error {
	a, rows := m.array, int64(len(offsets)-1)
	if a.Rows != rows || a.Width != classes {
		return fmt.Errorf("the mask has %d rows of %d, but the sets have %d rows of %d classes; "+
			"give a mask in the shape of the outputs", a.Rows, a.Width, rows, classes)
	}
	if rows == 0 {
		return nil
	}
	onHost := func(first, rows int64) []byte {
		mask := make([]byte, rows*int64(classes))
		for i := range rows {
			for _, class := range members[offsets[first+i]:offsets[first+i+1]] {
				mask[i*int64(classes)+int64(class)] = 1
			}
		}
		return mask
	}
	err := distrust(a.Ordinal)
	if err == nil {
		err = writeMask(a, offsets, members)
	}
	if err == nil {
		err = checkOnce(a.Ordinal, "write_mask", func() (bool, error) {
			few := a.Part(0, int64(checkedRows(int(rows), classes)))
			got := make([]byte, int(few.Rows)*classes)
			err := download(got, few)
			return bytes.Equal(got, onHost(0, few.Rows)), err
		})
	}
	if err == nil {
		return nil
	}
	warn(fmt.Sprintf("the CUDA device could not write the mask (%v); making it on the CPU, with the same result", err))
	step := int64(max(1, hostBlockBytes/classes))
	for first := int64(0); first < rows; first += step {
		n := min(step, rows-first)
		if err := upload(a.Part(first, n), onHost(first, n)); err != nil {
			return fmt.Errorf("the mask cannot be copied to cuda:%d: %w", a.Ordinal, err)
		}
	}
	return nil
}

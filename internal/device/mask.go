package device

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Mask is a boolean tensor on a GPU, for prediction sets.
type Mask struct{ view view }

// OpenMask checks that a tensor can hold a mask, and waits for any earlier work on it.
func OpenMask(t Tensor) (*Mask, error) {
	if t.Type != "bool" && t.Type != "uint8" {
		return nil, fmt.Errorf("the mask holds %s values; give one of bool or uint8", t.Type)
	}
	v, err := t.open()
	if err != nil {
		return nil, fmt.Errorf("the mask: %w", err)
	}
	if v.mayOverlap() {
		return nil, fmt.Errorf("the mask has the strides %v, so its values may share memory; give a contiguous one",
			t.Strides)
	}
	return &Mask{v}, nil
}

// fit returns the mask's rows, if it has the shape that the sets need.
func (m *Mask) fit(rows int64, classes int, grid *source.Grid) (runs, error) {
	shape := m.view.shape
	if grid == nil {
		if width := source.Count(shape[1:]); shape[0] != rows || width != int64(classes) {
			return runs{}, fmt.Errorf("the mask has %d rows of %d, but the sets have %d rows of %d classes; "+
				"give a mask in the shape of the outputs", shape[0], width, rows, classes)
		}
		r, err := m.view.rows()
		if err != nil {
			err = fmt.Errorf("the mask: %w", err)
		}
		return r, err
	}
	want := grid.Shape()
	if want == nil {
		return runs{}, errors.New("the batches of the outputs differ in shape, so no one mask fits them; " +
			"predict one batch at a time")
	}
	if grid.ClassAxis != source.NoClassAxis {
		want[grid.ClassAxis] = int64(classes) // One column of outputs stands for two classes.
	}
	if !slices.Equal(shape, want) {
		return runs{}, fmt.Errorf("the mask has shape %s, but the sets have shape %s; give a mask in that shape",
			source.ShapeText(shape), source.ShapeText(want))
	}
	r := m.view.positions(grid.ClassAxis)
	if r.count() != rows || r.first.Width != classes {
		return runs{}, fmt.Errorf("a mask of shape %s cannot hold %d sets of %d classes; predict the sets, "+
			"and make the mask from them", source.ShapeText(shape), rows, classes)
	}
	return r, nil
}

// Write sets each value to whether its class is in its row's set. The set of row i is
// members[offsets[i]:offsets[i+1]]. The rows are the positions of grid, unless that is nil.
func (m *Mask) Write(classes int, grid *source.Grid, offsets []int, members []int32, warn func(string)) error {
	rows := int64(len(offsets) - 1)
	r, err := m.fit(rows, classes, grid)
	if err != nil || rows == 0 {
		return err
	}
	onHost := func(first int64, a backend.Array) []byte {
		mask := make([]byte, a.Rows*int64(classes))
		for i := range a.Rows {
			for _, class := range members[offsets[first+i]:offsets[first+i+1]] {
				mask[i*int64(classes)+int64(class)] = 1
			}
		}
		return mask
	}
	ordinal := r.first.Ordinal
	err = distrust(ordinal)
	for first := int64(0); first < rows && err == nil; first += r.first.Rows {
		err = writeMask(r.at(first, rows), offsets[first:][:r.first.Rows+1], members)
	}
	if err == nil {
		err = checkOnce(ordinal, "write_mask", func() (bool, error) {
			few := r.at(0, int64(checkedRows(int(rows), classes)))
			got := make([]byte, int(few.Rows)*classes)
			err := download(got, few)
			return bytes.Equal(got, onHost(0, few)), err
		})
	}
	if err == nil {
		return nil
	}
	warn(fmt.Sprintf("the CUDA device could not write the mask (%v); making it on the CPU, with the same result", err))
	for first := int64(0); first < rows; {
		a := r.at(first, int64(max(1, hostBlockBytes/classes)))
		if err := upload(a, onHost(first, a)); err != nil {
			return fmt.Errorf("the mask cannot be copied to cuda:%d: %w", ordinal, err)
		}
		first += a.Rows
	}
	return nil
}

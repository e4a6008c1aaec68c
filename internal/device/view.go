package device

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// Tensor is gpucal.DeviceArray.
type Tensor struct {
	Address        uintptr
	Type           string
	Shape, Strides []int64
	Stream         uintptr
}

// maxValues bounds the values of a tensor, and the distance between any two, far below an overflow.
const maxValues = 1 << 56

// axis is the length of an axis, and its stride in values.
type axis struct{ n, stride int64 }

// view is a tensor that is known to lie within a GPU's memory.
type view struct {
	origin backend.Array // the first value
	shape  []int64
	axes   []axis
}

// open checks a tensor, and waits until it is written. The place of one with no values is not checked.
func (t *Tensor) open() (v view, err error) {
	element, known := dtype.Parse(t.Type)
	switch {
	case !known || element == dtype.Text:
		return v, fmt.Errorf("it holds %q values; convert it to float32", t.Type)
	case len(t.Shape) == 0 || slices.Min(t.Shape) < 0 || t.Strides != nil && len(t.Strides) != len(t.Shape):
		return v, fmt.Errorf("it has the shape %v and the strides %v; give a row for each example, "+
			"and a stride for each axis or for none", t.Shape, t.Strides)
	}
	v = view{
		origin: backend.Array{Address: uint64(t.Address), Type: element, Rows: 1, Width: 1},
		shape:  slices.Clone(t.Shape), axes: make([]axis, len(t.Shape)),
	}
	packed := int64(1)
	for i, n := range slices.Backward(t.Shape) {
		if n > maxValues/packed {
			return v, fmt.Errorf("its shape %s reaches beyond any memory; check it", source.ShapeText(t.Shape))
		}
		v.axes[i] = axis{n, packed}
		if t.Strides != nil && n > 1 { // The stride of an axis of one value may be anything.
			v.axes[i].stride = t.Strides[i]
		}
		packed *= max(1, n)
	}
	if source.Count(v.shape) == 0 {
		return v, nil
	}
	if err := v.admit(t.Stream); err != nil {
		return v, fmt.Errorf("%w; pass a contiguous copy, or one on the host", err)
	}
	return v, nil
}

// admit checks the memory from the view's lowest value to its highest, and sets the device.
func (v *view) admit(stream uintptr) error {
	// This matrix has one step down to the lowest value, and one up to the highest.
	corners := v.origin
	corners.Rows, corners.Width = 2, 2
	for _, x := range v.axes {
		if math.Abs(float64(x.n-1)*float64(x.stride)) > maxValues {
			return errors.New("its shape and strides reach beyond any memory")
		}
		// The sums cannot overflow, since at most 56 axes are longer than 1.
		reach := (x.n - 1) * x.stride
		corners.RowStride += min(0, reach)
		corners.Stride += max(0, reach)
	}
	err := admit(&corners, stream)
	v.origin.Ordinal = corners.Ordinal
	return err
}

// mayOverlap reports false only if each value has an address of its own.
func (v *view) mayOverlap() bool {
	if source.Count(v.shape) == 0 {
		return false
	}
	// Each axis must step past all that the axes with shorter strides cover.
	for i, x := range v.axes {
		step, covered := max(x.stride, -x.stride), int64(0)
		for j, inner := range v.axes {
			if s := max(inner.stride, -inner.stride); j != i && s <= step {
				covered += s * (inner.n - 1)
			}
		}
		if x.n > 1 && step <= covered {
			return true
		}
	}
	return false
}

// merged returns the fewest axes, and at least one, that visit the same values in the same order.
func merged(axes []axis) (few []axis) {
	for _, x := range axes {
		switch last := len(few) - 1; {
		case x.n == 1:
		case last >= 0 && few[last].stride == x.n*x.stride:
			few[last] = axis{few[last].n * x.n, x.stride}
		default:
			few = append(few, x)
		}
	}
	if few == nil {
		return []axis{{1, 1}}
	}
	return few
}

// rows returns the view with a row for each index on its first axis.
func (v *view) rows() (runs, error) {
	within := merged(v.axes[1:])
	if len(within) > 1 || within[0].n > scores.MaxClasses {
		return runs{}, fmt.Errorf("its shape is %s, but it needs a row for each example, of at most %d evenly "+
			"spaced values; give x.reshape(-1, x.shape[-1]), or one slice of x",
			source.ShapeText(v.shape), scores.MaxClasses)
	}
	return v.runs(v.axes[:1], within[0]), nil
}

// positions returns the view with a row for each position. It has an axis classAxis.
func (v *view) positions(classAxis int) runs {
	if classAxis == source.NoClassAxis {
		return v.runs(v.axes, axis{1, 1})
	}
	return v.runs(slices.Delete(slices.Clone(v.axes), classAxis, classAxis+1), v.axes[classAxis])
}

func (v *view) runs(rows []axis, columns axis) runs {
	rows = merged(rows)
	last := len(rows) - 1
	r := runs{first: v.origin, outer: rows[:last]}
	r.first.Rows, r.first.RowStride = rows[last].n, rows[last].stride
	r.first.Width, r.first.Stride = int(columns.n), columns.stride
	if r.first.Rows == 1 {
		r.first.RowStride = columns.n
	}
	return r
}

// runs are the rows of a view, as matrices that differ only in their address. A channels-first
// tensor has one for each image, and a contiguous channels-last tensor has one in all.
type runs struct {
	first backend.Array
	outer []axis // the axes that lead from one matrix to the next
}

// count returns the number of rows.
func (r *runs) count() int64 {
	n := r.first.Rows
	for _, x := range r.outer {
		n *= x.n
	}
	return n
}

// at returns up to limit rows from row on. They are fewer if their matrix ends sooner.
func (r *runs) at(row, limit int64) backend.Array {
	a := r.first
	index, within := row/a.Rows, row%a.Rows
	for _, x := range slices.Backward(r.outer) {
		a.Address += uint64(index % x.n * x.stride * int64(a.Type.Size()))
		index /= x.n
	}
	return a.Part(within, min(limit, a.Rows-within))
}

//go:build nvgpu

package device

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

// onDevice returns a copy of some bytes, as one row.
func onDevice(t *testing.T, data []byte) backend.Array {
	a, free, err := allocate(backend.Array{Type: dtype.Uint8, Rows: 1, Width: len(data)})
	must(t, err)
	t.Cleanup(free)
	must(t, upload(a, data))
	return a
}

// randomView returns a transposed, sliced and flipped view of an array of size values.
func randomView(r *rand.Rand) (shape, strides []int64, offset, size int64) {
	axes := 2 + r.IntN(4)
	shape, strides, size = make([]int64, axes), make([]int64, axes), 1
	order, plain := r.Perm(axes), r.IntN(3) == 0
	for i := range axes {
		at, step, margin := order[i], 1+r.Int64N(2), r.Int64N(2)
		if plain {
			at, step, margin = axes-1-i, 1, 0
		}
		shape[at], strides[at] = 1+r.Int64N(4), size*step
		if !plain && r.IntN(4) == 0 {
			offset += (shape[at] - 1) * strides[at]
			strides[at] *= -1
		}
		size *= shape[at]*step + margin
	}
	return shape, strides, offset, size
}

// places lists where the values of a view lie, by position and then by class.
func places(shape, strides []int64, offset int64, classAxis int) []int64 {
	at := []int64{offset}
	extend := func(axis int) {
		var longer []int64
		for _, start := range at {
			for i := range shape[axis] {
				longer = append(longer, start+i*strides[axis])
			}
		}
		at = longer
	}
	for axis := range shape {
		if axis != classAxis || classAxis == source.NoClassAxis {
			extend(axis)
		}
	}
	if classAxis != source.NoClassAxis {
		extend(classAxis)
	}
	return at
}

func readAll(s source.Source, limit int) (values []int64, last source.Span, err error) {
	for {
		span, err := s.Next(limit)
		if errors.Is(err, io.EOF) {
			return values, last, nil
		} else if err != nil {
			return nil, last, err
		}
		data, err := span.Read(dtype.Alloc)
		if err != nil {
			return nil, last, err
		}
		values, last = append(values, dtype.View[int64](data)...), span
	}
}

// counting returns the address of the int64 values 0 to n−1.
func counting(t *testing.T, n int64) uintptr {
	return uintptr(onDevice(t, dtype.Bytes(places([]int64{n}, []int64{1}, 0, source.NoClassAxis))).Address)
}

func TestSplitFollowsTheStrides(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		shape, strides, offset, size := randomView(r)
		if r.IntN(5) == 0 {
			strides[r.IntN(len(shape))] = 0
		}
		address := counting(t, size) + uintptr(8*offset)
		tensor := []Tensor{{Address: address, Type: "int64", Shape: shape, Strides: strides}}
		s, err := OpenTensors("x", tensor)
		must(t, err)
		classAxis := r.IntN(len(shape))
		got, _, err := readAll(source.Split(s, classAxis).(*Tensors), 1+r.IntN(9))
		if want := places(shape, strides, offset, classAxis); err != nil || !slices.Equal(got, want) {
			t.Fatalf("shape %v, strides %v, class axis %d: got %v (%v), want %v",
				shape, strides, classAxis, got, err, want)
		}

		s, err = OpenTensors("x", tensor)
		must(t, err)
		if got, _, err = readAll(s, 2); err != nil && len(shape) > 2 {
			wantError(t, err, "a row for each example")
		} else if !slices.Equal(got, places(shape, strides, offset, source.NoClassAxis)) {
			t.Fatalf("shape %v, strides %v: the whole rows are %v (%v)", shape, strides, got, err)
		}
	}
}

func TestBatchesOfOtherSizes(t *testing.T) {
	address := counting(t, 100)
	open := func(shapes ...[]int64) source.Source {
		var tensors []Tensor
		for _, shape := range shapes {
			tensors = append(tensors, Tensor{Address: address, Type: "int64", Shape: shape})
		}
		s, err := OpenTensors("x", tensors)
		must(t, err)
		return s
	}
	shapes := [][]int64{{0}, {1, 2, 0}, {1, 2, 3}, {2, 2, 2}}
	s := open(shapes...)
	_, err := s.Next(1)
	wantError(t, err, "x[2]: its rows have 6 values")
	if info := s.Info(); info.Ragged == nil || info.Rows() != 4 || len(info.Pieces) != 3 {
		t.Errorf("got %+v", info)
	}
	got, last, err := readAll(source.Split(open(shapes...), 1), 5)
	if want := []int64{0, 3, 1, 4, 2, 5, 0, 2, 1, 3, 4, 6, 5, 7}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
	wantError(t, last.Errorf(1, "is bad"), "x[3]: position (1, 1) is bad")

	_, err = source.Split(open(shapes...), 2).Next(1)
	wantError(t, err, "differ in their classes")
	_, err = source.Split(open([]int64{1, 2, 3}, []int64{1, 6}), 2).Next(1)
	wantError(t, err, "has no axis 2")
}

func TestImpossibleTensorsAreRefused(t *testing.T) {
	address := counting(t, 24)
	for _, c := range []struct {
		shape, strides []int64
		want           string
	}{
		{[]int64{2, 3, 1 << 20}, nil, "reach outside"},
		{[]int64{2, 3, 4}, []int64{12, -4, 1}, "reach outside"},
		{[]int64{1 << 32, 1 << 32, 2}, []int64{0, 0, 1}, "beyond any memory"},
		{[]int64{0, 1 << 32, 1 << 32}, nil, "beyond any memory"},
		{[]int64{2, 2, 2}, []int64{math.MinInt64, math.MinInt64, 1}, "beyond any memory"},
		{[]int64{2, 5, 2}, []int64{2, 1 << 62, 1}, "beyond any memory"},
	} {
		_, err := OpenTensors("x", []Tensor{{Address: address, Type: "int64", Shape: c.shape, Strides: c.strides}})
		wantError(t, err, c.want)
	}
}

func TestAMaskFollowsTheStrides(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for n := range 60 {
		shape, strides, offset, size := randomView(r)
		grid := &source.Grid{ClassAxis: 1 + r.IntN(len(shape)-1), Shapes: [][]int64{shape}}
		classes, want := int(shape[grid.ClassAxis]), slices.Repeat([]byte{9}, int(size))
		whole := onDevice(t, want)
		offsets, members := []int{0}, []int32{}
		for i, at := range places(shape, strides, offset, grid.ClassAxis) {
			if want[at] = byte(r.IntN(2)); want[at] == 1 {
				members = append(members, int32(i%classes))
			}
			if i%classes == classes-1 {
				offsets = append(offsets, len(members))
			}
		}
		mask, err := OpenMask(Tensor{Address: uintptr(whole.Address) + uintptr(offset), Type: "bool",
			Shape: shape, Strides: strides})
		must(t, err)
		onCPU, warned := n%3 == 0, false
		if onCPU {
			wrong.Store(0, backend.ErrWrong)
		}
		err = mask.Write(classes, grid, offsets, members, func(string) { warned = true })
		wrong.Delete(0)
		if must(t, err); warned != onCPU {
			t.Errorf("warned: %t, want %t", warned, onCPU)
		}
		got := make([]byte, size)
		if must(t, download(got, whole)); !slices.Equal(got, want) {
			t.Fatalf("shape %v, strides %v, class axis %d: got %v, want %v", shape, strides, grid.ClassAxis, got, want)
		}
		wantError(t, mask.Write(classes+1, grid, offsets, members, nil), "give a mask in that shape")
	}
	_, err := OpenMask(Tensor{Address: counting(t, 9), Type: "bool", Shape: []int64{2, 3, 4},
		Strides: []int64{11, 4, 1}})
	wantError(t, err, "may share memory")
}

//go:build nvgpu

package cuda

import (
	"bytes"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/backend/conformance"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// scatter puts rows on the device in one of the layouts that a view can have. Around and between
// them lie NaNs.
func scatter(t *testing.T, layout int, data []byte, element dtype.Type, rows, width int) (backend.Array, func()) {
	r, w := int64(rows), int64(width)
	strides := [][2]int64{{w, 1}, {w + 3, 1}, {1, r}, {-w, 1}, {w, -1}, {2*w + 1, 2}, {-2, 2*r + 1}}[layout%7]
	a := backend.Array{Address: 1 << 61, Type: element, Rows: r, Width: width, RowStride: strides[0],
		Stride: strides[1]}
	low, end, _ := a.Extent()
	offset := uint64(layout % 4 * element.Size())
	whole, free, err := Allocate(backend.Array{Type: dtype.Uint8, Rows: 1, Width: int(offset + end - low)})
	if err == nil {
		a.Address += whole.Address + offset - low
		err = errors.Join(Upload(whole, bytes.Repeat([]byte{0xff}, whole.Width)), Admit(&a, 0), Upload(a, data))
	}
	if err != nil {
		t.Error(err)
	}
	return a, free
}

// scattering is the back end with every batch made resident first.
type scattering struct {
	t       *testing.T
	batches atomic.Int64
}

type scatteringRun struct {
	backend.Run
	lanes []backend.Lane
	rows  int
}

type scatteringLane struct {
	backend.Lane
	*scattering
	classes int
}

func (s *scattering) Start(job backend.Job) (backend.Run, error) {
	job.Resident = true
	run, err := Backend(0).Start(job)
	if err != nil {
		return nil, err
	}
	lanes, rows := run.Lanes()
	r := &scatteringRun{Run: run, rows: rows}
	for _, lane := range lanes {
		r.lanes = append(r.lanes, scatteringLane{lane, s, job.Classes})
	}
	return r, nil
}

func (r *scatteringRun) Lanes() ([]backend.Lane, int) { return r.lanes, r.rows }

func (l scatteringLane) with(b *backend.Batch, work func(*backend.Batch) error) error {
	moved, data := *b, b.Data
	if b.Type == dtype.Float64 || b.ClassStride != 0 {
		values := make([]float32, b.Rows*l.classes)
		for i := range b.Rows {
			b.ReadRow(i, values[i*l.classes:][:l.classes])
		}
		moved.Type, data = dtype.Float32, dtype.Bytes(values)
	}
	a, free := scatter(l.t, int(l.batches.Add(1)), data, moved.Type, b.Rows, l.classes)
	defer free()
	moved.Resident, moved.Data, moved.ClassStride = &a, nil, 0
	err := work(&moved)
	b.Hits = moved.Hits
	return err
}

func (l scatteringLane) Score(b *backend.Batch, out []float64) error {
	return l.with(b, func(b *backend.Batch) error { return l.Lane.Score(b, out) })
}

func (l scatteringLane) Predict(b *backend.Batch, out *backend.Sets) error {
	return l.with(b, func(b *backend.Batch) error { return l.Lane.Predict(b, out) })
}

func TestConformanceInPlace(t *testing.T) { conformance.Run(t, &scattering{t: t}) }

func TestDownloadFollowsTheStrides(t *testing.T) {
	values := make([]int32, 200)
	for i := range values {
		values[i] = int32(i)
	}
	whole, free := scatter(t, 0, dtype.Bytes(values), dtype.Int32, 1, len(values))
	defer free()
	strides := []int64{0, 1, 2, 3, 5, 11, -1, -2, -5}
	for _, shape := range [][2]int{{4, 5}, {1, 5}, {4, 1}, {1, 1}} {
		for _, rowStride := range strides {
			for _, stride := range strides {
				a := backend.Array{
					Address: whole.Address + 4*100, Type: dtype.Int32,
					Rows: int64(shape[0]), Width: shape[1], RowStride: rowStride, Stride: stride,
				}
				got := make([]int32, shape[0]*shape[1])
				if err := Download(dtype.Bytes(got), a); err != nil {
					t.Fatal(err)
				}
				for i, v := range got {
					if want := 100 + int64(i/a.Width)*rowStride + int64(i%a.Width)*stride; int64(v) != want {
						t.Fatalf("%+v: value %d is %d, want %d", a, i, v, want)
					}
				}
			}
		}
	}
}

func TestAMaskOfManyRowsAndMembers(t *testing.T) {
	rows, classes := 1100, 1000
	if testing.Short() {
		rows = 20
	}
	offsets, members, want := []int{0}, []int32{}, make([]byte, rows*classes)
	for i := range rows {
		for class := classes - 1; class >= i%7 && i != 3; class-- {
			members, want[i*classes+class] = append(members, int32(class)), 1
		}
		offsets = append(offsets, len(members))
	}
	mask, free := scatter(t, 1, bytes.Repeat([]byte{9}, len(want)), dtype.Bool, rows, classes)
	defer free()
	got := make([]byte, len(want))
	if err := errors.Join(WriteMask(mask, offsets, members), Download(got, mask)); err != nil ||
		!bytes.Equal(got, want) {
		t.Errorf("the mask differs (%v)", err)
	}
}

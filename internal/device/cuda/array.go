//go:build nvgpu

package cuda

import (
	"errors"
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
)

// Admit checks that a caller's array lies in a GPU's memory, and sets its Ordinal. It then waits for
// the stream that is writing the array. A kernel that strayed outside memory would end all the CUDA
// work of the process, so no array reaches one without this.
func Admit(a *backend.Array, stream uintptr) error {
	low, end, ok := a.Extent()
	switch {
	case !ok:
		return errors.New("its shape and strides reach beyond any memory")
	case a.Address%uint64(a.Type.Size()) != 0:
		return fmt.Errorf("its address %#x is not a multiple of the size of a %v", a.Address, a.Type)
	}
	var err error
	if a.Ordinal, err = ordinalOf(a.Address); err != nil {
		return err
	}
	g, err := open(a.Ordinal)
	if err != nil {
		return err
	}
	return g.do(func() (err error) {
		// An allocator that grows by mapping may make one array of several allocations.
		for at := low; at < end; {
			if at, err = allocationEnd(at); err != nil {
				return err
			}
			if at == 0 {
				return errors.New("its shape and strides reach outside the memory that was allocated for it")
			}
		}
		return synchronize(stream)
	})
}

// Download copies an array into row-major host memory. It uses no kernel.
func Download(to []byte, a backend.Array) error { return transfer(to, a, true) }

// Upload is the reverse of Download. The array must not overlap itself.
func Upload(a backend.Array, from []byte) error { return transfer(from, a, false) }

// smallTransfer is the most bytes of a transfer that waits for its turn. Labels are copied so. If
// their transfers overlapped now and then, a warm loop would need another stream and buffer.
const smallTransfer = 1 << 20

func transfer(host []byte, a backend.Array, toHost bool) error {
	g, err := open(a.Ordinal)
	if err != nil {
		return err
	}
	if len(host) <= smallTransfer {
		g.copying.Lock()
		defer g.copying.Unlock()
	}
	return g.borrowing(func(l *loan) error { return l.transfer(host, a, toHost) })
}

func (l *loan) transfer(host []byte, a backend.Array, toHost bool) error {
	step := min(a.Rows, int64(max(1, stagingBytes/a.RowBytes())))
	staging, q := l.pinned(int(step)*a.RowBytes()), l.queue(nil)
	if l.err != nil {
		return l.err
	}
	for first := int64(0); first < a.Rows; first += step {
		p := pack(a.Part(first, min(step, a.Rows-first)))
		rows := host[first*int64(a.RowBytes()):]
		if !toHost {
			p.rearrange(rows, staging, toHost)
		}
		p.copy(q, staging, toHost)
		if err := q.wait(); err != nil {
			return err
		}
		if toHost {
			p.rearrange(rows, staging, toHost)
		}
	}
	return nil
}

// axis is one axis of an array, with its values in the order of their addresses and each only once.
type axis struct {
	length int   // as the array has it
	values int   // that are distinct
	stride int64 // not negative, in bytes
	// reversed says that the array's own order is the opposite.
	reversed bool
	// packedStride counts bytes in the staging buffer.
	packedStride int
}

// packed is an array as it passes through a staging buffer. There its values are in the order of
// their addresses, so that few copies move them.
type packed struct {
	low           uint64
	size          int
	rows, columns axis
	inner, outer  axis // the same two, by their order in the buffer
}

func pack(a backend.Array) *packed {
	p := &packed{size: a.Type.Size()}
	p.low, _, _ = a.Extent()
	along := func(length int, stride int64) axis {
		x := axis{length: length, values: length, stride: max(stride, -stride) * int64(p.size), reversed: stride < 0}
		if stride == 0 {
			x.values = 1
		}
		return x
	}
	p.rows, p.columns = along(int(a.Rows), a.RowStride), along(a.Width, a.Stride)
	inner, outer := &p.columns, &p.rows
	if outer.values > 1 && (inner.values == 1 || outer.stride < inner.stride) {
		inner, outer = outer, inner
	}
	inner.packedStride, outer.packedStride = p.size, p.size*inner.values
	p.inner, p.outer = *inner, *outer
	return p
}

// copy queues the copies between the device and the staging buffer.
func (p *packed) copy(q *queue, staging []byte, toHost bool) {
	line := p.outer.packedStride
	if p.inner.values == 1 || p.inner.stride == int64(p.size) {
		q.copyLines(staging[:line*p.outer.values], p.low, p.outer.values, p.outer.stride, toHost)
		return
	}
	for i := range p.outer.values {
		q.copyLines(staging[i*line:][:line], p.low+uint64(int64(i)*p.outer.stride), p.inner.values, p.inner.stride,
			toHost)
	}
}

// copyLines copies between pinned memory and equal lines on the device that start pitch bytes apart.
func (q *queue) copyLines(host []byte, device uint64, lines int, pitch int64, toHost bool) {
	width := len(host) / lines
	switch {
	case (lines == 1 || pitch == int64(width)) && toHost:
		q.download(host, cu.DevicePtr(device))
	case lines == 1 || pitch == int64(width):
		q.upload(cu.DevicePtr(device), host)
	case pitch > int64(width) && pitch <= math.MaxInt32:
		q.call("cuMemcpy2DAsync", func() error {
			return copyPitched(host, device, lines, int(pitch), toHost,
				q.stream)
		})
	default: // The driver takes no such pitch.
		for i := range lines {
			q.copyLines(host[i*width:][:width], device+uint64(int64(i)*pitch), 1, 0, toHost)
		}
	}
}

// offset returns where the axis's i-th value lies in the staging buffer.
func (x *axis) offset(i int) int {
	i = min(i, x.values-1)
	if x.reversed {
		i = x.values - 1 - i
	}
	return i * x.packedStride
}

// rearrange moves the values between row-major memory and the staging buffer.
func (p *packed) rearrange(rows, staging []byte, toHost bool) {
	run := 1 // values that are neighbours on both sides
	if c := &p.columns; c.packedStride == p.size && !c.reversed && c.values == c.length {
		run = c.length
	}
	for i := range p.rows.length {
		for j := 0; j < p.columns.length; j += run {
			host := rows[(i*p.columns.length+j)*p.size:][:run*p.size]
			staged := staging[p.rows.offset(i)+p.columns.offset(j):][:run*p.size]
			if toHost {
				copy(host, staged)
			} else {
				copy(staged, host)
			}
		}
	}
}

// Allocate returns a contiguous array of the given device, type and shape, and a function that frees it.
func Allocate(like backend.Array) (a backend.Array, free func(), err error) {
	g, err := open(like.Ordinal)
	if err != nil {
		return a, nil, err
	}
	var b buffer
	err = g.do(func() (err error) {
		b, err = allocate(onDevice, int(like.Rows)*like.RowBytes())
		return err
	})
	like.Address, like.RowStride, like.Stride = uint64(b.address), int64(like.Width), 1
	return like, func() { _ = g.do(b.free) }, err // A failure to free leaves nothing to do.
}

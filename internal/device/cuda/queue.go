//go:build nvgpu

package cuda

import (
	"time"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/kernels"
)

// queue puts work on one stream. After a failure it does nothing more, and wait
// returns that failure.
type queue struct {
	gpu    *gpu
	stream cu.Stream
	err    error

	// done lets a waiting thread sleep; waiting on the stream would spin on a
	// core that another lane needs for reading.
	done cu.Event

	timing *backend.Timing
	marks  [3]cu.Event // where each phase starts; done ends the last
	phases []backend.Phase
}

func newQueue(g *gpu, owned *resources, timing *backend.Timing) *queue {
	q := &queue{gpu: g, timing: timing}
	if timing == nil {
		q.done = owned.event(cu.BlockingSyncEvent | cu.DisableTiming)
	} else {
		q.done = owned.event(cu.BlockingSyncEvent)
		for i := range q.marks {
			q.marks[i] = owned.event(cu.BlockingSyncEvent)
		}
	}
	q.stream = owned.stream()
	return q
}

func (q *queue) call(name string, f func() error) {
	if q.err == nil {
		q.err = named(name, f())
	}
}

// begin counts what follows toward a phase, if the job is timed.
func (q *queue) begin(phase backend.Phase) {
	if q.timing != nil {
		q.call("cuEventRecord", func() error { return q.marks[len(q.phases)].Record(q.stream) })
		q.phases = append(q.phases, phase)
	}
}

func (q *queue) upload(to cu.DevicePtr, pinned []byte) {
	q.call("cuMemcpyHtoDAsync", func() error {
		return cu.MemcpyHtoDAsync(to, unsafe.Pointer(&pinned[0]), int64(len(pinned)), q.stream)
	})
}

func (q *queue) download(pinned []byte, from cu.DevicePtr) {
	q.call("cuMemcpyDtoHAsync", func() error {
		return cu.MemcpyDtoHAsync(unsafe.Pointer(&pinned[0]), from, int64(len(pinned)), q.stream)
	})
}

func (q *queue) fill(at cu.DevicePtr, value byte, bytes int) {
	q.call("cuMemsetD8Async", func() error { return cu.MemsetD8Async(at, value, int64(bytes), q.stream) })
}

func (q *queue) launch(k kernels.Kernel, blocks, sharedBytes int, args kernels.Args) {
	q.call("cuLaunchKernel of "+k.Name, func() error {
		values, err := k.Order(args)
		if err != nil {
			return err
		}
		pointers := make([]unsafe.Pointer, len(values))
		for i := range values {
			pointers[i] = unsafe.Pointer(&values[i])
		}
		return q.gpu.functions[k.Name].Launch(blocks, 1, 1, k.Block, 1, 1, sharedBytes, q.stream, pointers)
	})
}

// stride returns the number of blocks for a kernel that loops over at most n items. There are
// enough to fill the device, and to keep each block's share below 2^31.
func (q *queue) stride(k kernels.Kernel, n int64) int {
	return int(max(n>>31+1, min(n/int64(k.Block)+1, int64(8*q.gpu.multiprocessors))))
}

// wait returns once all the work is done.
func (q *queue) wait() error {
	q.call("cuEventRecord", func() error { return q.done.Record(q.stream) })
	q.call("cuEventSynchronize", q.done.Synchronize)
	for i, phase := range q.phases {
		end := q.done
		if i+1 < len(q.phases) {
			end = q.marks[i+1]
		}
		q.call("cuEventElapsedTime", func() error {
			milliseconds, err := q.marks[i].Elapsed(end)
			q.timing.Add(phase, time.Duration(milliseconds*float64(time.Millisecond)))
			return err
		})
	}
	q.phases = q.phases[:0]
	return q.err
}

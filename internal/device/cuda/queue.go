//go:build nvgpu

package cuda

import (
	"cmp"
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
	// busy says that work may be queued.
	busy bool

	// These say what there is to destroy.
	hasStream bool
	events    []cu.Event

	// done lets a waiting thread sleep; waiting on the stream would spin on a
	// core that another lane needs for reading.
	done cu.Event

	timing *backend.Timing
	marks  [3]cu.Event // where each phase starts; done ends the last
	phases []backend.Phase
}

// newQueue makes a stream and its events. If that fails, the queue has the error.
func newQueue(g *gpu, timing *backend.Timing) *queue {
	q := &queue{gpu: g, timing: timing}
	if timing == nil {
		q.done = q.newEvent(cu.BlockingSyncEvent | cu.DisableTiming)
	} else {
		q.done = q.newEvent(cu.BlockingSyncEvent)
		for i := range q.marks {
			q.marks[i] = q.newEvent(cu.BlockingSyncEvent)
		}
	}
	q.call("cuStreamCreate", func() (err error) {
		q.stream, err = cu.MakeStream(cu.NonBlocking)
		q.hasStream = err == nil
		return err
	})
	q.busy = false
	return q
}

func (q *queue) newEvent(flags cu.EventFlags) (e cu.Event) {
	q.call("cuEventCreate", func() (err error) {
		if e, err = cu.MakeEvent(flags); err == nil {
			q.events = append(q.events, e)
		}
		return err
	})
	return e
}

// destroy waits for the stream's work, and then gives the stream and its events back to the driver.
func (q *queue) destroy() (first error) {
	if q.hasStream {
		first = cmp.Or(named("cuStreamSynchronize", q.stream.Synchronize()),
			named("cuStreamDestroy", q.stream.Destroy()))
	}
	for i := range q.events {
		first = cmp.Or(first, named("cuEventDestroy", cu.DestroyEvent(&q.events[i])))
	}
	return first
}

func (q *queue) call(name string, f func() error) {
	if q.err == nil {
		q.busy = true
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

// function returns a compiled kernel, or nil after a failure.
func (q *queue) function(k kernels.Kernel, wide bool) (f *function) {
	if q.err == nil {
		f, q.err = q.gpu.function(k, wide)
	}
	return f
}

func (q *queue) launch(k kernels.Kernel, blocks, sharedBytes int, args kernels.Args) {
	f := q.function(k, false)
	q.call("cuLaunchKernel of "+k.Name, func() error {
		values, err := k.Order(args)
		if err != nil {
			return err
		}
		pointers := make([]unsafe.Pointer, len(values))
		for i := range values {
			pointers[i] = unsafe.Pointer(&values[i])
		}
		return f.Launch(blocks, 1, 1, k.Block, 1, 1, sharedBytes, q.stream, pointers)
	})
}

// launchWarps launches a kernel that has a warp for each row.
func (q *queue) launchWarps(k kernels.Kernel, rows int, args kernels.Args) {
	q.launch(k, (32*rows+k.Block-1)/k.Block, 0, args)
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
	q.phases, q.busy = q.phases[:0], false
	return q.err
}

//go:build nvgpu

package cuda

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
)

// place is where a buffer lies.
type place int

const (
	onDevice place = iota
	pinned         // host memory that is page-locked, which alone can be copied asynchronously
)

// mostIdle is the bytes of each place that a pool keeps. The rest belong to the user's model.
var mostIdle = [...]int{onDevice: 512 << 20, pinned: 256 << 20}

// buffer is one allocation.
type buffer struct {
	place   place
	size    int
	address cu.DevicePtr // if it is on the device
	host    []byte       // if it is pinned
}

func allocate(where place, size int) (b buffer, err error) {
	b = buffer{place: where, size: size}
	if where == pinned {
		b.host, err = allocPinned(size)
		return b, err
	}
	b.address, err = cu.MemAlloc(int64(size))
	return b, named("cuMemAlloc", err)
}

func (b buffer) free() error {
	if b.place == pinned {
		return named("cuMemFreeHost", cu.MemFreeHost(unsafe.Pointer(&b.host[0])))
	}
	return named("cuMemFree", cu.MemFree(b.address))
}

// pool keeps the buffers and streams that no job is using. Freeing waits for all the work on a
// device, the user's model included, so a loop must not do it.
type pool struct {
	mu     sync.Mutex
	idle   [2][]buffer // of each place, from small to large
	queues []*queue
}

// take returns the smallest idle buffer that is large enough, or else a new one.
func (p *pool) take(where place, size int) (buffer, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	idle := p.idle[where]
	if i := slices.IndexFunc(idle, func(b buffer) bool { return b.size >= size }); i >= 0 {
		b := idle[i]
		p.idle[where] = slices.Delete(idle, i, i+1)
		return b, nil
	}
	b, err := allocate(where, size)
	if outOfMemory(err) && len(idle) > 0 {
		if err := p.shrink(where, 0); err != nil {
			return b, err
		}
		return allocate(where, size)
	}
	return b, err
}

// put keeps buffers, as far as mostIdle allows.
func (p *pool) put(buffers []buffer) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range buffers {
		idle := p.idle[b.place]
		i, _ := slices.BinarySearchFunc(idle, b.size, func(b buffer, size int) int { return b.size - size })
		p.idle[b.place] = slices.Insert(idle, i, b)
	}
	return errors.Join(p.shrink(onDevice, mostIdle[onDevice]), p.shrink(pinned, mostIdle[pinned]))
}

// shrink frees the largest idle buffers until so many bytes are left. p.mu must be held.
func (p *pool) shrink(where place, bytes int) (first error) {
	for total := sizeOf(p.idle[where]); total > bytes; {
		last := len(p.idle[where]) - 1
		b := p.idle[where][last]
		p.idle[where] = p.idle[where][:last]
		total -= b.size
		first = cmp.Or(first, b.free())
	}
	return first
}

func sizeOf(buffers []buffer) (total int) {
	for _, b := range buffers {
		total += b.size
	}
	return total
}

// idleOnDevice returns the device memory that is free for gpucal, though not for the driver.
func (p *pool) idleOnDevice() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return int64(sizeOf(p.idle[onDevice]))
}

// mirror is a pinned host buffer and its counterpart on the device.
type mirror struct {
	host   []byte
	device cu.DevicePtr
}

// loan is what one job has taken from a device's pool. Once a request fails the rest do nothing,
// so a run of them needs one check of err. The context must be current.
type loan struct {
	gpu     *gpu
	buffers []buffer
	queues  []*queue
	err     error
}

func (l *loan) take(where place, size int) (b buffer) {
	if l.err == nil {
		b, l.err = l.gpu.pool.take(where, size)
	}
	if l.err != nil {
		return buffer{}
	}
	l.buffers = append(l.buffers, b)
	return b
}

func (l *loan) device(bytes int) cu.DevicePtr { return l.take(onDevice, bytes).address }

func (l *loan) pinned(bytes int) []byte {
	host := l.take(pinned, bytes).host
	return host[:min(bytes, len(host))]
}

func (l *loan) both(bytes int) mirror { return mirror{l.pinned(bytes), l.device(bytes)} }

// queue returns a stream. timing may be nil.
func (l *loan) queue(timing *backend.Timing) (q *queue) {
	if l.err != nil {
		return nil
	}
	p := &l.gpu.pool
	p.mu.Lock()
	if n := len(p.queues); n > 0 && timing == nil {
		q, p.queues = p.queues[n-1], p.queues[:n-1]
	}
	p.mu.Unlock()
	if q == nil {
		q = newQueue(l.gpu, timing)
	}
	l.queues, l.err = append(l.queues, q), q.err
	return q
}

// end gives everything back. No buffer goes before every stream has drained, since work that is
// still queued may use any of them.
func (l *loan) end() (first error) {
	p := &l.gpu.pool
	for _, q := range l.queues {
		if q.busy || q.err != nil || q.timing != nil {
			first = cmp.Or(first, q.destroy())
			continue
		}
		p.mu.Lock()
		p.queues = append(p.queues, q)
		p.mu.Unlock()
	}
	first = cmp.Or(first, p.put(l.buffers))
	*l = loan{gpu: l.gpu}
	return first
}

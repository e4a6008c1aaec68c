// Package mapped lets a pass score a file where it lies in the page cache, which
// saves the copy that pread makes.
//
// That pays only if the kernel caches the file in large folios. With 4 KB pages
// the faults cost more than the copy, so each file is tried both ways first.
// Touching the mapping of a file that has shrunk is a fault, which the engine
// turns into an error.
package mapped

import (
	"os"
	"sync"
	"sync/atomic"
)

const (
	// minSize is the smallest file for which it is worth timing both ways of reading.
	minSize = 64 << 20
	// minView leaves small reads, such as those of labels, to pread.
	minView = 32 << 10
	// window is the step, in bytes, in which pages that have been read are released, so that they
	// do not count as the process's memory.
	window = 8 << 20
)

// Set holds the mappings of one pass. Views stay valid until it is closed, even
// if their files are not.
type Set struct {
	// Enabled allows files to be mapped from now on.
	Enabled atomic.Bool

	mu       sync.Mutex
	mappings [][]byte
}

// Close unmaps everything.
func (s *Set) Close() {
	for _, data := range s.mappings {
		unmap(data)
	}
	s.mappings = nil
}

// File is an ordinary file that can also give views of itself.
type File struct {
	*os.File
	set  *Set
	size int64

	once     sync.Once
	data     []byte
	released atomic.Int64
}

// Open wraps a file of a given size.
func (s *Set) Open(file *os.File, size int64) *File { return &File{File: file, set: s, size: size} }

// View returns the n bytes at an offset without copying them, or nil if the caller should read them
// instead.
func (f *File) View(offset int64, n int) []byte {
	// The last page is never viewed: if the file shrank within it, a view would show zeros instead
	// of faulting.
	if n < minView || f.size < minSize || offset+int64(n) > f.size-int64(os.Getpagesize()) || !f.set.Enabled.Load() {
		return nil
	}
	f.once.Do(func() {
		f.data = mapIfFaster(f.File, f.size)
		if f.data != nil {
			f.set.mu.Lock()
			defer f.set.mu.Unlock()
			// Release earlier mappings. Those of earlier shards are no longer needed, and those of
			// other columns just fault their pages in again.
			for _, earlier := range f.set.mappings[max(0, len(f.set.mappings)-16):] {
				release(earlier)
			}
			f.set.mappings = append(f.set.mappings, f.data)
		}
	})
	if f.data == nil {
		return nil
	}
	// Views of planes overlap, and one that lags brings back all the planes before these.
	if to := (offset/window - 1) * window; n > window && to > 0 {
		release(f.data[max(0, to-2*int64(n))/window*window : to])
	}
	// A reader that lags this far merely faults its pages in again.
	if from, to := f.released.Load(), (offset/window-1)*window; to > from && f.released.CompareAndSwap(from, to) {
		release(f.data[max(0, from-window):to])
	}
	return f.data[offset:][:n:n]
}

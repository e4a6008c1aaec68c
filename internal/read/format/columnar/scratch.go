package columnar

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

func scratchError(err error) error {
	return fmt.Errorf("keeping a group of rows in a temporary file: %w; "+
		"point TMPDIR at a disk with room, or save smaller row groups", err)
}

// scratchFile is a temporary file that is written from its start, and is free
// to be written again once its group is over and no piece waits to read it.
type scratchFile struct {
	file    *atomicfile.Scratch
	size    int64
	taken   bool // for the current group
	readers atomic.Int64
}

func (f *scratchFile) hold()    { f.readers.Add(1) }
func (f *scratchFile) release() { f.readers.Add(-1) }

func (f *scratchFile) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

func (f *scratchFile) Write(p []byte) (int, error) {
	n, err := f.file.WriteAt(p, f.size)
	f.size += int64(n)
	if err != nil {
		return n, scratchError(err)
	}
	return n, nil
}

// scratchFiles are the temporary files of a table.
type scratchFiles struct {
	mu     sync.Mutex
	files  []*scratchFile
	closed bool
}

// take returns an empty file, which is the caller's until endGroup.
func (s *scratchFiles) take() (*scratchFile, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, os.ErrClosed
	}
	for _, f := range s.files {
		if !f.taken && f.readers.Load() == 0 {
			f.taken, f.size = true, 0
			return f, nil
		}
	}
	scratch, err := atomicfile.NewScratch()
	if err != nil {
		return nil, scratchError(err)
	}
	s.files = append(s.files, &scratchFile{file: scratch, taken: true})
	return s.files[len(s.files)-1], nil
}

func (s *scratchFiles) endGroup() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		f.taken = false
	}
}

func (s *scratchFiles) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		f.file.Discard()
	}
	s.files, s.closed = nil, true
	return nil
}

package arrays

import (
	"fmt"
	"io"
	"io/fs"
	"sync"

	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// maxSpill is the most that is inflated to the disk for one array.
const maxSpill = 64 << 30

// spill lets a compressed blob be read at offsets, by inflating it to a scratch
// file when it is first read.
type spill struct {
	blob    *blob
	once    sync.Once
	scratch *atomicfile.Scratch
	size    int64 // once it is filled
	err     error
}

// spillError marks an error whose message already says what to do.
type spillError struct{ error }

func (s *spill) ReadAt(p []byte, offset int64) (int, error) {
	if err := s.fill(); err != nil {
		return 0, spillError{err}
	}
	return s.scratch.ReadAt(p, offset)
}

func (s *spill) fill() error {
	s.once.Do(func() { s.err = s.inflate() })
	return s.err
}

func (s *spill) inflate() error {
	if s.blob.size > maxSpill {
		return fmt.Errorf("it is compressed, not row-major, and over the limit of %d bytes for that; "+
			"save it uncompressed, or in row-major order", int64(maxSpill))
	}
	r, err := s.blob.open(0)
	if err != nil {
		return err
	}
	if s.scratch, err = atomicfile.NewScratch(); err != nil {
		return scratchError(err)
	}
	if s.size, err = io.Copy(scratchWriter{s.scratch}, io.LimitReader(r, maxSpill+1)); s.size > maxSpill {
		return needsFile(fmt.Sprintf("a pickle of over %d bytes", int64(maxSpill)))
	}
	return err
}

func (s *spill) discard() {
	s.once.Do(func() { s.err = fs.ErrClosed })
	if s.scratch != nil {
		s.scratch.Discard()
	}
}

type scratchWriter struct{ io.Writer }

func (w scratchWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	if err != nil {
		err = scratchError(err)
	}
	return n, err
}

func scratchError(err error) error {
	return fmt.Errorf("inflating it to a temporary file: %w; point TMPDIR at a disk with room", err)
}

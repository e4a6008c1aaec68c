package atomicfile

import (
	"bytes"
	"fmt"
	"io"
)

// Spool holds bytes until they are read back, in memory while they are few and then in a temporary
// file. The zero value is empty.
type Spool struct {
	file    *Scratch
	written int64
	tail    []byte
}

const spoolMemory = 4 << 20

// Append adds bytes to the end.
func (s *Spool) Append(data []byte) (err error) {
	if s.tail = append(s.tail, data...); len(s.tail) < spoolMemory {
		return nil
	}
	if s.file == nil {
		s.file, err = NewScratch()
	}
	if err == nil {
		_, err = s.file.Write(s.tail)
	}
	if err != nil {
		return fmt.Errorf("keeping results in a temporary file: %w; point TMPDIR at a disk with room", err)
	}
	s.written, s.tail = s.written+int64(len(s.tail)), s.tail[:0]
	return nil
}

// Reader reads all that has been appended.
func (s *Spool) Reader() io.Reader {
	if s.file == nil {
		return bytes.NewReader(s.tail)
	}
	return io.MultiReader(io.NewSectionReader(s.file, 0, s.written), bytes.NewReader(s.tail))
}

// Discard removes any temporary file.
func (s *Spool) Discard() {
	if s.file != nil {
		s.file.Discard()
	}
}

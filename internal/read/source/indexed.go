package source

import (
	"errors"
	"fmt"
	"io"
)

// ReadRows reads rows of a matrix from first on, as Span.Read does.
type ReadRows func(first int64, rows int, alloc func(n int) []byte) ([]byte, error)

// Indexed returns a source whose rows can be read in any order. closer may be nil.
func Indexed(info Info, read ReadRows, closer io.Closer) Source {
	return &indexed{info: info, read: read, closer: closer}
}

type indexed struct {
	info   Info
	read   ReadRows
	closer io.Closer
	next   int64
	// run, if set, is the rows whose multiples no span crosses.
	run    int64
	planar bool
}

func (s *indexed) Info() Info { return s.info }

func (s *indexed) Next(limit int) (Span, error) {
	first, rows := s.next, int(min(int64(limit), s.info.Rows()-s.next))
	if rows == 0 {
		return Span{}, io.EOF
	}
	if s.run > 0 {
		rows = int(min(int64(rows), s.run-first%s.run))
	}
	s.next += int64(rows)
	return Span{
		Rows: rows, Type: s.info.Type, File: s.info.Name, First: first, Planar: s.planar,
		Read: func(alloc func(int) []byte) ([]byte, error) { return s.read(first, rows, alloc) },
	}, nil
}

func (s *indexed) Close() error {
	if s.closer == nil {
		return nil
	}
	return s.closer.Close()
}

// Memory returns a source over row-major data, which it does not copy.
func Memory(info Info, data []byte) Source {
	rowBytes := int64(info.Width() * info.Type.Size())
	read := func(first int64, rows int, _ func(int) []byte) ([]byte, error) {
		return data[first*rowBytes:][:int64(rows)*rowBytes], nil
	}
	return &memory{indexed{info: info, read: read}, data}
}

type memory struct {
	indexed
	data []byte
}

func (m *memory) Split(classAxis int) Source {
	return (&strided{m, m.data, 0, packedStrides(m.info)}).Split(classAxis)
}

// Bytes returns the data of a source that Memory made, or else nil.
func Bytes(s Source) []byte {
	if m, ok := s.(*memory); ok {
		return m.data
	}
	return nil
}

// Viewer is a file that may be able to return its bytes without a copy. View returns nil if it
// cannot. The bytes may be unaligned, which every supported processor allows.
type Viewer interface {
	View(offset int64, n int) []byte
}

// Section is like io.NewSectionReader, but the result is a Viewer that passes views on from r.
func Section(r io.ReaderAt, offset, size int64) io.ReaderAt {
	return section{io.NewSectionReader(r, offset, size)}
}

type section struct{ *io.SectionReader }

func (s section) View(offset int64, n int) []byte {
	r, start, size := s.Outer()
	if viewer, ok := r.(Viewer); ok && offset+int64(n) <= size {
		return viewer.View(start+offset, n)
	}
	return nil
}

// RowMajor reads a row-major matrix that starts at offset in r.
func RowMajor(info Info, r io.ReaderAt, offset int64) ReadRows {
	rowBytes := int64(info.Width() * info.Type.Size())
	return func(first int64, rows int, alloc func(int) []byte) ([]byte, error) {
		if viewer, ok := r.(Viewer); ok {
			if data := viewer.View(offset+first*rowBytes, rows*int(rowBytes)); data != nil {
				return data, nil
			}
		}
		buffer := alloc(rows * int(rowBytes))
		n, err := r.ReadAt(buffer, offset+first*rowBytes)
		if n == len(buffer) {
			return buffer, nil
		}
		return nil, ReadError(info.Name, first+int64(n)/rowBytes, err)
	}
}

// ReadError describes a failure to read a row that was there when the file was opened.
func ReadError(name string, row int64, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%s: row %d is gone, so the file shrank while it was read; "+
			"wait until it is fully written, and run again", name, row)
	}
	return fmt.Errorf("%s: cannot read row %d: %w; check the disk, and run again", name, row, err)
}

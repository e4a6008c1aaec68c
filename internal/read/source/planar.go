package source

import (
	"sync"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// ClassStride returns the distance in values between the planes of what a span has read, or 0 if it
// is not Planar. width is the number of classes.
func (s *Span) ClassStride(data []byte, width int) int {
	if !s.Planar {
		return 0
	}
	return (len(data)/s.Type.Size() - s.Rows) / (width - 1)
}

// AllowPlanes lets a source that holds a column for each class give Planar spans from now on, which
// spares it from transposing them. It reports whether the file that is being read will. A source
// that wraps another passes the call on with a method of this name, if it can take such spans.
func AllowPlanes(s Source) bool {
	p, ok := s.(interface{ AllowPlanes() bool })
	return ok && p.AllowPlanes()
}

func (p *peeked) AllowPlanes() bool { return AllowPlanes(p.Source) }

func (m *mapped) AllowPlanes() bool {
	_, convert := m.convert(m.Source.Info().Type)
	return convert == nil && AllowPlanes(m.Source)
}

func (j *joined) AllowPlanes() bool {
	j.planes = true
	return j.current != nil && AllowPlanes(j.current.Source)
}

func (c *cursor) AllowPlanes() bool {
	c.planes = true
	return c.columns != nil
}

// scratch lends buffers to spans that read their rows in one place and deliver them in another.
type scratch struct{ buffers sync.Pool }

// convert makes a span read into a borrowed buffer, and then fill the caller's, of size bytes.
func (p *scratch) convert(span *Span, size int, fill func(dst, src []byte)) {
	read := span.Read
	span.Read = func(alloc func(int) []byte) ([]byte, error) {
		buffer, ok := p.buffers.Get().(*[]byte)
		if !ok {
			buffer = new([]byte)
		}
		defer p.buffers.Put(buffer)
		src, err := read(func(n int) []byte {
			*buffer = dtype.Grow(*buffer, n)
			return *buffer
		})
		if err != nil {
			return nil, err
		}
		dst := alloc(size)
		fill(dst, src)
		return dst, nil
	}
}

// interleave makes a span row-major.
func (p *scratch) interleave(span *Span, width int) {
	if !span.Planar {
		return
	}
	planar, size := *span, span.Type.Size()
	span.Planar = false
	p.convert(span, span.Rows*width*size, func(dst, src []byte) {
		within := rowOffsets([]int64{1, int64(width)}, []int64{0, int64(planar.ClassStride(src, width) * size)})
		gather(dst, src, size, 0, int64(size), within)
	})
}

// Interleaved returns a source with the rows of s, whose spans are never Planar.
func Interleaved(s Source) Source { return &interleaved{Source: s} }

type interleaved struct {
	Source
	scratch
}

func (s *interleaved) Next(limit int) (Span, error) {
	span, err := s.Source.Next(limit)
	s.interleave(&span, s.Info().Width())
	return span, err
}

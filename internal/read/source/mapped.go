package source

import "github.com/gpucal/gpucal/internal/read/dtype"

// Map returns a source, described by info, that converts each span of s. Given a span's type,
// convert returns the new type and the function that converts its bytes. If that function is nil,
// the span is passed on unchanged.
func Map(s Source, info Info, convert func(from dtype.Type) (dtype.Type, func(dst, src []byte))) Source {
	return &mapped{Source: s, info: info, convert: convert}
}

type mapped struct {
	Source
	info    Info
	convert func(dtype.Type) (dtype.Type, func(dst, src []byte))
	scratch
}

func (m *mapped) Info() Info { return m.info }

func (m *mapped) Next(limit int) (Span, error) {
	span, err := m.Source.Next(limit)
	if err != nil {
		return span, err
	}
	to, convert := m.convert(span.Type)
	if convert == nil {
		return span, nil
	}
	m.interleave(&span, m.Source.Info().Width())
	span.Type = to
	m.scratch.convert(&span, span.Rows*m.info.Width()*to.Size(), convert)
	return span, nil
}

// Columns keeps some columns of a matrix of numbers.
func Columns(s Source, columns []int) Source {
	info, width := s.Info(), int64(s.Info().Width())
	info.Shape = []int64{info.Rows(), int64(len(columns))}
	return Map(s, info, func(t dtype.Type) (dtype.Type, func(dst, src []byte)) {
		return t, func(dst, src []byte) {
			size := t.Size()
			for ; len(dst) > 0; src = src[width*int64(size):] {
				for _, column := range columns {
					dst = dst[copy(dst, src[column*size:][:size]):]
				}
			}
		}
	})
}

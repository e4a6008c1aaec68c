package source

import "github.com/gpucal/gpucal/internal/read/dtype"

// Peek returns up to rows leading rows of s as float32, and a source that still starts at row 0. It
// is Look for a source of numbers.
func Peek(s Source, rows int) (values []float32, _ Source) {
	width := s.Info().Width()
	s = Look(s, rows, func(span *Span, data []byte) {
		values = append(values, make([]float32, span.Rows*width)...)
		dtype.Convert(values[len(values)-span.Rows*width:], data, span.Type)
	})
	return values, s
}

// Look passes up to rows leading rows of s to visit, and returns a source that still starts at row
// 0. If reading them fails, the returned source reports the error when it gets there.
func Look(s Source, rows int, visit func(span *Span, data []byte)) Source {
	p := &peeked{Source: s}
	for rows > 0 {
		var span Span
		var data []byte
		if span, p.err = s.Next(rows); p.err != nil {
			break
		}
		new(scratch).interleave(&span, s.Info().Width())
		if data, p.err = span.Read(dtype.Alloc); p.err != nil {
			break
		}
		p.held = append(p.held, held{span, append(dtype.Alloc(len(data))[:0], data...)})
		visit(&span, data)
		rows -= span.Rows
	}
	return p
}

type held struct {
	Span
	data []byte
}

type peeked struct {
	Source
	held []held
	err  error
}

func (p *peeked) Next(limit int) (Span, error) {
	if len(p.held) == 0 {
		if p.err != nil {
			return Span{}, p.err
		}
		return p.Source.Next(limit)
	}
	h := &p.held[0]
	span := h.Span
	span.Rows = min(limit, h.Rows)
	data := h.data[:h.Type.Span(h.data, span.Rows*p.Info().Width())]
	span.Read = func(func(int) []byte) ([]byte, error) { return data, nil }
	h.Rows -= span.Rows
	h.First += int64(span.Rows)
	h.data = h.data[len(data):]
	if h.Rows == 0 {
		p.held = p.held[1:]
	}
	return span, nil
}

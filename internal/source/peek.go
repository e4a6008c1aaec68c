package source

import "github.com/gpucal/gpucal/internal/dtype"

// Peek returns up to rows leading rows of s as float32, and a source that
// still starts at row 0. A fault among them is left for that source to report.
func Peek(s Source, rows int) ([]float32, Source) {
	p, width := &peeked{Source: s}, s.Info().Width()
	var values []float32
	for rows > 0 && p.err == nil {
		var span Span
		var data []byte
		if span, p.err = s.Next(rows); p.err != nil {
			break
		}
		if data, p.err = span.Read(dtype.Alloc); p.err != nil {
			break
		}
		p.held = append(p.held, held{span, append(dtype.Alloc(len(data))[:0], data...)})
		values = append(values, make([]float32, span.Rows*width)...)
		dtype.Convert(values[len(values)-span.Rows*width:], data, span.Type)
		rows -= span.Rows
	}
	return values, p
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
	data := h.data[:len(h.data)/h.Rows*span.Rows]
	span.Read = func(func(int) []byte) ([]byte, error) { return data, nil }
	h.Rows, h.First, h.data = h.Rows-span.Rows, h.First+int64(span.Rows), h.data[len(data):]
	if h.Rows == 0 {
		p.held = p.held[1:]
	}
	return span, nil
}

package text

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// document is the arrays of a JSON document. It keeps each as the text of a list.
type document struct {
	fields  []format.Field
	lists   [][]byte
	table   bool
	charset charset
}

func (d *document) Fields() []format.Field { return d.fields }
func (d *document) Table() bool            { return d.table }
func (d *document) Close() error           { return nil }

// measurer finds the shape and the type of nested lists.
type measurer struct {
	walker
	// shape has the length of the first list at each depth, or -1 until that list ends.
	shape []int64
	// scalarDepth is how many lists are around the first scalar. It is 0 until there is one.
	scalarDepth int
	kinds       tally
	// row is the outer list's current item, and oddRow the first whose shape differs, or -1.
	row, oddRow int64
	objects     bool
}

func (m *measurer) odd() {
	if m.oddRow < 0 {
		m.oddRow = m.row
	}
}

func (m *measurer) measure(i, depth int) (end int, err error) {
	if !m.is(i, '[') {
		if end, err = m.skip(i); err != nil {
			return 0, err
		}
		if m.scalarDepth == 0 {
			m.scalarDepth = depth
		}
		if depth != m.scalarDepth || depth != len(m.shape) {
			m.odd()
		}
		switch m.line[i] {
		case '{':
			m.objects = true
		case '"':
			m.kinds.count[word]++
		default:
			m.kinds.count[classify(m.line[i:end])]++
		}
		return end, nil
	}
	if depth == maxDepth {
		return 0, errDeep
	} else if depth == len(m.shape) {
		m.shape = append(m.shape, -1)
	}
	var length int64
	end, err = m.sequence(i, ']', func(i int) (int, error) {
		if depth == 0 {
			m.row = length
		}
		length++
		return m.measure(i, depth+1)
	})
	if m.shape[depth] < 0 {
		m.shape[depth] = length
	} else if m.shape[depth] != length {
		m.odd()
	}
	return end, err
}

// add makes a field of a list.
func (d *document) add(name string, list []byte) error {
	m := measurer{walker: walker{line: list}, oddRow: -1}
	if _, err := m.measure(0, 0); err != nil {
		return err
	}
	f := format.Field{Name: name, Type: m.kinds.scalarType(), Shape: m.shape, List: len(m.shape) == 2 && !m.objects}
	switch {
	case m.objects:
		f.Problem = errors.New("it holds objects beside other arrays, or within lists; " +
			"save the records as a JSON array of their own")
	case m.oddRow >= 0:
		f.Problem = fmt.Errorf("its row %d differs in shape from those before it; give every row the same length",
			m.oddRow)
	case slices.Contains(m.shape, 0):
		f.Problem = errors.New("it holds no values; save it again")
	}
	if f.Problem != nil {
		f.Shape = f.Shape[:1]
	}
	d.fields, d.lists = append(d.fields, f), append(d.lists, list)
	return nil
}

// scalars calls visit with each value in a field that has no Problem, and its index in C order.
func (d *document) scalars(field int, visit func(n int, value []byte) *badCell) error {
	w, f := walker{line: d.lists[field]}, &d.fields[field]
	for i, n := 0, 0; i < len(w.line); {
		var end int
		switch c := w.line[i]; {
		case c <= ' ' || c == '[' || c == ']' || c == ',':
			i++
			continue
		case c == '"':
			end, _ = w.string(i) // The list has been checked.
		default:
			end, _ = w.literal(i)
		}
		bad := &badCell{"null", errNoValue}
		if value := w.line[i:end]; string(value) != "null" {
			bad = visit(n, value)
		}
		if bad != nil {
			return fmt.Errorf("row %d %w", int64(n)/source.Count(f.Shape[1:]), bad.in(d.fields, field))
		}
		i, n = end, n+1
	}
	return nil
}

func (d *document) Read(picks []format.Pick) ([]source.Source, error) {
	sources := make([]source.Source, len(picks))
	for i, pick := range picks {
		f := &d.fields[pick.Fields[0]]
		info := source.Info{Name: pick.Name, Shape: slices.Clone(f.Shape[pick.Skip:]), Type: useTypes[pick.Use]}
		if len(pick.Fields) > 1 {
			info.Shape = []int64{f.Shape[0], int64(len(pick.Fields))}
		}
		var data []byte
		var err error
		switch {
		case pick.Use == format.Lists:
			info.Shape = info.Shape[:1]
			data, err = d.readLists(pick.Fields[0])
		case pick.Use == format.Words && (f.Type == dtype.Text || len(info.Shape) == 1):
			data, err = d.readWords(pick.Fields[0])
		case pick.Use == format.Outputs:
			data, err = readNumbers[float32](d, pick.Fields)
		default:
			info.Type = dtype.Float64
			data, err = readNumbers[float64](d, pick.Fields)
		}
		if err != nil {
			return nil, err
		}
		if sources[i] = inMemory(info, data); pick.Positions {
			sources[i] = source.Split(sources[i], pick.ClassAxis)
		}
	}
	return sources, nil
}

func inMemory(info source.Info, data []byte) source.Source {
	if info.Type != dtype.Text {
		return source.Memory(info, data)
	}
	sent := false
	return source.Pipeline([]source.Info{info}, 1, func() (source.Decode, error) {
		if sent {
			return nil, io.EOF
		}
		sent = true
		chunk := source.Chunk{Rows: int(info.Rows()), Data: [][]byte{data}}
		return func(func() int64) source.Chunk { return chunk }, nil
	})[0]
}

// readNumbers puts fields side by side.
func readNumbers[T float32 | float64](d *document, fields []int) ([]byte, error) {
	values := make([]T, int(source.Count(d.fields[fields[0]].Shape))*len(fields))
	for slot, field := range fields {
		err := d.scalars(field, func(n int, text []byte) *badCell {
			if text[0] == '"' {
				text = text[1 : len(text)-1]
			}
			value, ok := parseNumber(text, '.')
			if !ok {
				return &badCell{quote(text), errNotNumber}
			}
			values[n*len(fields)+slot] = T(value)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return dtype.Bytes(values), nil
}

func (d *document) readWords(field int) (data []byte, _ error) {
	err := d.scalars(field, func(_ int, value []byte) *badCell {
		text, err := d.charset.scalar(value)
		if err != nil {
			return &badCell{quote(value), err}
		}
		data = dtype.AppendText(data, text)
		return nil
	})
	return data, err
}

// scalar returns a JSON string or bare value as a word.
func (c charset) scalar(value []byte) ([]byte, error) {
	if value[0] == '"' {
		var ok bool
		if value, ok = unquote(value); !ok {
			return nil, errEscapes
		}
	}
	return c.word(value)
}

func (d *document) readLists(field int) (data []byte, _ error) {
	var row []byte
	n := 0
	err := eachItem(d.lists[field], func(list []byte) error {
		var bad *badCell
		if row, bad = appendList(row[:0], list, d.charset); bad != nil {
			return fmt.Errorf("row %d %w", n, bad.in(d.fields, field))
		}
		data, n = dtype.AppendText(data, row), n+1
		return nil
	})
	return data, err
}

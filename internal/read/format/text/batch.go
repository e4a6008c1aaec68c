package text

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// target is where a picked column goes.
type target struct {
	column, pick int
	slot         int // of its first value in the pick's row
	items        int // in its list; 0 for a scalar
}

// matrix collects the rows of one pick.
type matrix struct {
	use     format.Use
	width   int
	numeric bool // its column holds numbers, even if they are read as words
	outputs []float32
	numbers []float64
	text    []byte
	words   [][]byte // of the current row
}

// batch collects the rows of one block.
type batch struct {
	matrices []matrix
	rows     int
	charset  charset
	point    byte
	grouped  bool
}

// begin makes room for one more row. Its first allocation is for a row on every line of the block,
// but for no more values than the block has bytes.
func (b *batch) begin(from *block) {
	for i := range b.matrices {
		m := &b.matrices[i]
		if need := (b.rows + 1) * m.width; need > len(m.outputs)+len(m.numbers) {
			need = max(need, min(from.breaks, len(from.data)/m.width)*m.width)
			switch {
			case m.use == format.Outputs:
				m.outputs = extend(m.outputs, need)
			case m.use == format.Numbers:
				m.numbers = extend(m.numbers, need)
			case m.words == nil:
				m.words = make([][]byte, m.width)
			}
		}
	}
}

func extend[T any](s []T, n int) []T {
	s = slices.Grow(s, n-len(s))
	return s[:cap(s)]
}

// commit keeps the current row.
func (b *batch) commit() {
	for i := range b.matrices {
		m := &b.matrices[i]
		for _, word := range m.words {
			m.text = dtype.AppendText(m.text, word)
		}
	}
	b.rows++
}

func (b *batch) chunk() source.Chunk {
	c := source.Chunk{Rows: b.rows, Data: make([][]byte, len(b.matrices))}
	for i, m := range b.matrices {
		switch m.use {
		case format.Outputs:
			c.Data[i] = dtype.Bytes(m.outputs[:b.rows*m.width])
		case format.Numbers:
			c.Data[i] = dtype.Bytes(m.numbers[:b.rows*m.width])
		default:
			c.Data[i] = m.text
		}
	}
	return c
}

// outputs returns n places of the current row of a pick for Outputs.
func (b *batch) outputs(t *target, n int) []float32 {
	m := &b.matrices[t.pick]
	return m.outputs[b.rows*m.width+t.slot:][:n]
}

// badCell is a value that does not fit its use.
type badCell struct {
	value string // as the message shows it
	why   error  // follows "which"
}

var (
	errNotNumber = errors.New("is not a number; correct it or remove the row")
	errNoValue   = errors.New("needs a value; fill it in or remove the row")
)

// quote shows a value, or the start of a long one.
func quote(text []byte) string {
	if len(text) > 60 {
		return fmt.Sprintf("%.40q...", text)
	}
	return fmt.Sprintf("%q", text)
}

// put stores a cell in the current row.
func (b *batch) put(t *target, text []byte) *badCell {
	if t.items > 0 {
		return b.putList(t, trim(text))
	}
	return b.putScalar(&b.matrices[t.pick], t.slot, text, b.point)
}

func (b *batch) putScalar(m *matrix, slot int, text []byte, point byte) *badCell {
	if m.use == format.Words || m.use == format.Lists {
		if b.grouped && m.numeric && m.use == format.Words {
			if plain := ungroup(text, point); plain != nil {
				text = plain
			}
		}
		var err error
		if m.words[slot], err = b.charset.word(text); err != nil {
			return &badCell{quote(text), err}
		}
		return nil
	}
	value, ok := parseNumber(text, point)
	if !ok && (b.grouped || !doubtful.Match(trim(text))) {
		if plain := ungroup(text, point); plain != nil {
			value, ok = parseNumber(plain, point)
		}
	}
	switch {
	case !ok:
		return notNumber(text, point)
	case m.use == format.Outputs:
		m.outputs[b.rows*m.width+slot] = float32(value)
	default:
		m.numbers[b.rows*m.width+slot] = value
	}
	return nil
}

func notNumber(text []byte, point byte) *badCell {
	if len(trim(text)) == 0 {
		return &badCell{"an empty cell", errNoValue}
	}
	other := '.' + ',' - point
	if ungroup(text, point) != nil {
		why := fmt.Errorf("may have a thousands separator; pass %v if so, or %v if it marks decimals",
			option.Decimal.Is(string(point)), option.Decimal.Is(string(other)))
		return &badCell{quote(text), why}
	}
	if _, ok := parseNumber(text, other); ok {
		why := fmt.Errorf("is not a number with %q as the decimal mark; correct it, or pass %v",
			point, option.Decimal.Is(string(other)))
		return &badCell{quote(text), why}
	}
	return &badCell{quote(text), errNotNumber}
}

func (b *batch) putList(t *target, text []byte) *badCell {
	if len(text) == 0 {
		return notNumber(text, '.')
	}
	if !isList(text) {
		why := fmt.Errorf("is not a list of %d numbers, as in the first rows; correct it or remove the row", t.items)
		return &badCell{quote(text), why}
	}
	m, n := &b.matrices[t.pick], 0
	for i := skipSpace(text, 1); i < len(text)-1; i = nextItem(text, i) {
		if m.use == format.Outputs && n < t.items {
			// The bracket stops the scan, and the bytes past it fill its window.
			if count, end := scanFloats(b.outputs(t, t.items)[n:], text[:cap(text)], i, ',', '.', ']'); count > 0 {
				n, i = n+count, end
				continue
			}
		}
		var value []byte
		value, i = item(text, i)
		if n < t.items {
			if b.putScalar(m, t.slot+n, value, '.') != nil {
				return &badCell{fmt.Sprintf("%s as item %d of the list", quote(value), n), errNotNumber}
			}
		}
		n++
	}
	if n != t.items {
		why := fmt.Errorf("holds lists of %d in the first row; give every row the same length", t.items)
		return &badCell{fmt.Sprintf("a list of %d", n), why}
	}
	return nil
}

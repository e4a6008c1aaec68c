package text

import (
	"bytes"
	"errors"

	"github.com/gpucal/gpucal/internal/option"
)

// dialect is the byte that separates the cells of a row.
type dialect byte

const (
	// blanks separates cells by runs of spaces and tabs.
	blanks dialect = ' '
	// oneColumn is a byte that never occurs in UTF-8, so it splits no row.
	oneColumn dialect = 0xff
)

var (
	errOpenQuote  = errors.New("has a quote that is never closed; close it, and double each quote within a quoted cell")
	errAfterQuote = option.Advise("has text after a closing quote; "+
		"double each quote within a quoted cell, or check %v", option.Delimiter)
)

func (d dialect) parts(c byte) bool { return c == byte(d) || c == '\t' && d == blanks }

// pads reports whether c is a blank that may come before a cell.
func (d dialect) pads(c byte) bool { return c == ' ' || c == '\t' && d != '\t' }

// cell returns the cell that starts at i, unquoted, and the index of the delimiter
// or line break that ends it. A quote counts only at the start of a cell.
func (d dialect) cell(data []byte, i int) (text []byte, end int, err error) {
	for i < len(data) && d.pads(data[i]) {
		i++
	}
	if i < len(data) && data[i] == '"' {
		return d.quoted(data, i)
	}
	for end = i; end < len(data); end++ {
		if c := data[end]; c == byte(d) || c <= '\r' && (isBreak(c) || d.parts(c)) {
			break
		}
	}
	return data[i:end], end, nil
}

func (d dialect) quoted(data []byte, i int) (text []byte, end int, err error) {
	end, doubled := closingQuote(data, i)
	if end < 0 {
		return nil, len(data), errOpenQuote
	}
	text = data[i+1 : end]
	if doubled {
		text = bytes.ReplaceAll(text, []byte(`""`), []byte(`"`))
	}
	for end++; more(data, end) && !d.parts(data[end]); end++ {
		if !d.pads(data[end]) {
			return nil, end, errAfterQuote
		}
	}
	return text, end, nil
}

// closingQuote returns the index of the quote that closes the one at i, or -1.
func closingQuote(data []byte, i int) (end int, doubled bool) {
	for end = i + 1; ; end, doubled = end+2, true {
		skip := bytes.IndexByte(data[end:], '"')
		if skip < 0 {
			return -1, false
		}
		end += skip
		if end+1 == len(data) || data[end+1] != '"' {
			return end, doubled
		}
	}
}

// more reports whether another cell follows the one that ends at end.
func more(data []byte, end int) bool { return end < len(data) && !isBreak(data[end]) }

// row calls visit for each cell of the row at i, and returns where the row ends.
func (d dialect) row(data []byte, i int, visit func(column int, text []byte)) (end int, err error) {
	for column := 0; ; column++ {
		var text []byte
		if text, end, err = d.cell(data, i); err != nil {
			return lineEnd(data, end), err
		}
		if visit(column, text); !more(data, end) {
			return end, nil
		}
		i = end + 1
	}
}

// blank reports whether all cells from i to the row's end are empty, and that end.
func (d dialect) blank(data []byte, i int) (end int, ok bool) {
	for start := i; ; i = end + 1 {
		if i < len(data) && data[i] > '"' && isGraphic(data[i]) && data[i] != byte(d) {
			return 0, false
		}
		text, at, err := d.cell(data, i)
		end = at
		if err != nil || len(trim(text)) > 0 {
			return 0, false
		}
		if !more(data, end) {
			// A lone "" is how pandas writes a missing value in a single column.
			alone := i == start && (i == 0 || isBreak(data[i-1]))
			return end, !alone || bytes.IndexByte(data[i:end], '"') < 0
		}
	}
}

// cut finds the last line break outside quotes. It hops from quote to quote, so
// that a block of bare numbers costs one vector scan.
func (d dialect) cut(data []byte) int {
	var quoted [][2]int // those that span lines
	limit := len(data)
	for i := 0; ; i++ {
		skip := bytes.IndexByte(data[i:], '"')
		if skip < 0 {
			break
		}
		i += skip
		if !d.startsCell(data, i) {
			continue
		}
		end, _ := closingQuote(data, i)
		if end < 0 {
			limit = i + 1
			break
		}
		if afterLastBreak(data[i:end+1]) > 0 {
			quoted = append(quoted, [2]int{i, end})
		}
		i = end
	}
	end := afterLastBreak(data[:limit])
	for n := len(quoted) - 1; n >= 0 && end <= quoted[n][1]; n-- {
		if end > quoted[n][0] {
			end = afterLastBreak(data[:quoted[n][0]+1])
		}
	}
	return end
}

func (d dialect) startsCell(data []byte, i int) bool {
	for ; i > 0; i-- {
		if c := data[i-1]; d.parts(c) || isBreak(c) {
			return true
		} else if !d.pads(c) {
			return false
		}
	}
	return true
}

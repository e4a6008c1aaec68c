package text

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/format"
)

// findHeader returns the header, if there is one, and the offset at which the data starts. Any rows
// above both are a title. line is the line number of the sample's first byte.
func (s *survey) findHeader(o format.Options, line int64) (header *record, start int, err error) {
	first := slices.IndexFunc(s.records, s.isData)
	if first < 0 {
		return nil, 0, errNoRows
	}
	row := &s.records[first]
	header = s.bestHeader(s.records[:first])
	fits := header != nil && !header.comment && s.fits(header)
	detect := o.Header != format.HeaderYes && o.Header != format.HeaderNo
	if fits && (o.Header == format.HeaderNo || detect && s.width == 1 && s.namesClass(header, o)) {
		return nil, header.start, nil
	}

	isHeader, sure := false, true
	switch {
	case o.Header == format.HeaderNo:
		return nil, row.start, nil
	case fits:
		if detect && header.count[fraction] > 0 {
			row, sure = header, false
		}
	case o.Header == format.HeaderYes:
		isHeader = header == nil || !header.comment
	case s.values == 0:
		isHeader = (header == nil || !header.comment) && !s.namesClass(row, o) && !s.recurs(row)
	default:
		isHeader, sure = s.numericHeader(row)
	}
	switch {
	case !sure:
		text := quote(s.data[row.start:row.end])
		return nil, 0, fmt.Errorf("line %d, %s, may be a header or a row of data; pass %v or %v",
			s.line(row, line), text, option.Header.Is("yes"), option.Header.Is("no"))
	case isHeader:
		return row, nextLine(s.data, row.end), nil
	case header == nil || header.comment:
		return header, row.start, nil
	}
	return header, nextLine(s.data, header.end), nil
}

// isData reports whether a row is neither a title nor a header of words. In a
// table of text only, the header passes too.
func (s *survey) isData(r record) bool {
	switch {
	case r.comment:
		return false
	case s.values == 0:
		return r.filled > 1 || s.width <= 1 || r.cells == s.width-1 && s.data[r.start] == '"'
	}
	return 2*r.values() > s.values || r.count[word] == 0 && (r.cells == s.cells || r.values() > 0)
}

// fits reports whether a row has a cell for each column. It may have one fewer if the first column
// holds row names, which R writes without a header.
func (s *survey) fits(r *record) bool {
	if r.cells == s.width-1 && !r.comment {
		return s.hasRowNames(r)
	}
	return r.cells >= s.width && r.filled <= s.cells && (r.filled > 1 || s.width == 1)
}

// hasRowNames reports whether the first column under a header could be an index.
func (s *survey) hasRowNames(header *record) bool {
	seen, ok := map[string]bool{}, header.cells > 1 || s.data[header.start] == '"'
	for _, r := range s.records {
		if r.start > header.start && ok {
			text, _, _ := s.cell(s.data, r.start)
			ok = !seen[string(text)] && classify(text) != fraction
			seen[string(text)] = true
		}
	}
	return ok
}

// bestHeader returns the row above the data that has the most distinct names. In a tie it takes the
// upper row, unless that looks like a title. The lower row is then read as data instead of being
// dropped.
func (s *survey) bestHeader(above []record) (best *record) {
	most := 0
	for i := range above {
		r := &above[i]
		if !s.fits(r) || r.comment && (best != nil && !best.comment || r.count[fraction] > 0) {
			continue
		}
		names := map[string]bool{"": true}
		for _, text := range s.texts(r) {
			names[string(text)] = true
		}
		if best == nil || best.comment || len(names) > most || len(names) == most && s.isTitle(best, r) {
			best, most = r, len(names)
		}
	}
	// If no row fits, a last row with several cells is still taken for the header. The first data
	// row then fails to match it, where a title would be dropped silently.
	if n := len(above) - 1; n >= 0 && (best == nil || best.comment) && !above[n].comment && above[n].filled > 1 {
		return &above[n]
	}
	return best
}

// isTitle reports whether the upper of two rows that could each be the header is a title.
func (s *survey) isTitle(upper, lower *record) bool {
	if countBreaks(s.data[upper.end:lower.start]) > 1 {
		return true
	}
	// A title has as many cells as a row only in a narrow table. Even there the data must hold
	// fractions, or the title a blank, since words above whole numbers may just be more labels.
	last := &s.records[len(s.records)-1]
	hasBlank := bytes.Contains(trim(s.data[upper.start:upper.end]), []byte(" "))
	return s.width <= 2 && last.count[fraction] > 0 || s.width == 1 && hasBlank
}

func (s *survey) namesClass(r *record, o format.Options) bool {
	return o.IsClass != nil && slices.ContainsFunc(s.texts(r), func(text []byte) bool {
		name, err := undeclared.word(text)
		return err == nil && o.IsClass(string(name))
	})
}

// recurs reports whether a cell of a row comes again in its column.
func (s *survey) recurs(r *record) (found bool) {
	texts := s.texts(r)
	s.visit(nextLine(s.data, r.end), len(texts), func(column int, text []byte) {
		found = found || len(texts[column]) > 0 && bytes.Equal(trim(text), texts[column])
	})
	return found
}

// numericHeader judges a first row that has numbers, such as pandas' "0,1,2", by
// how it differs from the rows below.
func (s *survey) numericHeader(r *record) (isHeader, sure bool) {
	texts := s.texts(r)[:r.filled]
	below := s.tallies(nextLine(s.data, r.end), len(texts))
	var (
		numbers  []int64 // its cells that are integers
		flags    int     // its booleans above fractions
		named    bool    // it has a word, or no index, above numbers
		measured bool    // it has a number that would be an odd name
		unlike   int     // its digits above columns that have none written so
		alike    bool    // it has digits above fractions, some of which are written so
	)
	for i, text := range texts {
		column := &below[i]
		if n, ok := parseInteger(text); ok {
			numbers = append(numbers, n)
			decimals := column.count[fraction]+column.count[whole]+column.count[list] > 0
			if column.count[integer] == 0 && (decimals || column.count[word] > 0) {
				unlike++
			}
			alike = alike || decimals && column.count[integer] > 0
		} else if k := classify(text); k == boolean && column.count[fraction] > 0 {
			flags++
		} else if k.isValue() {
			measured = true
		} else if column.isNumeric() && (k == word && column.count[word] == 0 || k == empty && i == 0) {
			named = named || k == word || column.count[fraction] == 0
		}
	}
	counts := len(numbers) > 0 && numbers[0] <= 1
	for i, n := range numbers {
		counts = counts && n == numbers[0]+int64(i)
	}
	distinct := len(slices.Compact(slices.Sorted(slices.Values(numbers)))) == len(numbers)
	allIntegers, allUnlike := len(numbers) == len(texts), unlike == len(numbers)
	switch {
	case flags > 1 || countsInFloats(texts):
		return true, true
	case measured || !distinct || len(numbers) == 0:
		return false, !named || len(texts[0]) == 0
	case counts && (named || len(numbers) > 2 && (unlike > 0 || alike || numbers[0] == 0)), named && unlike > 0:
		return true, true
	case counts && numbers[0] == 0 && (allIntegers || len(numbers) > 1 && allUnlike && !s.recurs(r)):
		return allUnlike, allUnlike || unlike == 0 && !alike
	}
	zeroOrOne := slices.Min(numbers) >= 0 && slices.Max(numbers) < 2
	return false, !named && (!allUnlike || len(numbers) < 2 || zeroOrOne)
}

func parseInteger(text []byte) (int64, bool) {
	digits, negative := bytes.CutPrefix(text, []byte("-"))
	n, ok := parseDigits(digits)
	if negative {
		n = -n
	}
	return n, ok
}

// countsInFloats recognizes "0.0,1.0,2.0", the classes of a model fitted to float labels.
func countsInFloats(texts [][]byte) bool {
	for i, text := range texts {
		if string(text) != strconv.Itoa(i)+".0" {
			return false
		}
	}
	return len(texts) > 2
}

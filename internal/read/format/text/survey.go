package text

import (
	"bytes"
	"slices"
)

// The start of a table is judged by this many of the sample's first rows.
const surveyRows = 200

// record sums up a row of the sample.
type record struct {
	start, end int
	cells      int
	filled     int // the cells up to the last that is not empty
	count      [kinds]int
	valueBytes int
	comment    bool // it starts with "# "
}

func (r *record) values() int {
	return r.count[boolean] + r.count[integer] + r.count[whole] + r.count[fraction] + r.count[list]
}

// survey is the first rows of a sample, as one dialect reads them.
type survey struct {
	dialect
	data    []byte
	records []record // none is blank
	// cells is the most common length of a row, and agree the rows that have it.
	cells, agree int
	// width is cells without the empty ones that trailing delimiters make. values is the median
	// number of cells in a row that are not text.
	width, values int
}

func newSurvey(data []byte, d dialect) *survey {
	s := &survey{dialect: d, data: data}
	for i := 0; i < len(data) && len(s.records) < surveyRows; {
		end, blank := d.blank(data, i)
		if !blank {
			s.records = append(s.records, s.record(i))
			end = s.records[len(s.records)-1].end
		}
		i = nextLine(data, end)
	}
	s.measure()
	return s
}

func (s *survey) record(start int) record {
	r := record{start: start}
	rest := s.data[start:]
	r.comment = bytes.HasPrefix(rest, []byte("# "))
	if r.comment {
		r.start += 2
	}
	// A faulty row is reported when it is read.
	r.end, _ = s.row(s.data, r.start, func(column int, text []byte) {
		k := classify(text)
		r.cells = column + 1
		r.count[k]++
		if k != empty {
			r.filled = column + 1
		}
		if k.isValue() {
			r.valueBytes += len(text) + 1
		}
	})
	return r
}

// measure sets cells, agree, width and values. Unless rows with numbers are rare it looks only at
// those, since a short table may have more lines of title than of data.
func (s *survey) measure() {
	body := slices.DeleteFunc(slices.Clone(s.records), func(r record) bool { return r.comment })
	numeric := slices.DeleteFunc(slices.Clone(body), func(r record) bool { return r.values() == 0 })
	if len(numeric) > 0 {
		last := body[len(body)-1]
		shortAndEndsInData := len(body) < 20 && last.values() > 0 && last.cells > 1
		if 2*len(numeric) >= len(body) || shortAndEndsInData {
			body = numeric
		}
	}
	lengths := map[int]int{}
	for _, r := range body {
		lengths[r.cells]++
		if lengths[r.cells] > s.agree || lengths[r.cells] == s.agree && r.cells > s.cells {
			s.cells, s.agree = r.cells, lengths[r.cells]
		}
	}
	var values []int
	for _, r := range body {
		if r.cells == s.cells {
			s.width = max(s.width, r.filled)
			values = append(values, r.values())
		}
	}
	if len(values) > 0 {
		slices.Sort(values)
		s.values = values[len(values)/2]
	}
}

// texts returns the trimmed cells of a record.
func (s *survey) texts(r *record) [][]byte {
	texts := make([][]byte, 0, r.cells)
	_, _ = s.row(s.data, r.start, func(_ int, text []byte) { texts = append(texts, trim(text)) })
	return texts
}

// visit calls f for the first width cells of each row from i to the sample's end.
func (s *survey) visit(i, width int, f func(column int, text []byte)) {
	for i < len(s.data) {
		end, _ := s.row(s.data, i, func(column int, text []byte) {
			if column < width {
				f(column, text)
			}
		})
		i = nextLine(s.data, end)
	}
}

// tallies counts the kinds in each column, from the row at i on.
func (s *survey) tallies(i, width int) []tally {
	tallies := make([]tally, width)
	s.visit(i, width, func(column int, text []byte) { tallies[column].add(text) })
	return tallies
}

// line returns the number of a record's line, if the data starts on line first.
func (s *survey) line(r *record, first int64) int64 {
	return first + int64(countBreaks(s.data[:r.start]))
}

package text

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

// CSV opens a table of delimited text. It detects whatever the options leave
// open, and where the file is ambiguous its error names the flag that settles it.
func CSV(s format.Stream, o format.Options) (format.File, error) {
	t, sample, err := openTable(s, o)
	if err != nil {
		return nil, err
	}
	if m := sepLine.FindSubmatch(sample[:min(len(sample), 4<<10)]); m != nil {
		if o.Delimiter == "" {
			o.Delimiter = string(m[1])
		}
		sample = sample[len(m[0]):]
		t.skip(len(m[0]))
	}
	var d dialect
	if o.Delimiter != "" {
		d, err = parseDelimiter(o.Delimiter)
	} else {
		d, err = detectDialect(sample, o)
	}
	if err != nil {
		return nil, err
	}
	if end := d.cut(sample); !t.atEOF() && end > 0 {
		sample = sample[:end]
	}
	if err := t.describe(newSurvey(sample, d), o); err != nil {
		return nil, err
	}
	return t, nil
}

// describe finds the fields of a CSV table, and skips to its first row.
func (t *table) describe(s *survey, o format.Options) error {
	if s.width > maxColumns {
		return fmt.Errorf("it has %d columns, and the limit is %d; save one row on each line", s.width, maxColumns)
	}
	header, start, err := s.findHeader(o, t.line)
	if err != nil {
		return err
	}
	if last := s.records[len(s.records)-1]; last.start < start && t.atEOF() {
		return fmt.Errorf("it has a header but no rows; save it again or, if that line is data, pass %v",
			option.Header.Is("no"))
	}
	names := make([]string, max(1, s.width))
	rowNames := false
	if header != nil {
		rowNames = header.cells == s.width-1 && s.hasRowNames(header)
		if names, err = t.names(s, header, rowNames); err != nil {
			return err
		}
	}
	if t.point, t.grouped, err = s.detectPoint(start, len(names), o.Decimal); err != nil {
		return err
	}

	rows := &csvRows{dialect: s.dialect}
	tallies, fractions := s.tallies(start, len(names)), false
	t.fields = make([]format.Field, len(names))
	for i, name := range names {
		f := tallies[i].field(name)
		unnamed := i == 0 && header != nil && len(names) > 1 && name == "" || strings.HasPrefix(name, "Unnamed: 0")
		f.Index = unnamed && (rowNames || f.Type != dtype.Float64)
		f.List = len(f.Shape) > 1
		t.fields[i] = f
		fractions = fractions || tallies[i].count[fraction] > 0
	}
	if header != nil && !header.comment {
		// A row that repeats the header is an error only if it could not be data, which a
		// header such as "0" or "0,1" could well be.
		byWords := header.count[word] > 0 && (s.values > 0 || o.Header != format.HeaderYes)
		byNumbers := fractions && header.values() > 2
		if byWords || byNumbers {
			rows.header = bytes.Clone(s.data[header.start:header.end])
		}
	}
	rows.fields, t.syntax = t.fields, rows
	t.skip(start)
	return nil
}

// names returns a name for each column.
func (t *table) names(s *survey, header *record, rowNames bool) ([]string, error) {
	if header.filled > maxColumns {
		return nil, fmt.Errorf("its header has %d columns, and the limit is %d; save one row on each line",
			header.filled, maxColumns)
	}
	var names []string
	if rowNames {
		names = append(names, "")
	}
	if _, err := s.row(s.data, header.start, func(int, []byte) {}); err != nil {
		return nil, fmt.Errorf("line %d %w", s.line(header, t.line), err)
	}
	for _, text := range s.texts(header)[:min(header.cells, max(header.filled, s.width))] {
		name, err := t.charset.word(text)
		if err != nil {
			return nil, fmt.Errorf("line %d has the header %s, which %w", s.line(header, t.line), quote(text), err)
		}
		names = append(names, string(name))
	}
	return names, nil
}

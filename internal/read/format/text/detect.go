package text

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/format"
)

// delimiters are the characters that may be given as the delimiter. No number holds them,
// except as a decimal comma.
const delimiters = "\t !#$%&'*,/:;<=>?@\\^`|~\x01\x1f"

// parseDelimiter returns the dialect that a --delimiter names.
func parseDelimiter(name string) (dialect, error) {
	switch {
	case name == "space":
		return blanks, nil
	case name == "tab" || name == `\t`:
		return '\t', nil
	case len(name) == 1 && strings.Contains(delimiters, name):
		return dialect(name[0]), nil
	}
	return 0, fmt.Errorf("%q cannot be the delimiter; "+
		"pass %v with tab, space or an ASCII sign that no number has", name, option.Delimiter)
}

// sepLine matches the first line by which Excel is told the delimiter.
var sepLine = regexp.MustCompile(`^"?(?i:sep)=([^\r\n])"?[,;\t ]*(\r\n|\r|\n)`)

// head returns the first lines of a sample: several, and about so many bytes.
func head(sample []byte, size int) []byte {
	end := 0
	for lines := 0; end < len(sample) && (end < size || lines < sampleLines); lines++ {
		end = nextLine(sample, lineEnd(sample, end))
	}
	return sample[:end]
}

// detectDialect takes the delimiter that uncovers the most numbers, and then the
// one that most rows agree on.
func detectDialect(sample []byte, o format.Options) (dialect, error) {
	sample = head(sample, 32<<10)
	var best *survey
	for _, d := range []dialect{'\t', ';', '|', ',', blanks} {
		if bytes.IndexByte(sample, byte(d)) < 0 {
			continue
		}
		if s := newSurvey(sample, d); s.plausible() && (best == nil || s.beats(best)) {
			best = s
		}
	}
	switch {
	case best == nil:
		return oneColumn, nil
	case best.dialect != ',':
		return best.dialect, nil
	}
	return best.commaOrColumn(o)
}

// score counts the bytes that parse as values, in the rows that have the usual number of cells.
func (s *survey) score() (n int) {
	for _, r := range s.records {
		if r.cells == s.cells {
			n += r.valueBytes
		}
	}
	return n
}

func (s *survey) beats(other *survey) bool {
	// Blanks also pad other delimiters, as in "1 | 2", which then look like words.
	if s.dialect == blanks && s.values <= other.values {
		return false
	}
	if a, b := s.score(), other.score(); 10*a > 11*b || 10*b > 11*a {
		return a > b
	}
	return s.agree > other.agree && s.dialect != blanks
}

// plausible reports whether the dialect could be right. It rules out a delimiter that splits no
// row, and blanks that are only part of names such as "class 1".
func (s *survey) plausible() bool {
	if s.dialect != blanks {
		return s.cells > 1
	}
	last := s.records[max(0, len(s.records)-1):]
	return s.width > 1 && (2*s.values > s.width || s.values > 0 && last[0].count[fraction] > 0)
}

// commaOrColumn decides whether the commas separate cells, or belong to a single column of lists or
// of numbers with decimal commas.
func (s *survey) commaOrColumn(o format.Options) (dialect, error) {
	var example []byte
	var named, padded, long, nonzero bool
	thousands := true
	for _, r := range s.records {
		line := trim(s.data[r.start:r.end])
		switch k := classify(line); {
		case k == list && bytes.Count(line, []byte("[")) == 1:
			return oneColumn, nil
		case !k.isValue() && r.cells == 1 && example == nil:
			named = !r.comment && s.data[r.start] != '"'
		case !k.isValue():
			return ',', nil
		case r.cells == 2:
			before, after, _ := bytes.Cut(line, []byte(","))
			padded = padded || len(after) > 1 && after[0] == '0' || string(before) == "-0"
			long, nonzero = long || len(after) > 1, nonzero || string(before) != "0"
			example, thousands = line, thousands && ungroup(line, '.') != nil
		}
	}
	switch {
	case o.Decimal == ",", o.Decimal == "." && named && thousands:
		return oneColumn, nil
	case o.Decimal == "" && named && thousands && example != nil:
		return 0, askMark("comma", example, ",", ".")
	case o.Decimal == "" && example != nil && (named || padded || long && !nonzero):
		return 0, fmt.Errorf("a row such as %s may be one number with a decimal comma, or two columns; "+
			"pass %v for one or %v for two",
			quote(example), option.Decimal.Is(","), option.Delimiter.Is(","))
	}
	return ',', nil
}

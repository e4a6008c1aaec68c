package text

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/gpucal/gpucal/internal/option"
)

// This file tells the decimal mark from the marks that group thousands.

var (
	// doubtful matches a number whose only mark may stand for decimals or for thousands.
	doubtful = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	// groupedWith matches a number with thousands separators, for each decimal mark. Commas may also
	// group by two, as in India.
	groupedWith = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+−]?[1-9](\d{0,2}(` + otherSeparators +
			`|(,\d{3})+)|\d?(,\d\d)+,\d{3})(\.\d+)?$`),
		',': regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}(` + otherSeparators + `|(\.\d{3})+)(,\d+)?$`),
	}
)

// otherSeparators are blanks and apostrophes, which never mark decimals.
const otherSeparators = `([ '’\x{a0}\x{2009}\x{202f}]\d{3})+`

// ungroup returns a number without its thousands separators, or nil if it is not grouped in threes.
func ungroup(text []byte, point byte) []byte {
	text = trim(text)
	if n := len(text); n < len("1,000") || text[n-1]-'0' > 9 || !groupedWith[point].Match(text) {
		return nil
	}
	return bytes.Map(func(r rune) rune {
		switch {
		case r == '−':
			return '-'
		case r >= '0' && r <= '9' || r == '-' || r == rune(point):
			return r
		}
		return -1
	}, text)
}

// markEvidence is what the numbers of a sample show about one mark, a point or a comma.
type markEvidence struct {
	// cells counts the numbers that have this mark once, and no other.
	cells int
	// decimal says that one of those cannot be thousands, as 0.5 cannot.
	decimal bool
	// besideThousands says that a number has separators that only fit this decimal mark.
	besideThousands bool
	example         []byte
	// columns has those in which a number with the mark may be thousands.
	columns map[int]bool
}

func (m *markEvidence) add(column int, text []byte) {
	m.cells, m.example = m.cells+1, text
	if m.decimal = m.decimal || !doubtful.Match(text); !m.decimal {
		m.columns[column] = true
	}
}

// besideAny reports whether the mark could be thousands throughout, and is in one of some columns.
func (m *markEvidence) besideAny(columns map[int]bool) bool {
	for column := range m.columns {
		if columns[column] {
			return !m.decimal
		}
	}
	return false
}

// detectPoint returns the decimal mark that most numbers have, from the row at i on. grouped says
// that the other mark is known to separate thousands.
func (s *survey) detectPoint(i, width int, given string) (point byte, grouped bool, err error) {
	switch {
	case given == "." || given == ",":
		return given[0], true, nil
	case given != "":
		return 0, false, fmt.Errorf("%v must be . or ,", option.Decimal)
	}
	noCommas := bytes.IndexByte(s.data[i:], ',') < 0 || s.dialect == ',' && bytes.IndexByte(s.data[i:], '"') < 0
	points, commas := markEvidence{columns: map[int]bool{}}, markEvidence{columns: map[int]bool{}}
	hundreds := map[int]bool{} // the columns with a bare number of three digits
	look := func(column int, text []byte) {
		text = trim(text)
		switch k := classify(text); {
		case column >= width:
		case k == integer && len(bytes.TrimPrefix(text, []byte("-"))) == 3:
			hundreds[column] = true
		case k != whole && k != fraction || !bytes.ContainsAny(text, ".,"):
		case bytes.Count(text, []byte("."))+bytes.Count(text, []byte(",")) > 1:
			isPoint := ungroup(text, '.') != nil
			points.besideThousands = points.besideThousands || isPoint
			commas.besideThousands = commas.besideThousands || !isPoint
		case bytes.IndexByte(text, ',') >= 0:
			commas.add(column, text)
		default:
			points.add(column, text)
		}
	}
	for i < len(s.data) && (!noCommas || !points.decimal) {
		end, _ := s.row(s.data, i, look)
		i = nextLine(s.data, end)
	}
	switch {
	case points.besideThousands && !commas.besideThousands && !commas.decimal:
		return '.', true, nil
	case commas.besideThousands && !points.besideThousands && !points.decimal:
		return ',', true, nil
	case points.cells >= commas.cells:
		// Semicolons go with decimal commas, so there a point may well mark thousands.
		if !commas.decimal && (points.besideAny(hundreds) || s.dialect == ';' && points.cells > 0 && !points.decimal) {
			return 0, false, askMark("point", points.example, ".", ",")
		}
		return '.', false, nil
	case !commas.decimal && (s.dialect != ';' || commas.besideAny(hundreds)):
		return 0, false, askMark("comma", commas.example, ",", ".")
	}
	return ',', false, nil
}

func askMark(noun string, example []byte, mark, other string) error {
	return fmt.Errorf("the %s in %s may mark decimals or thousands; pass %v for decimals or %v for thousands",
		noun, quote(example), option.Decimal.Is(mark), option.Decimal.Is(other))
}

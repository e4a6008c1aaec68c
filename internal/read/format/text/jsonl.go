package text

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/gpucal/gpucal/internal/read/format"
)

// JSONLines opens a file with a JSON object on each line, whose keys are the
// columns, or with a bare list or scalar on each line, which is the only column.
// A file that is one array of rows is read as JSON reads it.
func JSONLines(s format.Stream, o format.Options) (format.File, error) {
	t, sample, err := openTable(s, o)
	switch {
	case err != nil:
		return nil, err
	case isDocument(t.rest):
		return t.asDocument()
	}
	return t.asJSONLines(sample)
}

func (t *table) asJSONLines(sample []byte) (_ format.File, err error) {
	rows := &jsonRows{columns: map[string]int{}}
	if t.fields, err = rows.describe(sample, t.charset); err != nil {
		return nil, err
	}
	for i := range t.fields {
		t.fields[i].Index = slices.Contains(t.index, t.fields[i].Name)
	}
	rows.fields, t.syntax = t.fields, rows
	return t, nil
}

// arrayStart matches the start of an array of rows, or of one that spans lines.
var arrayStart = regexp.MustCompile(`^\s*\[(\s*[\[{"]|[^\]]*[\r\n]\s*[^\s\[])`)

func isDocument(start []byte) bool {
	if !arrayStart.Match(start[:min(len(start), 4<<10)]) {
		return false
	}
	l := newLines(start)
	return !isList(l.scan()) || l.scan() == nil
}

// lines steps through the lines of a block that are not blank.
type lines struct {
	data     []byte
	at, next int
	hasCR    bool
}

func newLines(data []byte) lines { return lines{data: data, hasCR: bytes.IndexByte(data, '\r') >= 0} }

// scan returns the next line, trimmed, or nil.
func (l *lines) scan() []byte {
	for l.next < len(l.data) {
		l.at = l.next
		end := len(l.data)
		if l.hasCR {
			end = lineEnd(l.data, l.at)
		} else if n := bytes.IndexByte(l.data[l.at:], '\n'); n >= 0 {
			end = l.at + n
		}
		l.next = nextLine(l.data, end)
		if line := trim(l.data[l.at:end]); len(line) > 0 {
			return line
		}
	}
	return nil
}

var (
	errManyKeys = fmt.Errorf("has more keys than the limit of %d; put the values in a list", maxColumns)
	errNotFlat  = errors.New("it holds lists that are empty or not flat lists of numbers; " +
		"save one list of numbers on each line")
)

// describe finds the columns, in the order in which the sample first has them.
func (j *jsonRows) describe(sample []byte, c charset) ([]format.Field, error) {
	var tallies []tally
	var odd []int32           // the lists that are not of numbers
	var lists, others []int32 // the lists of scalars, and the other values that are not null
	moved := map[int]bool{}   // the fractions that change places
	previous := -1            // the column of the row's last fraction
	w := walker{visit: func(name, value []byte) error {
		column, ok := j.columns[string(name)]
		if !ok {
			column = len(tallies)
			if column == maxColumns {
				return errManyKeys
			}
			j.keys = append(j.keys, string(name))
			tallies = append(tallies, tally{})
			odd, lists, others = append(odd, 0), append(lists, 0), append(others, 0)
			j.columns[j.keys[column]] = column
		}
		if cellKind(value) == '.' {
			if column < previous {
				moved[column], moved[previous] = true, true
			}
			previous = column
		}
		if value[0] == '[' && holdsScalars(value) {
			lists[column]++
		} else if string(value) != "null" {
			others[column]++
		}
		switch {
		case value[0] == '"':
			tallies[column].count[word]++
		case value[0] == '[' && (!isFlat(value) || classify(value) != list):
			odd[column]++
		default:
			tallies[column].add(value)
		}
		return nil
	}}
	for l, row := newLines(sample), 0; ; row++ {
		line := l.scan()
		if line == nil {
			break
		}
		previous = -1
		// A fault in a later row is reported when that is read.
		err := w.walk(line)
		if err == nil && row == 0 && line[0] != '{' && line[0] != '[' && line[0] != '"' && classify(line) == word {
			err = w.fault(0)
		}
		if err != nil && (row == 0 || errors.Is(err, errManyKeys)) {
			return nil, fmt.Errorf("line %d %w", 1+countBreaks(sample[:l.at]), err)
		} else if err != nil {
			break
		}
	}
	if len(tallies) == 0 {
		return nil, errNoRows
	}
	fields := make([]format.Field, len(tallies))
	for i, key := range j.keys {
		name, err := c.word([]byte(key))
		if err != nil {
			return nil, fmt.Errorf("it has the key %s, which %w", quote([]byte(key)), err)
		}
		t := &tallies[i]
		fields[i] = t.field(string(name))
		fields[i].Key, fields[i].Moves = len(name) > 0, moved[i]
		fields[i].List = lists[i] > 0 && lists[i] >= others[i]
		if odd[i] > t.count[list]+t.numbers()+t.count[word] {
			fields[i].Problem = errNotFlat
		}
	}
	return fields, nil
}

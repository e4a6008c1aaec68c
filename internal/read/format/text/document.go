package text

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

var errLongDocument = fmt.Errorf("it is a JSON document, or has a first line, longer than the limit of %d MiB; "+
	"save it as JSON Lines with one row on each line, or as .npy or Parquet", maxRowBytes>>20)

// JSON opens one JSON document, which it holds in memory: an array of scalars, of rows or of
// records, an object of arrays, or a pandas table in any orient. A file with a value on each of
// several lines is opened as JSON Lines, and so is a lone record.
func JSON(s format.Stream, o format.Options) (format.File, error) {
	t, sample, err := openTable(s, o)
	switch {
	case errors.Is(err, errLongRow):
		return nil, errLongDocument
	case err != nil:
		return nil, err
	case isLines(sample):
		return t.asJSONLines(sample)
	}
	return t.asDocument()
}

// isLines reports whether the first line is a whole value, and another line follows it.
func isLines(sample []byte) bool {
	l := newLines(sample)
	first := l.scan()
	w := walker{visit: func(_, _ []byte) error { return nil }}
	return first == nil || l.scan() != nil && w.walk(first) == nil
}

// readAll returns the rest of the stream, which must be no longer than a row may be.
func (b *blocks) readAll() ([]byte, error) {
	for b.err == nil && len(b.rest) <= maxRowBytes && b.size <= maxRowBytes {
		b.rest = b.fill(grow(b.rest, 0))
	}
	switch {
	case len(b.rest) > maxRowBytes || b.err == nil:
		return nil, errLongDocument
	case !b.atEOF():
		return nil, b.err
	}
	return b.rest, nil
}

// member is a value of a document, with its dotted name.
type member struct {
	name  string
	value []byte
}

// leaves returns the values of a document that are not objects.
func leaves(data []byte, c charset) (found []member, err error) {
	seen := map[string]bool{}
	w := walker{visit: func(key, value []byte) error {
		name, err := c.word(key)
		switch {
		case err != nil:
			return fmt.Errorf("has the key %s, which %w", quote(key), err)
		case seen[string(name)]:
			return fmt.Errorf("has the key %s twice; keep one", quote(name))
		case len(found) == maxColumns:
			return errManyKeys
		}
		found = append(found, member{string(name), value})
		seen[found[len(found)-1].name] = true
		return nil
	}}
	return found, w.walk(data)
}

// inDocument words an error of the walker for a whole document, of which data is the start.
func inDocument(data []byte, err error) error {
	syntax, ok := errors.AsType[*syntaxError](err)
	switch {
	case !ok:
		return fmt.Errorf("it %w", err)
	case len(syntax.rest) == 0:
		return errors.New("it ends before its JSON value does; save or copy it again")
	}
	// Every part of the document is a slice of data, so its capacity tells where it is.
	at := min(max(cap(data)-syntax.left, 0), len(data))
	return fmt.Errorf("line %d is not valid JSON at %s; correct it, or save the file again",
		1+countBreaks(data[:at]), quote(syntax.rest))
}

func (t *table) asDocument() (format.File, error) {
	data, err := t.readAll()
	if err != nil {
		return nil, err
	}
	d, records, err := t.parseDocument(data)
	switch {
	case err != nil:
		return nil, inDocument(data, err)
	case d != nil:
		return d, nil
	}
	t.rest, t.noLines = records, true
	return t.asJSONLines(head(records, sampleBytes))
}

// parseDocument returns the arrays of a document or, if it holds records, those as JSON Lines.
func (t *table) parseDocument(data []byte) (d *document, records []byte, err error) {
	text := trim(data)
	d = &document{charset: t.charset, table: true}
	if len(text) == 0 {
		return nil, nil, nil
	}
	if isKeyed, err := d.addKeyed(text); isKeyed || err != nil {
		return d, nil, err
	}
	members, err := leaves(text, t.charset)
	if err != nil {
		return nil, nil, err
	}
	if isSplit, err := d.addSplit(members); isSplit || err != nil {
		return d, nil, err
	}
	if list := recordsIn(members); list != nil {
		t.index = primaryKeys(members)
		records, err = recordLines(list)
		return nil, records, err
	}
	// pandas ends a file with a line break only if it is JSON Lines.
	if isSeries(members) && (countBreaks(text) > 0 || !isBreak(data[len(data)-1])) {
		return d, nil, d.addSeries(members)
	}
	for _, m := range members {
		if m.value[0] == '[' {
			if err := d.add(m.name, m.value); err != nil {
				return nil, nil, err
			}
		}
	}
	if d.isRecord(len(members)) {
		return nil, oneLine(text), nil
	}
	d.table = len(d.fields) > 1 && !slices.ContainsFunc(d.fields, func(f format.Field) bool {
		return len(f.Shape) != 1 || f.Shape[0] != d.fields[0].Shape[0]
	})
	return d, nil, nil
}

// isRecord reports whether an object of so many members is one row, such as {"logits": [0.5, 1.5],
// "label": 1}. Lists that are nested, or equally long, are arrays instead.
func (d *document) isRecord(members int) bool {
	lengths, floats := map[int64]bool{}, false
	for _, f := range d.fields {
		if len(f.Shape) != 1 || f.List || lengths[f.Shape[0]] {
			return false
		}
		lengths[f.Shape[0]], floats = true, floats || f.Type == dtype.Float64
	}
	return len(d.fields) == 0 || floats && members > len(d.fields)
}

// recordsIn returns a document's list of objects, if it has no other list. The schema that pandas
// writes does not count.
func recordsIn(members []member) (list []byte) {
	for _, m := range members {
		switch {
		case m.value[0] != '[' || strings.HasPrefix(m.name, "schema."):
		case list != nil || m.value[skipSpace(m.value, 1)] != '{':
			return nil
		default:
			list = m.value
		}
	}
	return list
}

// recordLines rewrites a list, in place, with one item on each line.
func recordLines(list []byte) ([]byte, error) {
	// The list is checked first, so that an error can still tell its line.
	if err := eachItem(list, func([]byte) error { return nil }); err != nil {
		return nil, err
	}
	lines := list[:0]
	err := eachItem(list, func(item []byte) error {
		lines = append(append(lines, oneLine(item)...), '\n')
		return nil
	})
	return lines, err
}

// oneLine turns the line breaks of a value into blanks, in place.
func oneLine(value []byte) []byte {
	for i, c := range value {
		if isBreak(c) {
			value[i] = ' '
		}
	}
	return value
}

// eachItem calls visit with the text of each item of a list.
func eachItem(list []byte, visit func(item []byte) error) error {
	w := walker{line: list}
	_, err := w.sequence(0, ']', func(i int) (int, error) {
		end, err := w.skip(i)
		if err != nil {
			return 0, err
		}
		return end, visit(list[i:end])
	})
	return err
}

// eachMember calls visit with each key of an object and the text of its value. Nothing may follow
// the object.
func eachMember(object []byte, visit func(key, value []byte) error) error {
	w := walker{line: object}
	end, err := w.sequence(0, '}', func(i int) (end int, err error) {
		if i, err = w.key(i, 0, 1); err != nil {
			return 0, err
		}
		if end, err = w.skip(i); err != nil {
			return 0, err
		}
		return end, visit(w.path, object[i:end])
	})
	if err == nil && end < len(object) {
		return w.fault(skipSpace(object, end))
	}
	return err
}

// sequence steps through the list or object that opens at i, and returns its end. item gets the
// start of each item, and returns its end.
func (w *walker) sequence(i int, closer byte, item func(i int) (int, error)) (int, error) {
	i = skipSpace(w.line, i+1)
	if w.is(i, closer) {
		return i + 1, nil
	}
	for ; ; i = skipSpace(w.line, i+1) {
		end, err := item(i)
		if err != nil {
			return 0, err
		}
		if i = skipSpace(w.line, end); w.is(i, closer) {
			return i + 1, nil
		} else if !w.is(i, ',') {
			return 0, w.fault(i)
		}
	}
}

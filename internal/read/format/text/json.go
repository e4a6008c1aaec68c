package text

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode/utf8"
)

// walker visits the values on a line of JSON. It also takes Python's NaN and
// Infinity. encoding/json refuses those, and is too slow for long lists.
type walker struct {
	line []byte
	path []byte
	// visit gets the dotted name and the text of each value that is no object.
	visit func(name, value []byte) error
}

var (
	errDeep    = fmt.Errorf("is nested deeper than the limit of %d levels; flatten it", maxDepth)
	errLongKey = fmt.Errorf("has a key longer than the limit of %d bytes; shorten it", maxKeyBytes)
)

// syntaxError is a line that is not JSON.
type syntaxError struct {
	rest []byte
	// left is the capacity of the text from the fault on.
	left int
}

func (e *syntaxError) Error() string {
	if len(e.rest) == 0 {
		return "ends before its JSON value does; write each value whole on one line"
	}
	return fmt.Sprintf("is not valid JSON at %s; correct it or remove the line", quote(e.rest))
}

func (w *walker) fault(i int) error {
	return &syntaxError{bytes.Clone(w.line[i:min(len(w.line), i+80)]), cap(w.line) - i}
}

func (w *walker) walk(line []byte) error {
	w.line, w.path = line, w.path[:0]
	end, err := w.value(0, 0)
	end = skipSpace(line, end)
	if err == nil && end < len(line) {
		return w.fault(end)
	}
	return err
}

// skip returns the end of the value at i, which stands on its own.
func (w *walker) skip(i int) (end int, err error) {
	alone := walker{line: w.line, visit: func(_, _ []byte) error { return nil }}
	return alone.value(i, 0)
}

func (w *walker) is(i int, c byte) bool { return i < len(w.line) && w.line[i] == c }

func (w *walker) value(i, depth int) (end int, err error) {
	switch {
	case w.is(i, '{'):
		return w.object(i, depth+1)
	case w.is(i, '['):
		end, err = w.list(i, depth)
	case w.is(i, '"'):
		end, err = w.string(i)
	default:
		end, err = w.literal(i)
	}
	if err != nil {
		return 0, err
	}
	return end, w.visit(w.path, w.line[i:end])
}

func (w *walker) object(i, depth int) (int, error) {
	if depth > maxDepth {
		return 0, errDeep
	}
	i = skipSpace(w.line, i+1)
	if w.is(i, '}') {
		return i + 1, nil
	}
	for parent := len(w.path); ; i = skipSpace(w.line, i+1) {
		end, err := w.key(i, parent, depth)
		if err == nil {
			end, err = w.value(end, depth)
		}
		if err != nil {
			return 0, err
		}
		i = skipSpace(w.line, end)
		if w.is(i, '}') {
			return i + 1, nil
		} else if !w.is(i, ',') {
			return 0, w.fault(i)
		}
	}
}

// key joins the key at i to the first parent bytes of the path, and returns where
// its value starts.
func (w *walker) key(i, parent, depth int) (int, error) {
	if !w.is(i, '"') {
		return 0, w.fault(i)
	}
	end, err := w.string(i)
	if err != nil {
		return 0, err
	}
	key, ok := unquote(w.line[i:end])
	end = skipSpace(w.line, end)
	if !ok || !w.is(end, ':') {
		return 0, w.fault(i)
	}
	w.path = w.path[:parent]
	if depth > 1 {
		w.path = append(w.path, '.')
	}
	w.path = append(w.path, trim(key)...)
	if len(w.path) > maxKeyBytes {
		return 0, errLongKey
	}
	return skipSpace(w.line, end+1), nil
}

func (w *walker) string(i int) (int, error) {
	for i++; i < len(w.line); i++ {
		switch w.line[i] {
		case '"':
			return i + 1, nil
		case '\\':
			i++
		}
	}
	return 0, w.fault(len(w.line))
}

// literal finds the end of a bare value, which is checked only if it is picked.
func (w *walker) literal(i int) (int, error) {
	end := i
	for ; end < len(w.line); end++ {
		if c := w.line[end]; c <= ' ' || c == ',' || c == '}' || c == ']' || c == '"' || c == ':' {
			break
		}
	}
	if end == i {
		return 0, w.fault(i)
	}
	return end, nil
}

// list finds the end of a list, whose items are checked only if it is picked.
func (w *walker) list(i, depth int) (int, error) {
	if n := bytes.IndexByte(w.line[i:], ']'); n > 0 && isFlat(w.line[i:i+n]) {
		return i + n + 1, nil
	}
	for outer := depth; i < len(w.line); i++ {
		switch w.line[i] {
		case '"':
			end, err := w.string(i)
			if err != nil {
				return 0, err
			}
			i = end - 1
		case '[', '{':
			depth++
			if depth > maxDepth {
				return 0, errDeep
			}
		case ']', '}':
			if depth--; depth == outer {
				return i + 1, nil
			}
		}
	}
	return 0, w.fault(i)
}

// isFlat reports whether a list holds no strings, lists or objects.
func isFlat(list []byte) bool {
	return bytes.IndexByte(list[1:], '[') < 0 && bytes.IndexByte(list, '"') < 0 && bytes.IndexByte(list, '{') < 0
}

// unquote returns the text of a JSON string. Bytes that are not UTF-8 stay so.
func unquote(quoted []byte) ([]byte, bool) {
	if bytes.IndexByte(quoted, '\\') < 0 || !utf8.Valid(quoted) {
		return quoted[1 : len(quoted)-1], true
	}
	var text string
	err := json.Unmarshal(quoted, &text)
	return []byte(text), err == nil
}

package text

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
)

var errManyNames = fmt.Errorf("it has more names than the limit of %d; give one for each class", maxColumns)

// Names reads class names, and trims them. They may be one on each line, where blank lines may only
// come last; a JSON list; a JSON object of indices and names; or two columns of those. encoding is
// a WHATWG label, or empty to detect it.
func Names(s format.Stream, encoding string) ([]string, error) {
	t, sample, err := openTable(s, format.Options{Encoding: encoding})
	if err != nil {
		return nil, err
	}
	extension := strings.ToLower(filepath.Ext(s.Name))
	if opensJSON(trim(sample)) {
		data, err := t.readAll()
		if err != nil {
			return nil, err
		}
		if text := trim(data); isJSON(text) {
			return namesInJSON(text, t.charset)
		} else if extension == ".json" {
			return nil, notJSON(data, t.charset)
		}
	}
	lines, firstBlank, err := t.words()
	if err != nil {
		return nil, err
	}
	if at := slices.IndexFunc(lines, opensJSON); at > 0 && extension == ".json" {
		return nil, fmt.Errorf("it has %.60q above its JSON; remove all that is not JSON", lines[0])
	}
	names, err := namesInColumns(lines, extension == ".csv" || extension == ".tsv")
	switch {
	case names != nil || err != nil:
		return names, err
	case firstBlank > 0:
		return nil, fmt.Errorf("line %d is blank, which would shift the classes after it; "+
			"remove it, or name that class", firstBlank)
	}
	return lines, nil
}

func opensJSON[T string | []byte](text T) bool {
	return len(text) > 0 && (text[0] == '[' || text[0] == '{')
}

// notJSON returns the fault in a document that is not valid.
func notJSON(data []byte, c charset) error {
	text := trim(data)
	_, err := leaves(text, c)
	if err == nil && text[0] == '[' {
		err = eachItem(text, func([]byte) error { return nil })
	}
	if err != nil {
		return inDocument(data, err)
	}
	return errors.New("it is not valid JSON; put each name in double quotes")
}

// words returns the lines that are not blank, and the number of the first blank one among them, or 0.
func (t *table) words() (words []string, firstBlank int, err error) {
	for {
		from, err := t.next(afterLastBreak)
		switch {
		case errors.Is(err, io.EOF):
			return words, firstBlank, nil
		case errors.Is(err, errLongRow):
			return nil, 0, fmt.Errorf("line %d %w", t.line, err)
		case err != nil:
			return nil, 0, err
		}
		for i, line := 0, from.line; i < len(from.data); line++ {
			end := lineEnd(from.data, i)
			word, err := t.charset.word(from.data[i:end])
			switch {
			case err != nil:
				return nil, 0, fmt.Errorf("line %d has %s, which %w", line, quote(from.data[i:end]), err)
			case len(word) == 0:
			case len(words) == maxColumns:
				return nil, 0, errManyNames
			default:
				if words = append(words, string(word)); firstBlank == 0 && line != int64(len(words)) {
					firstBlank = len(words)
				}
			}
			i = nextLine(from.data, end)
		}
		from.release()
	}
}

package text

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// This file reads class names that come with their indices: from JSON, or from two columns.

// pair is a class's index and its name, in either order.
type pair [2]string

// indices returns one side of each pair as a number, or nil if any is not a whole number.
func indices(pairs []pair, side int) []int64 {
	numbers := make([]int64, len(pairs))
	for i, p := range pairs {
		v, ok := parseNumber([]byte(p[side]), '.')
		if !ok || v != math.Trunc(v) || math.Abs(v) > 1<<53 {
			return nil
		}
		numbers[i] = int64(v)
	}
	return numbers
}

// inOrder sorts the names by the indices on one side, which must count from 0 or 1.
func inOrder(pairs []pair, side int) ([]string, error) {
	numbers := indices(pairs, side)
	if len(numbers) == 0 {
		return nil, errors.New("it does not pair each name with a whole number as its index; " +
			"correct it, or give only the names, one on each line")
	}
	var base int64
	if slices.Min(numbers) == 1 {
		base = 1
	}
	names := make([]string, len(pairs))
	for i, n := range numbers {
		name := pairs[i][1-side]
		switch {
		case n < base || n-base >= int64(len(names)):
			return nil, fmt.Errorf("it has %d names, but gives %.60q the index %d; "+
				"number the classes from 0, without gaps", len(names), name, n)
		case names[n-base] != "":
			return nil, fmt.Errorf("it gives both %.60q and %.60q the index %d; give each class its own",
				names[n-base], name, n)
		case name == "":
			return nil, fmt.Errorf("it has no name for the index %d; name that class", n)
		}
		names[n-base] = name
	}
	return names, nil
}

// eitherOrder sorts the names by whichever side holds the indices.
func eitherOrder(pairs []pair) ([]string, error) {
	byFirst, firstErr := inOrder(pairs, 0)
	bySecond, secondErr := inOrder(pairs, 1)
	switch {
	case firstErr != nil && (secondErr == nil || indices(pairs, 0) == nil):
		return bySecond, secondErr
	case firstErr != nil || secondErr != nil || slices.Equal(byFirst, bySecond):
		return byFirst, firstErr
	}
	// Of two sides that both count, the one from 0 is the index.
	if first, second := slices.Min(indices(pairs, 0)), slices.Min(indices(pairs, 1)); first < second {
		return byFirst, nil
	} else if second < first {
		return bySecond, nil
	}
	return nil, errors.New("both of its sides could be the indices; give only the names, one on each line")
}

// namesInJSON reads a list of names, an object that pairs names with indices, or an object that
// holds either, as a Hugging Face config.json does.
func namesInJSON(text []byte, c charset) (names []string, err error) {
	if text[0] == '[' {
		err = eachItem(text, func(item []byte) error {
			word, err := c.jsonName(item)
			if names = append(names, word); len(names) > maxColumns {
				return errManyNames
			}
			return err
		})
		return names, err
	}

	var members []member
	var id2label, label2id []byte
	err = eachMember(text, func(key, value []byte) error {
		word, err := c.word(key)
		switch members = append(members, member{string(word), value}); {
		case err != nil:
			return fmt.Errorf("it has the key %s, which %w", quote(key), err)
		case len(members) > maxColumns:
			return errManyNames
		case string(word) == "id2label" && value[0] == '{':
			id2label = value
		case string(word) == "label2id" && value[0] == '{':
			label2id = value
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case id2label != nil:
		return pairsInJSON(id2label, c, 0)
	case label2id != nil:
		return pairsInJSON(label2id, c, 1)
	case len(members) == 1 && (isList(members[0].value) || members[0].value[0] == '{'):
		return namesInJSON(members[0].value, c)
	}
	return pairsInJSON(text, c, -1)
}

func (c charset) jsonName(value []byte) (string, error) {
	word, err := c.scalar(value)
	switch {
	case value[0] == '[' || value[0] == '{' || string(value) == "null" || err == nil && len(word) == 0:
		return "", fmt.Errorf("it has %s where a name or an index should be; give a list of the names, "+
			"or an object with id2label", quote(value))
	case err != nil:
		return "", fmt.Errorf("it has %s, which %w", quote(value), err)
	}
	return string(word), nil
}

// pairsInJSON reads an object whose keys (side 0) or values (side 1) are indices. Side −1 is either.
func pairsInJSON(object []byte, c charset, side int) ([]string, error) {
	var pairs []pair
	err := eachMember(object, func(key, value []byte) error {
		first, err := c.word(key)
		if err != nil {
			return fmt.Errorf("it has the key %s, which %w", quote(key), err)
		} else if len(pairs) == maxColumns {
			return errManyNames
		}
		second, err := c.jsonName(value)
		pairs = append(pairs, pair{string(first), second})
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case side < 0:
		return eitherOrder(pairs)
	}
	return inOrder(pairs, side)
}

// isJSON reports whether text is one list or object. A list must be strictly valid, since a plain
// name may look like one, as [CLS] does.
func isJSON(text []byte) bool {
	w := walker{visit: func(_, _ []byte) error { return nil }}
	return json.Valid(text) || text[0] == '{' && w.walk(text) == nil
}

// splitPair cuts a line into two cells. Further cells that start with a blank are a part of the
// second, as in "0,tench, Tinca tinca".
func (d dialect) splitPair(line string) (p pair, ok bool) {
	data := []byte(strings.TrimRight(line, string(rune(d))))
	first, end, err := d.cell(data, 0)
	if err != nil || !more(data, end) {
		return p, false
	}
	second, last, err := d.cell(data, end+1)
	if err == nil && more(data, last) {
		second = data[end+1:]
		if rest := string(second); strings.Count(rest, string(rune(d))) != strings.Count(rest, string(rune(d))+" ") {
			return p, false
		}
	}
	return pair{string(trim(first)), string(trim(second))}, err == nil
}

// isBlank reports whether a line has only empty cells.
func (d dialect) isBlank(line string) bool { return strings.Trim(line, string(rune(d))+" ") == "" }

var (
	indexHeader = regexp.MustCompile(`(?i)^((class|label|category)[_ ]?)?(id|index|idx)$`)
	nameHeader  = regexp.MustCompile(`(?i)^((class|label|category|display)[_ ]?)?name$|^(class|label|category)$`)
)

// namesUnderHeader reads a table whose header plainly names one column of indices and one of names.
// It may have a title and other columns. It returns nil if there is no such header.
func (d dialect) namesUnderHeader(lines []string) ([]string, error) {
	cells := func(line string) (texts []string) {
		_, _ = d.row([]byte(line), 0, func(_ int, text []byte) { texts = append(texts, string(trim(text))) })
		return texts
	}
	only := func(texts []string, header *regexp.Regexp) int {
		i := slices.IndexFunc(texts, header.MatchString)
		if slices.ContainsFunc(texts[i+1:], header.MatchString) {
			return -1
		}
		return i
	}
	const titleLines = 10
	for at, line := range lines[:min(len(lines), titleLines)] {
		header := cells(line)
		index, name := only(header, indexHeader), only(header, nameHeader)
		if index < 0 || name < 0 {
			continue
		}
		var pairs []pair
		for _, line := range lines[at+1:] {
			row := cells(line)
			if p, ok := d.splitPair(line); ok && len(header) == 2 {
				row = p[:]
			}
			switch {
			case d.isBlank(line):
			case len(row) <= max(index, name) || len(row) > len(header):
				return nil, fmt.Errorf("its row %.60q does not fit the header %.60q; give each row an index "+
					"and a name, and quote a name that holds the delimiter", line, lines[at])
			default:
				pairs = append(pairs, pair{row[index], row[name]})
			}
		}
		return inOrder(pairs, 0)
	}
	return nil, nil
}

// namesInColumns reads lines of an index and a name, below an optional header. It returns nil if
// the lines are plain names. Those may hold commas, as "1,2-dichloroethane" does, so unless the file
// is named as a table, has tabs or has a header, the indices must come first and include 0.
func namesInColumns(lines []string, namedAsTable bool) ([]string, error) {
	for _, d := range []dialect{'\t', ',', ';'} {
		if names, err := d.namesUnderHeader(lines); names != nil || err != nil {
			return names, err
		}
		var pairs []pair
		rows := lines
		if namedAsTable {
			rows = slices.DeleteFunc(slices.Clone(lines), d.isBlank)
		}
		for i, line := range rows {
			p, ok := d.splitPair(line)
			if !ok && i > 0 {
				break
			}
			pairs = append(pairs, p)
		}
		if len(pairs) < max(2, len(rows)) {
			continue
		}
		side := 0
		if indices(pairs[1:], 0) == nil {
			side = 1
		}
		header := indices(pairs[:1], side) == nil
		if header {
			pairs = pairs[1:]
		}
		numbers := indices(pairs, side)
		if len(numbers) < 2 {
			continue
		}
		names, err := eitherOrder(pairs)
		fromZero, table := slices.Contains(numbers, 0), namedAsTable || d == '\t'
		switch {
		case table && (err == nil || header || fromZero), header && err == nil:
			return names, err
		case side == 0 && fromZero && indices(pairs, 1) == nil:
			return names, err
		}
	}
	return nil, nil
}

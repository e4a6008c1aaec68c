package text

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/gpucal/gpucal/internal/read/format"
)

var (
	errEscapes   = errors.New("is not a valid JSON string; correct its escapes")
	errNotList   = errors.New("is not a list, as in the first rows; write it as one, or remove the row")
	errNullList  = errors.New("needs a list; write [] for an empty one, or remove the row")
	errNullItem  = errors.New("needs a value; take it out of the list, or remove the row")
	errNotScalar = errors.New("is not a finite number, true, false or a string in double quotes; " +
		"correct it or remove the row")
	errListSyntax = errors.New("is not a valid JSON list; correct its commas and brackets")
)

// holdsScalars reports whether a JSON list has no lists or objects in it.
func holdsScalars(list []byte) bool {
	if isFlat(list) {
		return true
	}
	w := walker{line: list}
	for i := 1; i < len(list); i++ {
		switch list[i] {
		case '[', '{':
			return false
		case '"':
			end, err := w.string(i)
			if err != nil {
				return false
			}
			i = end - 1
		}
	}
	return true
}

// appendList checks a JSON value, and appends it as a row of format.Lists.
func appendList(row, list []byte, c charset) ([]byte, *badCell) {
	switch {
	case string(list) == "null":
		return nil, &badCell{"null", errNullList}
	case list[0] != '[':
		return nil, &badCell{quote(list), errNotList}
	}
	w := walker{line: list}
	row = append(row, '[')
	i := skipSpace(list, 1)
	for n := 0; !w.is(i, ']'); n++ {
		if n > 0 {
			if !w.is(i, ',') {
				return nil, &badCell{quote(list), errListSyntax}
			}
			row, i = append(row, ','), skipSpace(list, i+1)
		}
		var end int
		var err error
		if w.is(i, '"') {
			end, err = w.string(i)
		} else {
			end, err = w.literal(i)
		}
		if err != nil {
			return nil, &badCell{quote(list), errListSyntax}
		}
		if row, err = appendItem(row, list[i:end], c); err != nil {
			return nil, &badCell{fmt.Sprintf("%s as item %d of the list", quote(list[i:end]), n), err}
		}
		i = skipSpace(list, end)
	}
	return append(row, ']'), nil
}

func appendItem(row, item []byte, c charset) ([]byte, error) {
	switch {
	case len(item) == 1 && item[0]-'0' <= 9, string(item) == "true", string(item) == "false":
		return append(row, item...), nil
	case string(item) == "null":
		return nil, errNullItem
	case item[0] == '"':
		text, ok := unquote(item)
		if !ok {
			return nil, errEscapes
		}
		text, err := c.word(text)
		return format.AppendString(row, text), err
	}
	// Integers do not go by way of float64, which would round the large ones.
	if k, ok := classifyPlain(item); ok && k == integer {
		if value, err := strconv.ParseInt(string(item), 10, 64); err == nil {
			return strconv.AppendInt(row, value, 10), nil
		}
	}
	value, ok := parseNumber(item, '.')
	if !ok || math.IsNaN(value) || math.IsInf(value, 0) {
		return nil, errNotScalar
	}
	return format.AppendNumber(row, value, 64), nil
}

package text

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// kind is what a cell of the sample looks like.
type kind uint8

const (
	empty   kind = iota
	missing      // NA and the like
	word
	boolean
	integer  // 3
	whole    // 3.0
	fraction // or nan, or an infinity
	list
	kinds
)

func (k kind) isValue() bool { return k >= boolean }

// classify takes either decimal mark, so that a column with the wrong one gives
// an error instead of passing for text.
func classify(text []byte) kind {
	text = trim(text)
	switch string(text) {
	case "":
		return empty
	case "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL", "None", "?", "-":
		return missing
	}
	if isList(text) {
		if first, _ := item(text, skipSpace(text, 1)); !isList(trim(first)) && classify(first).isValue() {
			return list
		}
		return word
	}
	if k, ok := classifyPlain(text); ok {
		return k
	}
	if _, ok := parseBool(text); ok {
		return boolean
	}
	point := byte('.')
	if bytes.IndexByte(text, ',') >= 0 {
		point = ','
	}
	switch value, ok := parseNumber(text, point); {
	case !ok:
		return classifyGrouped(text)
	case value == math.Trunc(value) && math.Abs(value) < 1<<63:
		return whole
	}
	return fraction
}

// classifyGrouped classifies text that is a number only if it has thousands separators.
func classifyGrouped(text []byte) kind {
	for _, point := range []byte(".,") {
		if plain := ungroup(text, point); plain != nil {
			k, _ := classifyPlain(plain)
			return max(k, whole)
		}
	}
	return word
}

// classifyPlain classifies digits with an optional minus and decimal mark, without parsing them.
// For any other text, ok is false.
func classifyPlain(text []byte) (k kind, ok bool) {
	k = integer
	for i, c := range text {
		switch {
		case c-'0' <= 9:
			ok = true
			if k == whole && c != '0' {
				k = fraction
			}
		case (c == '.' || c == ',') && k == integer:
			k = whole
		case c != '-' || i > 0:
			return k, false
		}
	}
	return k, ok
}

// tally counts the kinds of a column's cells.
type tally struct {
	count [kinds]int32
	// lists is set by the first list.
	lists *listTally
}

type listTally struct {
	width   int
	items   tally
	problem error
}

func (t *tally) add(text []byte) {
	k := classify(text)
	t.count[k]++
	if k == list {
		t.addItems(trim(text))
	}
}

func (t *tally) addItems(text []byte) {
	first := t.lists == nil
	if first {
		t.lists = new(listTally)
	}
	for text := range items(text) {
		if first {
			t.lists.width++
		}
		if string(text) == "..." {
			t.lists.problem = errors.New("its lists were cut short with ... when they were printed; " +
				"save them with .tolist(), or as .npy or Parquet")
		}
		t.lists.items.count[classify(text)]++
	}
	if t.lists.width > maxColumns {
		t.lists.problem = fmt.Errorf("its lists are longer than the limit of %d values; "+
			"save one list for each row", maxColumns)
	}
}

func (t *tally) numbers() int32 { return t.count[integer] + t.count[whole] + t.count[fraction] }

// isNumeric reports whether values are at least as common as words. A stray word is then an error
// in its own row, and does not turn the column into text.
func (t *tally) isNumeric() bool {
	values := t.numbers() + t.count[boolean] + t.count[list]
	return values > 0 && values >= t.count[word]
}

func (t *tally) scalarType() dtype.Type {
	switch {
	case !t.isNumeric():
		return dtype.Text
	case t.count[fraction] > 0:
		return dtype.Float64
	case t.numbers() > 0:
		return dtype.Int64
	}
	return dtype.Bool
}

var scalarShape = []int64{source.Unknown}

func (t *tally) field(name string) format.Field {
	if t.isNumeric() && t.count[list] > 0 && t.count[list] >= t.numbers() {
		shape := []int64{source.Unknown, int64(t.lists.width)}
		return format.Field{Name: name, Type: t.lists.items.scalarType(), Shape: shape, Problem: t.lists.problem}
	}
	return format.Field{Name: name, Type: t.scalarType(), Shape: scalarShape}
}

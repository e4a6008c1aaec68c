package engine

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// This file reads labels of which a row may have any number.

// truthSide reads each row's true classes into Block.Truth. Block.Labels is 0, or backend.Skip for
// a row of a mask whose value is ignored.
func (l *Labeler) truthSide(labels source.Source) Side {
	width := labels.Info().Width()
	decode := func(b *Block, at int, span *source.Span, data []byte) (row int, err error) {
		b.Labels = dtype.Resize(b.Labels, b.Rows)
		clear(b.Labels[at:])
		if at == 0 {
			b.Truth.Ends, b.Truth.Classes = b.Truth.Ends[:0], b.Truth.Classes[:0]
		}
		if span.Type == dtype.Text {
			for i, word := range dtype.Texts(data[:dtype.Text.Span(data, span.Rows)]) {
				if err := l.appendList(&b.Truth, word); err != nil {
					return i, err
				}
			}
			return 0, nil
		}
		values := b.numbers(span, data, width)
		for i := range span.Rows {
			if row := values[i*width:][:width]; width != l.Classes {
				err = l.appendIndices(&b.Truth, row)
			} else {
				b.Labels[at+i], err = l.appendMultiHot(&b.Truth, row)
			}
			if err != nil {
				return i, err
			}
		}
		return 0, nil
	}
	return Side{Source: source.Interleaved(labels), Noun: "labels", Decode: decode}
}

// appendMultiHot returns backend.Skip if every value of the row is ignored, and otherwise 0.
func (l *Labeler) appendMultiHot(truth *backend.Sets, row []float64) (int32, error) {
	ignored := 0
	for class, v := range row {
		switch {
		case v == 0 && l.keepsFlags:
		case l.ignores(v):
			ignored++
		case v == 1:
			truth.Classes = append(truth.Classes, int32(class))
		case v != 0:
			return 0, fmt.Errorf("has the value %v, but multi-hot labels and masks are 0 or 1; "+
				"save labels > 0 if it means true, or pass %v if it means unknown", v, option.IgnoreLabel.Is(v))
		}
	}
	truth.Ends = append(truth.Ends, len(truth.Classes))
	if ignored == len(row) {
		return backend.Skip, nil
	}
	return 0, nil
}

func (l *Labeler) appendIndices(truth *backend.Sets, row []float64) error {
	for _, v := range row {
		class, err := l.ofNumber(v)
		if err != nil {
			return err
		}
		truth.Classes = appendClass(truth.Classes, class)
	}
	return l.endRow(truth)
}

func appendClass(classes []int32, class int32) []int32 {
	if class == backend.Skip {
		return classes
	}
	return append(classes, class)
}

// endRow sorts the classes of a row. Zeros and ones of the wrong width show as a class that repeats.
func (l *Labeler) endRow(truth *backend.Sets) error {
	truth.Ends = append(truth.Ends, len(truth.Classes))
	row := truth.Row(len(truth.Ends) - 1)
	slices.Sort(row)
	for i := 1; i < len(row); i++ {
		if row[i] == row[i-1] {
			return fmt.Errorf("lists class %d twice; list each label once, pad with a value given to %v, "+
				"or give multi-hot rows with a 0 or 1 for each of the %d classes of %s",
				int(row[i])+l.Base, option.IgnoreLabel, l.Classes, l.Outputs)
		}
	}
	return nil
}

func (l *Labeler) appendList(truth *backend.Sets, text []byte) error {
	items := [][]byte{text}
	if _, isName := l.byWord[string(text)]; !isName {
		items = splitList(text)
	}
	if flags := l.asFlags(items); flags != nil {
		_, err := l.appendMultiHot(truth, flags)
		return err
	}
	for _, item := range items {
		class, err := l.ofWord(item)
		if err != nil {
			return err
		}
		truth.Classes = appendClass(truth.Classes, class)
	}
	return l.endRow(truth)
}

// asFlags returns the values of a list that is a multi-hot row, or nil. Two items could also be the
// indices of both classes, so they must be spelled true or false.
func (l *Labeler) asFlags(items [][]byte) (flags []float64) {
	if len(items) != l.Classes || l.Unordered {
		return nil
	}
	for _, item := range items {
		v, ok := parseLabel(string(item))
		if !ok || v != 0 && v != 1 && !l.ignores(v) || l.Classes == 2 && len(item) < len("true") {
			return nil
		}
		flags = append(flags, v)
	}
	return flags
}

// splitList takes apart a list as JSON, Python or NumPy writes it, or items between separators.
func splitList(text []byte) (items [][]byte) {
	var parsed []json.RawMessage
	if bytes.Contains(text, []byte(`\`)) && json.Unmarshal(text, &parsed) == nil {
		for _, item := range parsed {
			var word string
			if json.Unmarshal(item, &word) == nil {
				item = []byte(word)
			}
			items = append(items, item)
		}
		return items
	}
	if n := len(text); n >= 2 && slices.Contains([]string{"[]", "()", "{}"}, string([]byte{text[0], text[n-1]})) {
		text = text[1 : n-1]
	}
	separators := " \t\r\n"
	for _, separator := range []string{",", ";", "|"} {
		if bytes.Contains(text, []byte(separator)) {
			separators = separator
		}
	}
	for text = bytes.TrimSpace(text); len(text) > 0; text = bytes.TrimSpace(text) {
		var item []byte
		if quote := text[:1]; (quote[0] == '"' || quote[0] == '\'') && bytes.Contains(text[1:], quote) {
			item, text, _ = bytes.Cut(text[1:], quote)
			text = bytes.TrimLeft(text, " ,;|")
		} else if end := bytes.IndexAny(text, separators); end >= 0 {
			item, text = bytes.TrimSpace(text[:end]), text[end+1:]
		} else {
			item, text = text, nil
		}
		items = append(items, item)
	}
	return items
}

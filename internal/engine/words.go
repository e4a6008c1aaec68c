package engine

import (
	"fmt"
	"strconv"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// oneColumn returns an error unless s has one value for each row.
func oneColumn(s source.Source, noun string) error {
	if info := s.Info(); info.Width() != 1 {
		return fmt.Errorf("%s: its shape is %s, but %s are one value for each row; pick one column with FILE:NAME",
			info.Name, source.ShapeText(info.Shape), noun)
	}
	return nil
}

// ids reads the user's row ids into Block.IDs. They are integers if the first
// 1,024 are, unless they are stored as text or floats, or asText says otherwise.
func ids(s source.Source, stored dtype.Type, asText bool) (Side, sink.IDs, error) {
	kind, integers := sink.TextIDs, !asText && !stored.IsFloat() && stored != dtype.Text && s.Info().Width() == 1
	if integers {
		s = source.Look(s, 1024, func(span *source.Span, data []byte) {
			for _, word := range dtype.Texts(appendWords(nil, span, data)) {
				integers = integers && isInteger(word)
			}
		})
	}
	if integers {
		kind = sink.IntegerIDs
	}
	decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
		if at == 0 {
			b.IDs = b.IDs[:0]
		}
		start := len(b.IDs)
		b.IDs = appendWords(b.IDs, span, data)
		if integers {
			for i, id := range dtype.Texts(b.IDs[start:]) {
				if !isInteger(id) {
					return i, fmt.Errorf("has the id %.60q, but the ids before it are integers; "+
						"pass %v to keep them all as text", id, option.TextIDs)
				}
			}
		}
		return 0, nil
	}
	return Side{Source: s, Noun: "ids", Decode: decode}, kind, oneColumn(s, "ids")
}

// isInteger reports whether a word is an int64 as Go prints it. An id such as
// 007 is not, and so stays text.
func isInteger(word []byte) bool {
	n, err := strconv.ParseInt(string(word), 10, 64)
	var digits [20]byte
	return err == nil && string(strconv.AppendInt(digits[:0], n, 10)) == string(word)
}

// appendWords appends a column of any type as dtype.Text.
func appendWords(dst []byte, span *source.Span, data []byte) []byte {
	if span.Type == dtype.Text {
		return append(dst, data[:dtype.Text.Span(data, span.Rows)]...)
	}
	var digits [32]byte
	for i := range span.Rows {
		value := data[i*span.Type.Size():]
		switch {
		case span.Type == dtype.Uint64:
			dst = dtype.AppendText(dst, strconv.AppendUint(digits[:0], dtype.View[uint64](value)[0], 10))
		case span.Type == dtype.Bool:
			dst = dtype.AppendText(dst, strconv.FormatBool(value[0] != 0))
		case span.Type.IsFloat():
			var v [1]float64
			dtype.Convert(v[:], value, span.Type)
			dst = dtype.AppendText(dst, strconv.AppendFloat(digits[:0], v[0], 'f', -1, 64))
		default:
			var v [1]int64
			dtype.Convert(v[:], value, span.Type)
			dst = dtype.AppendText(dst, strconv.AppendInt(digits[:0], v[0], 10))
		}
	}
	return dst
}

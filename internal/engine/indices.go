package engine

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// indices reads each row's global index into Block.Indices.
func indices(s source.Source) (Side, error) {
	decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
		if span.Type.IsFloat() || span.Type == dtype.Text {
			return 0, fmt.Errorf("has a row index of type %v; store the indices as integers, in a binary format",
				span.Type)
		}
		b.Indices = dtype.Resize(b.Indices, b.Rows)
		dtype.Convert(b.Indices[at:][:span.Rows], data, span.Type)
		return 0, nil
	}
	return Side{Source: s, Noun: "row indices", Decode: decode}, oneColumn(s, "row indices")
}

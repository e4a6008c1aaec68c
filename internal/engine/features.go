package engine

import (
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// features reads a matrix into Block.Features, row after row.
func features(s source.Source) (Side, error) {
	info := s.Info()
	width := info.Width()
	if info.Type == dtype.Text || width < 1 {
		return Side{}, fmt.Errorf("%s: features are one or more numbers for each row; "+
			"pick numeric columns with FILE:SELECTOR", info.Name)
	}
	decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
		b.Features = dtype.Resize(b.Features, b.Rows*width)
		features := b.Features[at*width:][:span.Rows*width]
		dtype.Convert(features, data, span.Type)
		for i, x := range features {
			if !(math.Abs(float64(x)) <= math.MaxFloat32) && !b.Skips(at+i/width) {
				return i / width, fmt.Errorf("has %v as feature %d; "+
					"features must be finite as float32, so fill it in or leave that column out", x, i%width)
			}
		}
		return 0, nil
	}
	return Side{Source: s, Noun: "features", Decode: decode}, nil
}

package engine

import (
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Numbers reads finite values, as float64, into Block.Columns[index]. With
// positive, they must also be above 0. noun is what one of them is, and names are
// optional, for the columns.
func Numbers(s source.Source, noun string, index int, positive bool, names ...string) Side {
	width := s.Info().Width()
	decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
		for len(b.Columns) <= index {
			b.Columns = append(b.Columns, nil)
		}
		b.Columns[index] = dtype.Resize(b.Columns[index], b.Rows*width)
		values := b.Columns[index][at*width:][:span.Rows*width]
		dtype.Convert(values, data, span.Type)
		for i, v := range values {
			if !(math.Abs(v) <= math.MaxFloat64) {
				what := noun
				if len(names) == width {
					what += fmt.Sprintf(" %q", names[i%width])
				} else if width > 1 {
					what += fmt.Sprint(" in column ", i%width+1)
				}
				return i / width, fmt.Errorf("has %v for its %s, which is a missing or infinite value; "+
					"fill it in, or drop the row", v, what)
			}
			if positive && v <= 0 {
				return i / width, fmt.Errorf("has the %s %v, which must be positive; "+
					"add a small constant to every %[1]s, in calibration and prediction alike", noun, v)
			}
		}
		return 0, nil
	}
	return Side{Source: s, Noun: noun + "s", Decode: decode}
}

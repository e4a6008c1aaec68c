package engine

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// NoClass is the class id of a value that only pads its row.
const NoClass = -1

// ClassIDsColumn reads the class of each value of the outputs into Block.ClassIDs. classes returns
// their number, once the outputs are open.
func ClassIDsColumn(ref input.Ref, classes func() int) Column {
	request := input.Request{Ref: ref, Role: input.ClassIDs, Noun: "class ids", Option: option.ClassIDs}
	return Column{Request: request, Side: func(p *Pass, s source.Source, _ dtype.Type) (Side, error) {
		info, outputs, limit := s.Info(), p.Feed.Outputs.Info(), float64(classes())
		width := outputs.Width()
		if info.Width() != width && outputs.Rows() != 0 || info.Type == dtype.Text {
			return Side{}, fmt.Errorf("%s: it holds %v values in shape %s, but %s has shape %s; "+
				"give the number of the class of each value, in the same shape", info.Name, info.Type,
				source.ShapeText(info.Shape), outputs.Name, source.ShapeText(outputs.Shape))
		}
		decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
			b.ClassIDs = dtype.Resize(b.ClassIDs, b.Rows*width)
			values, sorted := b.numbers(span, data, width), make([]int32, width)
			for i := range span.Rows {
				row := b.ClassIDs[(at+i)*width:][:width]
				for j, v := range values[i*width:][:width] {
					if row[j] = int32(v); !(v >= NoClass && v < limit && v == math.Trunc(v)) {
						return i, fmt.Errorf("has the class id %v, but ids are whole numbers from 0 to %.0f, "+
							"or -1 for a value that pads its row; check that these are the ids", v, limit-1)
					}
				}
				copy(sorted, row)
				if twice, ok := repeated(sorted); ok && !b.Skips(at+i) {
					return i, fmt.Errorf("lists class %d twice; give -1 for a value that pads its row", twice)
				}
			}
			return 0, nil
		}
		return Side{Source: source.Interleaved(s), Noun: "rows of class ids", Decode: decode}, nil
	}}
}

// repeated returns a class that is among ids twice. It sorts them.
func repeated(ids []int32) (int32, bool) {
	slices.Sort(ids)
	for j := 1; j < len(ids); j++ {
		if ids[j] == ids[j-1] && ids[j] != NoClass {
			return ids[j], true
		}
	}
	return 0, false
}

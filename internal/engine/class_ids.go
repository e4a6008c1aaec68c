package engine

import (
	"fmt"
	"sync"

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
		info, outputs, limit := s.Info(), p.Feed.Outputs.Info(), classes()
		width := outputs.Width()
		if info.Width() != width && outputs.Rows() != 0 || info.Type == dtype.Text {
			return Side{}, fmt.Errorf("%s: it holds %v values in shape %s, but %s has shape %s; "+
				"give the number of the class of each value, in the same shape", info.Name, info.Type,
				source.ShapeText(info.Shape), outputs.Name, source.ShapeText(outputs.Shape))
		}
		sets := sync.Pool{New: func() any { return new(classSet) }}
		decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
			b.ClassIDs = dtype.Resize(b.ClassIDs, b.Rows*width)
			ids := b.ClassIDs[at*width:][:span.Rows*width]
			var good int
			switch span.Type {
			case dtype.Int32:
				good = toClasses(ids, dtype.View[int32](data), limit)
			case dtype.Int64:
				good = toClasses(ids, dtype.View[int64](data), limit)
			default:
				good = toClasses(ids, b.numbers(span, data, width), limit)
			}
			seen := sets.Get().(*classSet)
			defer sets.Put(seen)
			for i := range span.Rows {
				if good < (i+1)*width {
					return i, fmt.Errorf("has the class id %v, but ids are whole numbers from 0 to %d, "+
						"or -1 for a value that pads its row; check that these are the ids",
						b.numbers(span, data, width)[good], limit-1)
				}
				if twice, ok := seen.repeated(ids[i*width:][:width]); ok && !b.Skips(at+i) {
					return i, fmt.Errorf("lists class %d twice; give -1 for a value that pads its row", twice)
				}
			}
			return 0, nil
		}
		return Side{Source: source.Interleaved(s), Noun: "rows of class ids", Decode: decode}, nil
	}}
}

// toClasses fills ids with values, up to the first that is neither a class nor NoClass, and returns
// how many it filled.
func toClasses[T int32 | int64 | float64](ids []int32, values []T, classes int) int {
	for j, v := range values[:len(ids)] {
		id := int32(v)
		if T(id) != v || id < NoClass || int(id) >= classes {
			return j
		}
		ids[j] = id
	}
	return len(ids)
}

// classSet finds the classes that a row repeats.
type classSet struct {
	row      uint16   // counts from 1, and starts again when it runs out
	lastSeen []uint16 // the row in which each class was
}

// repeated returns the least class that is among ids twice.
func (s *classSet) repeated(ids []int32) (least int32, found bool) {
	if s.row++; s.row == 0 {
		clear(s.lastSeen)
		s.row = 1
	}
	row, lastSeen := s.row, s.lastSeen
	for _, id := range ids {
		if id == NoClass {
			continue
		}
		if int(id) >= len(lastSeen) {
			lastSeen = append(lastSeen, make([]uint16, int(id)+1-len(lastSeen))...)
		}
		if lastSeen[id] == row && (!found || id < least) {
			least, found = id, true
		}
		lastSeen[id] = row
	}
	s.lastSeen = lastSeen
	return least, found
}

package classify

import (
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/write/report"
)

// mappedUnits is how many of the first units a report shows.
const mappedUnits = 6

// mapper draws the first units of a grid as maps of set size.
type mapper struct {
	walk *source.Walk
	maps []*report.Map
	// position is the next one within the last unit.
	position int64
	done     bool
}

func (m *mapper) take(b *engine.Block, several bool) {
	for from := 0; from < b.Rows && !m.done; {
		n, starts := m.walk.Next(b.Rows - from)
		if m.done = starts && len(m.maps) == mappedUnits; m.done {
			return
		}
		if starts {
			m.maps, m.position = append(m.maps, report.NewMap(len(m.maps), m.walk.Shape())), 0
		}
		for i := from; i < from+n; i, m.position = i+1, m.position+1 {
			if b.Skips(i) {
				continue
			}
			set, truth := b.Sets.Row(i), b.Labels[i:i+1]
			if several {
				truth = b.Truth.Row(i)
			}
			missed := slices.ContainsFunc(truth, func(label int32) bool { return !slices.Contains(set, label) })
			m.maps[len(m.maps)-1].Set(m.position, len(set), len(truth) > 0, missed)
		}
		from += n
	}
}

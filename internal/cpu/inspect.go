package cpu

import (
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/scores"
)

// Inspector finds the fingerprints and top classes of rows in host memory, whichever back end
// scores them. It is safe for concurrent use.
type Inspector struct {
	classes int
	lanes   sync.Pool
}

// NewInspector returns an inspector for rows of a width.
func (b *Backend) NewInspector(classes int) *Inspector {
	newLane := func() any { return b.NewLane(backend.Job{Classes: classes}) }
	return &Inspector{classes, sync.Pool{New: newLane}}
}

// Fingerprints sets out[i] to the scores.Fingerprint of row i.
func (n *Inspector) Fingerprints(b *backend.Batch, out []int64) {
	l := n.lanes.Get().(*lane)
	defer n.lanes.Put(l)
	whole := n.classes / fingerprintStep * fingerprintStep
	for i := 0; i < b.Rows; {
		for row := range slices.Chunk(l.tile(b, i)) {
			row = row[:n.classes]
			var sum uint32
			if whole > 0 {
				sum = l.fingerprint(row[:whole])
			}
			for class := whole; class < len(row); class++ {
				sum += scores.FingerprintTerm(row[class], class)
			}
			out[i] = int64(sum)
			i++
		}
	}
}

// TopClasses sets out[i] to the first-ranked class of row first+i, or to −1 if the row has NaN.
func (n *Inspector) TopClasses(b *backend.Batch, first int, out []int32) {
	l := n.lanes.Get().(*lane)
	defer n.lanes.Put(l)
	part := *b
	part.Rows = first + len(out)
	for i := 0; i < len(out); {
		for row := range slices.Chunk(l.tile(&part, first+i)) {
			row = row[:n.classes]
			out[i] = int32(slices.Index(row, l.topLogit(row)))
			i++
		}
	}
}

// Describe implements backend.Describer, for a batch on the host.
func (n *Inspector) Describe(b *backend.Batch, first int, fingerprints []int64, tops []int32) error {
	if fingerprints == nil {
		n.TopClasses(b, first, tops)
	} else {
		n.Fingerprints(new(b.Part(first, len(fingerprints), n.classes)), fingerprints)
	}
	return nil
}

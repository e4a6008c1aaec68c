package cpu_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/backend/conformance"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

func TestTheInspectorEqualsTheDefinitions(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for _, isa := range cpu.Names() {
		processor, _ := cpu.New(isa)
		for _, classes := range []int{2, 15, 16, 17, 40, 64, 1000, 2500} {
			for _, element := range []dtype.Type{dtype.Float32, dtype.Float16, dtype.BFloat16, dtype.Float64} {
				m := conformance.NewMatrix(rng, scores.NewWeigher(false, 1, false), 27, classes, element)
				batch := &backend.Batch{Rows: m.Rows, Type: element, Data: m.Data}
				if rng.IntN(2) == 0 {
					batch.ClassStride = m.Rows + 3
					batch.Data = m.Planes(0, m.Rows, batch.ClassStride)
				}
				prints, tops := make([]int64, m.Rows), make([]int32, m.Rows)
				inspector := processor.NewInspector(classes)
				inspector.Fingerprints(batch, prints)
				inspector.TopClasses(batch, 0, tops[:5])
				inspector.TopClasses(batch, 5, tops[5:])
				for i := range m.Rows {
					row := m.Row(i)
					top := slices.Index(row, slices.Max(row))
					if prints[i] != int64(scores.Fingerprint(row)) || int(tops[i]) != top {
						t.Fatalf("%s, %d classes of %v: row %d has fingerprint %x and top class %d",
							isa, classes, element, i, prints[i], tops[i])
					}
				}
			}
		}
	}
}

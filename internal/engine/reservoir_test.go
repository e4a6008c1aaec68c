package engine

import (
	"cmp"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

func TestReservoirAgreesWithSorting(t *testing.T) {
	const rows, size, taken = 5000, 200, 150
	key := scores.NewKey(1, scores.Tuning)
	for name, c := range map[string]struct {
		expected int64
		ignored  func(row int32) bool
		exact    bool
	}{
		"all labelled":               {rows, func(int32) bool { return false }, true},
		"ignored throughout":         {rows, func(row int32) bool { return row%4 > 0 }, true},
		"ignored late":               {rows, func(row int32) bool { return row >= 1000 }, false},
		"ignored late, not expected": {source.Unknown, func(row int32) bool { return row >= 1000 }, true},
	} {
		r := NewReservoir(size, 2, key, c.expected)
		var want []int32
		for first := int32(0); first < rows; first += 100 {
			b := &Block{Batch: backend.Batch{First: int64(first), Rows: 100, Type: dtype.Float32}}
			var values []float32
			for row := first; row < first+100; row++ {
				values = append(values, float32(row), -float32(row))
				if c.ignored(row) {
					b.Labels, b.Ignored = append(b.Labels, backend.Skip), b.Ignored+1
				} else {
					b.Labels, want = append(b.Labels, row), append(want, row)
				}
			}
			b.Data = dtype.Bytes(values)
			r.Offer(b)
		}
		if r.Exact() != c.exact {
			t.Errorf("%s: Exact is %v", name, r.Exact())
		}
		if !r.Exact() {
			continue
		}
		slices.SortFunc(want, func(a, b int32) int { return cmp.Compare(key.Bits(int64(a)), key.Bits(int64(b))) })
		values, labels, last := r.Take(taken)
		if !slices.Equal(labels, want[:taken]) || last != key.Bits(int64(want[taken-1])) {
			t.Fatalf("%s: got the rows %v, want %v", name, labels, want[:taken])
		}
		for i, row := range labels {
			if got := values[2*i:][:2]; got[0] != float32(row) || got[1] != -float32(row) {
				t.Fatalf("%s: row %d has the values %v", name, row, got)
			}
		}
	}
}

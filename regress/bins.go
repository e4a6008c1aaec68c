package regress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/internal/usage"
)

const maxBins = 1000

func checkEdges(edges []float64) error {
	for i, edge := range edges {
		if !(math.Abs(edge) <= math.MaxFloat64) || i > 0 && edge <= edges[i-1] {
			return usage.Errorf("--bin-edges %v must be finite and rising", edges)
		}
	}
	return nil
}

// binNames returns a name for each bin, in natural order.
func binNames(edges []float64) (names []string) {
	ends := slices.Concat([]float64{math.Inf(-1)}, edges, []float64{math.Inf(1)})
	for i := range len(edges) + 1 {
		names = append(names, fmt.Sprintf("bin %d: [%.6g, %.6g)", i+1, ends[i], ends[i+1]))
	}
	return names
}

// quantileEdges reads the feature once, and returns the edges of bins that hold
// about equally many rows.
func quantileEdges(ctx context.Context, d Data, bins int, running gpucal.Running) ([]float64, error) {
	if slices.ContainsFunc(slices.Concat(d.Tables, input.Ref(d.BinBy).Specs()), input.IsPipe) {
		return nil, usage.Errorf("--bins reads the feature twice, which a pipe does not allow; give --bin-edges")
	}
	feature := Data{Tables: d.Tables, BinBy: d.BinBy, Header: d.Header, Delimiter: d.Delimiter, Decimal: d.Decimal, Encoding: d.Encoding}
	p, err := feature.open(running, 1, nil)
	if err != nil {
		return nil, err
	}
	defer p.close()
	store := selectk.NewStore(p.MaxMemory / 2)
	defer store.Close()
	err = p.do(ctx, func(*engine.Block) error { return nil }, func(b *engine.Block) error { return store.Append(b.Columns[binColumn][:b.Rows]) })
	if err != nil {
		return nil, err
	}
	var ranks []int64
	for i := 1; i < bins; i++ {
		ranks = append(ranks, store.Len()*int64(i)/int64(bins)+1)
	}
	found, err := store.Select(ctx, ranks, p.Threads)
	var edges []float64
	for _, order := range found {
		edges = append(edges, unsigned(order.Value))
	}
	return slices.Compact(edges), err
}

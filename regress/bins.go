package regress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/selectk"
)

const maxBins = 1000

func checkEdges(edges []float64) error {
	for i, edge := range edges {
		if notFinite(edge) || i > 0 && edge <= edges[i-1] {
			return option.Errorf("%v must be finite and rising, but are %v", option.BinEdges, edges)
		}
	}
	return nil
}

// binNames returns a name for each bin, in natural order. Each name includes the bin's number, so
// names differ even where edges agree to six digits.
func binNames(edges []float64) (names []string) {
	ends := slices.Concat([]float64{math.Inf(-1)}, edges, []float64{math.Inf(1)})
	for i := range len(edges) + 1 {
		names = append(names, fmt.Sprintf("bin %d: [%.6g, %.6g)", i+1, ends[i], ends[i+1]))
	}
	return names
}

// quantileEdges reads the feature once, and returns the edges of bins that hold
// about equally many rows. It is empty, but not nil, for a constant feature.
func quantileEdges(ctx context.Context, d Data, bins int, running gpucal.Running) ([]float64, error) {
	if slices.ContainsFunc(slices.Concat(d.Tables, input.Of(d.BinBy).Specs()), input.IsPipe) {
		return nil, option.Errorf("%v reads the feature twice, which a pipe does not allow; give %v",
			option.Bins, option.BinEdges)
	}
	feature := d.reading()
	feature.BinBy = d.BinBy
	p, err := feature.open(running, 1, nil)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	store := selectk.NewStore(p.MaxMemory / 2)
	defer store.Close()
	err = p.do(ctx, func(b *engine.Block) error {
		for i, x := range b.Columns[binColumn][:b.Rows] {
			b.Columns[binColumn][i] = unsigned(x) // Selection would tell −0 from 0.
		}
		return nil
	}, func(b *engine.Block) error { return store.Append(b.Columns[binColumn][:b.Rows]) })
	if err != nil {
		return nil, err
	}
	edges, err := balancedEdges(store.Len(), bins, func(ranks []int64) ([]selectk.Order, error) {
		return store.Select(ctx, ranks, p.Threads)
	})
	if made := len(edges) + 1; err == nil && made < bins {
		p.Warn(fmt.Sprintf("%s has only %d distinct value(s), so %v gives %d bin(s), one for each",
			p.Feed.Outputs.Info().Name, made, option.Bins.Is(bins), made))
	}
	return edges, err
}

// stretch is a run of consecutive rows, when the rows are sorted by the feature. Rows with equal
// values are always in the same stretch.
type stretch struct {
	below, rows int64 // the number of rows before the stretch, and in it
	tied        bool  // it is known to hold one value, and so takes one bin
	bins        int
}

// balancedEdges returns the edges of the requested number of bins. If the feature has fewer
// distinct values than that, each value gets one bin. No bin is empty. find returns order
// statistics of the feature.
//
// Bins start at the quantiles. If two bins would start at the same value, that value gets a bin of
// its own, and the other bins are shared out again among the stretches between such values. This
// repeats until all the starts differ.
func balancedEdges(rows int64, bins int, find func(ranks []int64) ([]selectk.Order, error)) ([]float64, error) {
	stretches := []stretch{{rows: rows}}
	for {
		shareBins(stretches, bins)
		var ranks []int64
		for _, s := range stretches {
			for i := range int64(s.bins) {
				ranks = append(ranks, s.below+s.rows*i/int64(s.bins)+1)
			}
		}
		starts, err := find(ranks)
		if err != nil {
			return nil, err
		}
		edges := make([]float64, 0, len(starts))
		for i, start := range starts[1:] {
			if start.Value != starts[i].Value {
				edges = append(edges, start.Value)
			}
		}
		if len(edges) == len(starts)-1 {
			return edges, nil
		}
		var divided []stretch
		for _, s := range stretches {
			divided = append(divided, s.divide(starts[:s.bins])...)
			starts = starts[s.bins:]
		}
		stretches = divided
	}
}

// shareBins gives every stretch one bin. Each remaining bin goes to the stretch with the most rows
// per bin.
func shareBins(stretches []stretch, bins int) {
	for i := range stretches {
		stretches[i].bins = 1
	}
	for range bins - len(stretches) {
		var fullest *stretch
		for i := range stretches {
			s := &stretches[i]
			if !s.tied && (fullest == nil || s.rows*int64(fullest.bins) > fullest.rows*int64(s.bins)) {
				fullest = s
			}
		}
		if fullest == nil {
			return
		}
		fullest.bins++
	}
}

// divide cuts out each value at which two of the stretch's bins would start. Such a value frees a
// bin for the rows after it, so there are never more parts than bins.
func (s stretch) divide(starts []selectk.Order) (parts []stretch) {
	for i, start := range starts[1:] {
		if start.Value != starts[i].Value || start.Below < s.below {
			continue
		}
		before := start.Below - s.below
		if before > 0 {
			parts = append(parts, stretch{below: s.below, rows: before})
		}
		parts = append(parts, stretch{below: start.Below, rows: start.Ties, tied: true})
		s.below += before + start.Ties
		s.rows -= before + start.Ties
	}
	if s.rows > 0 {
		parts = append(parts, s)
	}
	return parts
}

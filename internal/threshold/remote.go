package threshold

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/selectk"
)

// Finder returns order statistics of each id's scores, and last of all the scores together.
type Finder func(ranks [][]int64) ([][]selectk.Order, error)

// Remote is Collector.Finish for scores that stay elsewhere. counts has the rows of each
// of names, or with no strata, one count.
func Remote(ctx context.Context, spec Spec, names []string, counts []int64, find Finder) (*Rule, int64, error) {
	if spec.Needs().InOnePlace {
		return nil, 0, errors.New("this guarantee needs all the scores in one place")
	}
	var rows int64
	for _, n := range counts {
		rows += n
	}
	if rows == 0 {
		return nil, 0, errors.New("there are no rows to calibrate on")
	}
	f := (&Collector{Spec: spec, perID: counts}).start(names, rows)
	if err := f.promise.stratify(ctx, f); err != nil {
		return nil, 0, err
	}
	ranks := make([][]int64, len(counts), len(counts)+1)
	for id := 0; id < len(counts) && spec.By != All; id++ {
		ranks[id] = f.wanted(counts[id])
	}
	// The largest score is asked for too: if it is +inf, its ties are the masked labels.
	wanted := f.wanted(rows)
	found, err := find(append(ranks, append(wanted, rows)))
	if err != nil {
		return nil, 0, err
	}
	overall := found[len(counts)]
	if largest := overall[len(wanted)]; math.IsInf(largest.Value, 1) {
		f.masked = largest.Ties
	}
	f.recordOverall(overall[:len(wanted)])
	if spec.By != All {
		inOrder := slices.Clone(found[:len(counts)])
		for id := range counts {
			inOrder[f.of(0, id)] = found[id]
		}
		f.recordGroups(inOrder)
	}
	f.recordMasks()
	f.promise.warn(f)
	return f.rule, rows, nil
}

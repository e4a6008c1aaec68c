//go:build nvgpu

package cuda

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/kernels"
)

// Select runs the radix rounds over the scores on the device.
func (r *run) Select(ctx context.Context, ranks []int64) (found []selectk.Order, err error) {
	if r.kept == 0 || r.scored.Load() != r.job.Rows || len(ranks) == 0 {
		return nil, backend.ErrNotResident
	}
	err = r.gpu.borrowing(func(l *loan) (err error) {
		c := &counter{run: r, rows: r.job.Rows, counts: l.both(8 * len(ranks) << kernels.MaxDigitBits),
			queue: l.queue(nil)}
		if outOfMemory(l.err) {
			return backend.ErrNotResident
		}
		if l.err != nil {
			return l.err
		}
		if err := c.check(ctx); err != nil {
			return err
		}
		found, err = selectk.Select(ctx, c, ranks)
		return err
	})
	return found, err
}

type counter struct {
	*queue
	run    *run
	rows   int64
	counts mirror
}

// countsChecked has the devices whose selection has agreed with the host's.
var countsChecked sync.Map

// check selects among the first few scores, on the device and on the host, once in a process.
func (c *counter) check(ctx context.Context) error {
	if _, ok := countsChecked.Load(c.gpu.ordinal); ok {
		return nil
	}
	few := *c
	few.rows = min(c.rows, 64)
	c.download(c.counts.host[:8*few.rows], c.run.kept)
	if err := c.wait(); err != nil {
		return err
	}
	scores, middle := slices.Clone(dtype.View[float64](c.counts.host[:8*few.rows])), []int64{1 + few.rows/2}
	want, err := selectk.InPlace(ctx, scores, middle)
	if err != nil {
		return err
	}
	got, err := selectk.Select(ctx, &few, middle)
	switch {
	case c.err != nil || ctx.Err() != nil:
		return err
	case err != nil || selectk.Key(got[0].Value) != selectk.Key(want[0].Value) || got[0].Below != want[0].Below:
		return fmt.Errorf("%w in %s", backend.ErrWrong, kernels.CountDigits.Name)
	}
	countsChecked.Store(c.gpu.ordinal, true)
	return nil
}

func (*counter) Width(int) int { return kernels.MaxDigitBits }

func (c *counter) Count(ctx context.Context, round selectk.Round) ([]int64, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	each, n := 8<<round.Width, c.rows
	counts := c.counts.host[:each*len(round.Prefixes)]
	c.fill(c.counts.device, 0, len(counts))
	for i, prefix := range round.Prefixes {
		c.launch(kernels.CountDigits, c.stride(kernels.CountDigits, n), 0, kernels.Args{
			"scores": uint64(c.run.kept), "n": uint64(n), "prefix": prefix, "known": uint64(round.Known),
			"width": uint64(round.Width), "counts": uint64(c.counts.device + cu.DevicePtr(i*each)),
		})
	}
	c.download(counts, c.counts.device)
	return dtype.View[int64](counts), c.wait()
}

//go:build nvgpu

package cuda

import (
	"context"
	"errors"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/kernels"
)

// Select runs the radix rounds over the scores on the device.
func (r *run) Select(ctx context.Context, ranks []int64) (found []selectk.Order, err error) {
	if r.resident == 0 || r.scored.Load() != r.job.Rows || len(ranks) == 0 {
		return nil, backend.ErrNotResident
	}
	err = r.gpu.do(func() (err error) {
		var owned resources
		bytes := 8 * len(ranks) << kernels.MaxDigitBits
		c := &counter{run: r, counts: mirror{owned.pinned(bytes), owned.device(bytes)}}
		c.queue = newQueue(r.gpu, &owned, nil)
		err = owned.err
		if outOfMemory(err) {
			err = backend.ErrNotResident
		} else if err == nil {
			found, err = selectk.Select(ctx, c, ranks)
		}
		return errors.Join(err, owned.release())
	})
	return found, err
}

type counter struct {
	*queue
	run    *run
	counts mirror
}

func (*counter) Width(int) int { return kernels.MaxDigitBits }

func (c *counter) Count(ctx context.Context, round selectk.Round) ([]int64, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	each, n := 8<<round.Width, c.run.job.Rows
	counts := c.counts.host[:each*len(round.Prefixes)]
	c.fill(c.counts.device, 0, len(counts))
	for i, prefix := range round.Prefixes {
		c.launch(kernels.CountDigits, c.stride(kernels.CountDigits, n), 0, kernels.Args{
			"scores": uint64(c.run.resident), "n": uint64(n), "prefix": prefix, "known": uint64(round.Known),
			"width": uint64(round.Width), "counts": uint64(c.counts.device + cu.DevicePtr(i*each)),
		})
	}
	c.download(counts, c.counts.device)
	return dtype.View[int64](counts), c.wait()
}

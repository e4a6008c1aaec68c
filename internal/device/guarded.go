package device

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/selectk"
)

// guarded wraps a GPU back end. When the GPU fails or gives a wrong result, the run continues on
// the CPU. Both back ends give the same bytes, so a run can change over at any batch.
type guarded struct {
	gpu backend.Backend
	cpu *cpu.Backend
	// strict makes a failure end the run. A wrong result still changes over.
	strict bool
	warn   func(string)
}

func (g *guarded) Start(job backend.Job) (_ backend.Run, err error) {
	r := &guardedRun{guarded: g, job: job}
	if r.Run, err = g.gpu.Start(job); err == nil {
		_, _ = fmt.Sscanf(r.Run.Device(), "cuda:%d", &r.ordinal) // Every GPU is named so.
		if err = distrust(r.ordinal); err != nil {
			_ = r.Close() // It has done nothing.
		}
	}
	if err != nil {
		if err := r.fail(err); err != nil {
			return nil, err
		}
		return g.cpu.Start(job)
	}
	lanes, rows := r.Run.Lanes()
	r.batchRows = rows
	job.Limits = nil // The GPU ignores them, and the spare lanes must give the same sets.
	for _, lane := range lanes {
		r.lanes = append(r.lanes, &guardedLane{Lane: lane, run: r, spare: g.cpu.NewLane(job)})
	}
	return r, nil
}

type guardedRun struct {
	backend.Run
	*guarded
	job       backend.Job
	ordinal   int
	lanes     []backend.Lane
	batchRows int
	failed    atomic.Bool
}

// fail returns nil if the work can go on without the device.
func (r *guardedRun) fail(err error) error {
	message := "the CUDA device failed (%v); continuing on the CPU, with the same result"
	if errors.Is(err, backend.ErrWrong) {
		err = condemn(r.ordinal, err)
		message = "the CUDA device does not agree with the CPU (%v); continuing on the CPU, whose result is right. " +
			"Please report this as a bug, with what gpucal devices prints"
	} else if r.strict {
		return Unusable(err)
	}
	if !r.failed.Swap(true) {
		r.warn(fmt.Sprintf(message, err))
	}
	return nil
}

func (r *guardedRun) Lanes() ([]backend.Lane, int) { return r.lanes, r.batchRows }

func (r *guardedRun) Device() string {
	if r.failed.Load() {
		return "cpu"
	}
	return r.Run.Device()
}

func (r *guardedRun) Select(ctx context.Context, ranks []int64) ([]selectk.Order, error) {
	if r.failed.Load() {
		return nil, backend.ErrNotResident
	}
	found, err := r.Run.Select(ctx, ranks)
	if err == nil || errors.Is(err, backend.ErrNotResident) || ctx.Err() != nil {
		return found, err
	}
	if err := r.fail(err); err != nil {
		return nil, err
	}
	return nil, backend.ErrNotResident
}

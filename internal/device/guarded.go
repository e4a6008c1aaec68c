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

// guarded wraps a GPU back end. When the GPU fails, the run continues on cpu if that is set, and
// otherwise ends with an error that explains the failure. Both back ends give the same bytes, so a
// run can change over at any batch.
type guarded struct {
	gpu  backend.Backend
	cpu  *cpu.Backend
	warn func(string)
}

func (g *guarded) Start(job backend.Job) (backend.Run, error) {
	r := &guardedRun{guarded: g}
	var err error
	if r.Run, err = g.gpu.Start(job); err != nil {
		if err := r.fail(err); err != nil {
			return nil, err
		}
		return g.cpu.Start(job)
	}
	lanes, rows := r.Run.Lanes()
	r.batchRows = rows
	for _, lane := range lanes {
		guard := &guardedLane{Lane: lane, run: r}
		if g.cpu != nil {
			guard.spare = g.cpu.NewLane(job)
		}
		r.lanes = append(r.lanes, guard)
	}
	return r, nil
}

type guardedRun struct {
	backend.Run
	*guarded
	lanes     []backend.Lane
	batchRows int
	failed    atomic.Bool
}

// fail returns nil if the work can go on without the device.
func (r *guardedRun) fail(err error) error {
	if r.cpu == nil {
		return Unusable(err)
	}
	if !r.failed.Swap(true) {
		r.warn(fmt.Sprintf("the CUDA device failed (%v); continuing on the CPU, with the same result", err))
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

type guardedLane struct {
	backend.Lane
	run   *guardedRun
	spare backend.Lane
}

func (l *guardedLane) Buffer(n int) []byte {
	if l.run.failed.Load() {
		return l.spare.Buffer(n)
	}
	return l.Lane.Buffer(n)
}

func (l *guardedLane) Score(b *backend.Batch, out []float64) error {
	return l.try(func(lane backend.Lane) error { return lane.Score(b, out) })
}

func (l *guardedLane) Predict(b *backend.Batch, out *backend.Sets) error {
	return l.try(func(lane backend.Lane) error { return lane.Predict(b, out) })
}

func (l *guardedLane) try(work func(backend.Lane) error) error {
	if !l.run.failed.Load() {
		err := work(l.Lane)
		if _, badRow := errors.AsType[*backend.RowError](err); err == nil || badRow {
			return err
		}
		if err := l.run.fail(err); err != nil {
			return err
		}
	}
	return work(l.spare)
}

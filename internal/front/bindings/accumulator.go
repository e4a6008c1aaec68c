package bindings

import (
	"context"
	"slices"
	"sync"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// accumulator takes one call at a time, and speaks to that call's listener.
type accumulator struct {
	mu sync.Mutex
	*gpucal.Accumulator
	current *listener
}

func (a *accumulator) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.Close()
}

// newAccumulator takes up the state in a buffer, if there is one.
func (c *call) newAccumulator(context.Context) (any, error) {
	opts, err := c.options()
	if err != nil {
		return nil, err
	}
	a := &accumulator{current: &c.listener}
	opts.Progress = func(done, total int64) { a.current.progress(done, total) }
	opts.Warn = func(message string) { a.current.warn(message) }
	opts.Note = func(message string) { a.current.note(message) }
	if a.Accumulator, err = gpucal.NewAccumulator(opts); err == nil && len(c.buffers) > 0 {
		err = a.UnmarshalBinary(c.buffers[0])
	}
	if err != nil {
		return nil, err
	}
	return keep(a), nil
}

func (c *call) withAccumulator(handle int64, do func(*gpucal.Accumulator) error) error {
	a, err := lookup[*accumulator](handle)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.current = &c.listener
	return do(a.Accumulator)
}

func accumulating(do func(*call, context.Context, *gpucal.Accumulator) (any, error)) operation {
	return func(c *call, ctx context.Context) (value any, err error) {
		err = c.withAccumulator(c.Handle, func(a *gpucal.Accumulator) error {
			value, err = do(c, ctx, a)
			return err
		})
		return value, err
	}
}

// add gives the number of rows so far.
func (c *call) add(ctx context.Context, a *gpucal.Accumulator) (any, error) {
	err := a.Add(ctx, gpucal.Batch{
		Outputs: c.input("outputs"), Labels: c.input("labels"),
		Groups: c.input("groups"), Weights: c.input("weights"), Folds: c.input("folds"), Units: c.input("units"),
		ClassIDs: c.input("class_ids"),
	})
	return a.Rows(), err
}

func (c *call) finish(ctx context.Context, a *gpucal.Accumulator) (any, error) {
	return describe(a.Calibrator(ctx))
}

func (c *call) state(_ context.Context, a *gpucal.Accumulator) (any, error) {
	data, err := a.MarshalBinary()
	c.results = append(c.results, data)
	return nil, err
}

// merge takes a buffer with the handles of accumulators.
func (c *call) merge(ctx context.Context) (any, error) {
	opts := gpucal.MergeOptions{Running: c.running()}
	if err := c.fillAll(&opts, append(members(option.Resources), option.JobRows)); err != nil {
		return nil, err
	}
	handles, locked := dtype.View[int64](c.buffers[0]), map[int64]*accumulator{}
	// Each is locked once, and in one order for all callers.
	for _, handle := range slices.Compact(slices.Sorted(slices.Values(handles))) {
		a, err := lookup[*accumulator](handle)
		if err != nil {
			return nil, err
		}
		a.mu.Lock()
		defer a.mu.Unlock()
		a.current, locked[handle] = &c.listener, a
	}
	var all []*gpucal.Accumulator
	for _, handle := range handles {
		all = append(all, locked[handle].Accumulator)
	}
	return describe(gpucal.MergeAccumulators(ctx, all, opts))
}

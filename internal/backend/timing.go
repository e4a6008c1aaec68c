package backend

import (
	"context"
	"sync/atomic"
	"time"
)

// Phase is a part of a pass.
type Phase int

// The phases.
const (
	Read Phase = iota
	Copy
	Kernel
	Selection
	Write // in the system's calls that write an output file
	Sync  // flushing that file to the disk, and giving it its name
	phases
)

// Timing adds up the time that all lanes spend in each phase. A nil Timing
// measures nothing.
type Timing struct {
	Bytes atomic.Int64 // of outputs read
	spent [phases]atomic.Int64
}

// Add counts time toward a phase.
func (t *Timing) Add(p Phase, d time.Duration) { t.spent[p].Add(int64(d)) }

// Spent returns the total of a phase.
func (t *Timing) Spent(p Phase) time.Duration { return time.Duration(t.spent[p].Load()) }

// Start begins to time a phase. Call the returned function to stop.
func (t *Timing) Start(p Phase) (stop func()) {
	if t == nil {
		return func() {}
	}
	start := time.Now()
	return func() { t.Add(p, time.Since(start)) }
}

type timingKey struct{}

// WithTiming returns a context under which passes add their times to t.
func WithTiming(ctx context.Context, t *Timing) context.Context {
	return context.WithValue(ctx, timingKey{}, t)
}

// TimingOf returns the Timing of WithTiming, or nil.
func TimingOf(ctx context.Context) *Timing {
	if ctx == nil { // The pass will refuse it.
		return nil
	}
	t, _ := ctx.Value(timingKey{}).(*Timing)
	return t
}

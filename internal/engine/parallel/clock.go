package parallel

import (
	"context"
	"sync/atomic"
	"time"
)

// Clock measures how much of a job all threads can share. A nil Clock measures nothing.
type Clock struct {
	depth          atomic.Int64
	shared, inTurn atomic.Int64
}

// StartShared begins a stretch whose work all threads share. Call the returned function to end it.
// One that lies within another is not counted again.
func (c *Clock) StartShared() (stop func()) {
	if c == nil {
		return func() {}
	}
	start, outermost := time.Now(), c.depth.Add(1) == 1
	return func() {
		if c.depth.Add(-1); outermost {
			c.shared.Add(int64(time.Since(start)))
		}
	}
}

// Now returns a reading for AddInTurn.
func (c *Clock) Now() time.Duration {
	if c == nil {
		return 0
	}
	return time.Since(started)
}

// AddInTurn ends a step, within a shared stretch, that only one thread can take at a time.
func (c *Clock) AddInTurn(start time.Duration) {
	if c != nil {
		c.inTurn.Add(int64(c.Now() - start))
	}
}

// Shared returns the length of the shared stretches, with the steps taken in turn.
func (c *Clock) Shared() time.Duration { return time.Duration(c.shared.Load()) }

// InTurn returns the length of the steps taken in turn.
func (c *Clock) InTurn() time.Duration { return time.Duration(c.inTurn.Load()) }

type clockKey struct{}

// WithClock returns a context under which work is measured by c.
func WithClock(ctx context.Context, c *Clock) context.Context {
	return context.WithValue(ctx, clockKey{}, c)
}

// ClockOf returns the Clock of WithClock, or nil.
func ClockOf(ctx context.Context) *Clock {
	c, _ := ctx.Value(clockKey{}).(*Clock)
	return c
}

// Package parallel runs work on several threads, and brings any panic back to the caller.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gpucal/gpucal/internal/option"
)

// Share calls work(0) on the caller's goroutine, and starts n−1 helpers that call it with the other
// numbers. All must draw on one supply of jobs, and return when it is empty. A helper that has not
// begun by the time that work(0) returns is not waited for, and never calls work. So a small supply
// costs no more than it does on one thread, however slow another is to wake.
//
// If a call panics, Share calls stop, which is to make the others return soon, and then panics with
// the same value on the caller's goroutine, where it can be recovered. A call of [runtime.Goexit]
// is passed on in the same way.
func Share(n int, work func(i int), stop func()) {
	if n <= 1 {
		for i := range n {
			work(i)
		}
		return
	}
	t := newTeam(n, work, stop)
	t.lead(n-1, func() { t.help() })
}

func newTeam(size int, work func(i int), stop func()) *team {
	return &team{size: size, work: work, stop: stop, left: make(chan struct{}, 1)}
}

// lead starts some goroutines that run helper, and does the caller's share.
func (t *team) lead(helpers int, helper func()) {
	for range helpers {
		go helper()
	}
	if helpers > 0 {
		// The runtime keeps the newest goroutine for this thread, and is slow to let another take it.
		go func() {}()
	}
	func() {
		defer t.disband() // also if the caller's own work calls Goexit
		t.run(0)
	}()
	if t.value != nil {
		panic(t.value)
	}
	if t.aborted {
		runtime.Goexit()
	}
}

// team is the state of one call of Share.
type team struct {
	size int
	work func(i int)
	stop func()

	// numbered counts the helpers that have asked to join.
	numbered atomic.Int64
	// helpers counts those at work. Once the team has disbanded, it also has the bit closed.
	helpers atomic.Int64
	left    chan struct{} // gets a value when the last helper leaves a disbanded team

	once    sync.Once
	aborted bool
	value   any // of the first panic
}

const closed = 1 << 32

// help works for the team, and reports whether it had room and was still at work.
func (t *team) help() bool {
	i := int(t.numbered.Add(1))
	for {
		n := t.helpers.Load()
		if n >= closed || i >= t.size {
			return false
		}
		if t.helpers.CompareAndSwap(n, n+1) {
			break
		}
	}
	defer func() {
		if t.helpers.Add(-1) == closed {
			t.left <- struct{}{}
		}
	}()
	t.run(i)
	return true
}

func (t *team) run(i int) {
	returned := false
	defer func() {
		if r := recover(); !returned {
			t.once.Do(func() { t.aborted, t.value = true, r })
			t.stop()
		}
	}()
	t.work(i)
	returned = true
}

// patience is about as long as a helper takes over its last job, and as a thread takes to wake.
const patience = 100 * time.Microsecond

// disband keeps further helpers out, and waits for those at work.
func (t *team) disband() {
	t.helpers.Add(closed)
	for start := time.Now(); t.helpers.Load() != closed; {
		if time.Since(start) > patience {
			<-t.left
		}
	}
}

// Each calls job for 0 to n−1 on up to threads goroutines. It starts no more after
// a failure, and returns the error of the lowest index whatever the thread count.
func Each(ctx context.Context, threads, n int, job func(i int) error) error {
	if ctx == nil {
		return option.NilContext()
	}
	defer ClockOf(ctx).StartShared()()
	var (
		next    atomic.Int64
		mu      sync.Mutex
		first   = n
		failure error
	)
	stop := func() { next.Store(int64(n)) }
	Share(max(0, min(threads, n)), func(int) {
		for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			if err := job(i); err != nil {
				stop()
				mu.Lock()
				if i < first {
					first, failure = i, err
				}
				mu.Unlock()
			}
		}
	}, stop)
	if err := ctx.Err(); err != nil {
		return err
	}
	return failure
}

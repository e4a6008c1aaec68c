// Package parallel runs work on several threads, and brings any panic back to the caller.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/option"
)

// Go calls work for 0 to n−1 at once, and waits for them all. The caller's goroutine does the
// work of 0, so a small job starts no other.
//
// If one panics, Go calls stop, which is to make the others return soon, and then panics with
// the same value on the caller's goroutine, where it can be recovered. A call of
// [runtime.Goexit] is passed on in the same way.
func Go(n int, work func(i int), stop func()) {
	if n <= 1 {
		for i := range n {
			work(i)
		}
		return
	}
	var (
		workers sync.WaitGroup
		once    sync.Once
		aborted bool
		value   any
	)
	guarded := func(i int) {
		defer workers.Done()
		returned := false
		defer func() {
			if r := recover(); !returned {
				once.Do(func() { aborted, value = true, r })
				stop()
			}
		}()
		work(i)
		returned = true
	}
	workers.Add(n)
	defer workers.Wait() // in case the caller's own work calls Goexit
	for i := 1; i < n; i++ {
		go guarded(i)
	}
	guarded(0)
	workers.Wait()
	if value != nil {
		panic(value)
	}
	if aborted {
		runtime.Goexit()
	}
}

// Each calls job for 0 to n−1 on up to threads goroutines. It starts no more after
// a failure, and returns the error of the lowest index whatever the thread count.
func Each(ctx context.Context, threads, n int, job func(i int) error) error {
	if ctx == nil {
		return option.NilContext()
	}
	var (
		next    atomic.Int64
		mu      sync.Mutex
		first   = n
		failure error
	)
	stop := func() { next.Store(int64(n)) }
	Go(max(0, min(threads, n)), func(int) {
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

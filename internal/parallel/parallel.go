// Package parallel runs independent jobs, such as refits, on several threads.
package parallel

import (
	"context"
	"sync"
	"sync/atomic"
)

// Each calls job for 0 to n−1 on up to threads goroutines. It starts no more after
// a failure, and returns the error of the lowest index whatever the thread count.
func Each(ctx context.Context, threads, n int, job func(i int) error) error {
	var (
		next    atomic.Int64
		workers sync.WaitGroup
		mu      sync.Mutex
		first   = n
		failure error
	)
	for range min(threads, n) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				if err := job(i); err != nil {
					next.Store(int64(n))
					mu.Lock()
					if i < first {
						first, failure = i, err
					}
					mu.Unlock()
				}
			}
		})
	}
	workers.Wait()
	if err := ctx.Err(); err != nil {
		return err
	}
	return failure
}

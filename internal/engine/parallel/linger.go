package parallel

import (
	"sync/atomic"
	"time"
)

// Waking a thread can take longer than a small batch does, above all in a virtual machine. So while
// small jobs follow each other closely, helpers stay awake between them. When other work lies
// between the jobs, such as running a model, they do not, and take no time from it.

// linger is how long a helper waits for the next job, and how soon a job must follow the last.
const linger = 200 * time.Microsecond

var (
	// offered is the latest team that lingering helpers may join.
	offered   atomic.Pointer[team]
	lingering atomic.Int64
	// lastEnded is when the last brief job ended, counted from started.
	lastEnded atomic.Int64
	started   = time.Now()
)

// ShareBriefly is Share for a job of a few milliseconds at most. It may get fewer helpers than it
// asks for, if other such jobs run at the same time.
func ShareBriefly(n int, work func(i int), stop func()) {
	if n <= 1 {
		Share(n, work, stop)
		return
	}
	defer func() { lastEnded.Store(int64(time.Since(started))) }()
	if time.Since(started)-time.Duration(lastEnded.Load()) > linger {
		Share(n, work, stop)
		return
	}
	t := newTeam(n, work, stop)
	offered.Store(t)
	defer offered.CompareAndSwap(t, nil)
	t.lead(n-1-int(lingering.Load()), func() {
		lingering.Add(1)
		defer lingering.Add(-1)
		var last *team
		for idle := time.Now(); time.Since(idle) < linger; {
			if next := offered.Load(); next != nil && next != last {
				last = next
				if next.help() {
					idle = time.Now()
				}
			}
		}
	})
}

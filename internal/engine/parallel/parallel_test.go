package parallel

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

func TestTheLowestFailureWins(t *testing.T) {
	err := Each(t.Context(), 4, 1000, func(i int) error {
		if i >= 17 {
			return fmt.Errorf("job %d", i)
		}
		return nil
	})
	if fmt.Sprint(err) != "job 17" {
		t.Error(err)
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if r := recover(); r != "mine" {
			t.Errorf("recovered %v", r)
		}
	}()
	_ = Each(t.Context(), 4, 1000, func(int) error { panic("mine") })
}

func TestGoexitReachesTheCaller(t *testing.T) {
	returned := make(chan bool, 2)
	go func() {
		defer func() { returned <- false }()
		Share(2, func(int) { runtime.Goexit() }, func() {})
		returned <- true
	}()
	if <-returned {
		t.Error("Share returned as if the work were done")
	}
}

func TestNoHelperWorksAfterShareReturns(t *testing.T) {
	for trial := range 300 {
		var next, done atomic.Int64
		var busy [4]atomic.Bool
		[]func(int, func(int), func()){Share, ShareBriefly}[trial/150](4, func(i int) {
			if busy[i].Swap(true) {
				t.Errorf("two helpers have the number %d", i)
			}
			for next.Add(1) <= 8 {
				if trial%30 == 0 {
					time.Sleep(2 * patience)
				}
				done.Add(1)
			}
		}, func() {})
		if done.Load() != 8 {
			t.Fatalf("%d of 8 jobs were done", done.Load())
		}
	}
}

package parallel

import (
	"fmt"
	"runtime"
	"testing"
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
		Go(2, func(int) { runtime.Goexit() }, func() {})
		returned <- true
	}()
	if <-returned {
		t.Error("Go returned as if the work were done")
	}
}

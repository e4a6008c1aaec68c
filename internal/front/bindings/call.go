// Package bindings is the engine as the Python package calls it. A call is a JSON request
// and buffers of the caller's memory. It runs on goroutines while the caller polls, so that
// Python stays free to take a signal. Its results are a JSON reply, and then arrays.
// Calls, calibrators and accumulators are known by handles.
package bindings

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

var (
	handles    sync.Map
	lastHandle atomic.Int64
)

func keep(value any) int64 {
	handle := lastHandle.Add(1)
	handles.Store(handle, value)
	return handle
}

func lookup[T any](handle int64) (T, error) {
	value, _ := handles.Load(handle)
	found, ok := value.(T)
	if !ok {
		return found, errors.New("this object has been closed; make another")
	}
	return found, nil
}

// Release forgets a handle, and closes what it stood for.
func Release(handle int64) {
	if value, _ := handles.LoadAndDelete(handle); value != nil {
		if a, ok := value.(*accumulator); ok {
			a.close()
		}
	}
}

type call struct {
	request
	buffers [][]byte
	listener
	cancel    context.CancelFunc
	cancelled <-chan struct{}
	ended     chan struct{}
	// demands carries the engine's wishes for rows, and wanted is the one that Wait has taken.
	demands chan *demand
	wanted  *demand
	// results has the reply, and then the arrays.
	results [][]byte
}

// listener gathers what the engine says along the way.
type listener struct {
	done, total     atomic.Int64
	mu              sync.Mutex
	warnings, notes []string
}

func (l *listener) progress(done, total int64) { l.done.Store(done); l.total.Store(total) }

func (l *listener) warn(message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.warnings = append(l.warnings, message)
}

func (l *listener) note(message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.notes = append(l.notes, message)
}

func (l *listener) drain() (warnings, notes []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	warnings, notes = l.warnings, l.notes
	l.warnings, l.notes = nil, nil
	return warnings, notes
}

type reply struct {
	Value    any      `json:"value"`
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`
	Error    string   `json:"error,omitempty"`
	Usage    bool     `json:"usage,omitempty"`
	Errno    int      `json:"errno,omitempty"`
}

// Start begins a call, and returns its handle.
func Start(request []byte, buffers [][]byte) int64 {
	ctx, cancel := context.WithCancel(context.Background())
	c := &call{buffers: buffers, cancel: cancel, ended: make(chan struct{}), results: [][]byte{nil}}
	c.cancelled, c.demands = ctx.Done(), make(chan *demand)
	go func() {
		defer close(c.ended)
		defer cancel()
		c.conclude(c.run(ctx, request))
	}()
	return keep(c)
}

func (c *call) run(ctx context.Context, text []byte) (value any, err error) {
	debug.SetPanicOnFault(true)
	defer recoverAsError(&err)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&c.request); err != nil {
		return nil, option.Errorf("%v", err)
	}
	return operations[c.Op](c, ctx)
}

// conclude writes the reply.
func (c *call) conclude(value any, err error) {
	r := reply{Value: value}
	r.Warnings, r.Notes = c.drain()
	if err == nil {
		c.results[0], err = json.Marshal(r)
	}
	if err != nil {
		errno, _ := errors.AsType[syscall.Errno](err)
		if errors.Is(err, fs.ErrNotExist) {
			errno = syscall.ENOENT
		}
		_, r.Usage = errors.AsType[*gpucal.OptionError](err)
		r.Value, r.Error, r.Errno = nil, err.Error(), int(errno)
		c.results[0], _ = json.Marshal(r) // It holds only strings and integers.
	}
}

// recoverAsError is deferred, so that no panic takes the host down.
func recoverAsError(err *error) {
	r := recover()
	if _, fault := r.(interface{ Addr() uintptr }); fault {
		*err = errors.New("an array's memory is gone, as when the file behind a memory map shrinks; " +
			"open it again once it is fully written")
	} else if r != nil {
		*err = fmt.Errorf("the engine failed (%v); please report this as a bug", r)
	}
}

// Wait reports whether a call has ended within a time, and its progress. It returns early
// when the call comes to want rows.
func Wait(handle int64, limit time.Duration) (ended bool, done, total int64) {
	c, err := lookup[*call](handle)
	if err != nil {
		return true, 0, 0
	}
	demands := c.demands
	if c.wanted != nil {
		demands = nil
	}
	select {
	case c.wanted = <-demands:
	case <-c.ended:
		ended = true
	case <-time.After(limit):
	}
	return ended, c.done.Load(), c.total.Load()
}

// Cancel asks a call to end. It may use its buffers until it has.
func Cancel(handle int64) {
	if c, err := lookup[*call](handle); err == nil {
		c.cancel()
	}
}

// Results returns those of a call that has ended.
func Results(handle int64) [][]byte {
	c, err := lookup[*call](handle)
	if err != nil {
		return nil
	}
	return c.results
}

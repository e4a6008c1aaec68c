// Package engine drives one pass over the outputs: lanes read and work on
// blocks of rows in parallel, and their results are taken up in row order.
package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/parallel"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/usage"
)

// Stage is what a pass does with each block.
type Stage struct {
	// Work runs on many blocks at once.
	Work func(lane backend.Lane, b *Block) error
	// Emit runs on one block at a time, in row order, after its Work.
	Emit func(b *Block) error
}

// Laned is what a pass runs on, such as a backend.Run.
type Laned interface {
	Lanes() (lanes []backend.Lane, batchRows int)
}

// windowBytes is how much input a lane may run ahead of a slower one.
const windowBytes = 4 << 20

// Run takes the feed through the stage. Of several errors it returns that of
// the earliest row. A panic in Emit, which calls the user's callbacks and writers, stops
// the pass and is raised again on the caller's goroutine.
func Run(ctx context.Context, feed *Feed, run Laned, stage Stage) error {
	if ctx == nil {
		return usage.ErrNilContext
	}
	lanes, batchRows := run.Lanes()
	info := feed.Outputs.Info()
	window := len(lanes) * max(2, min(16, windowBytes/(batchRows*info.Width()*4)))
	p := &pass{feed: feed, stage: stage, batchRows: batchRows, ready: make([]*outcome, window)}
	p.room.L = &p.mu

	parallel.Go(len(lanes), func(i int) { p.work(ctx, lanes[i]) }, p.abandon)
	if err := ctx.Err(); err != nil {
		return err
	}
	return p.err
}

type pass struct {
	feed      *Feed
	stage     Stage
	batchRows int

	claiming sync.Mutex // guards the feed and the next three
	claimed  int        // blocks
	rows     int64
	drained  bool

	mu       sync.Mutex
	room     sync.Cond
	ready    []*outcome // finished blocks, by number modulo the window
	free     []*outcome
	taken    int // blocks in use
	emitted  int
	emitting bool
	err      error
}

type outcome struct {
	Block
	number int
	err    error
}

func (p *pass) work(ctx context.Context, lane backend.Lane) {
	debug.SetPanicOnFault(true)
	alloc, timing := lane.Buffer, backend.TimingOf(ctx)
	for ctx.Err() == nil {
		o := p.take()
		if o == nil {
			return
		}
		more := p.process(o, lane, alloc, timing)
		if bad, ok := errors.AsType[*backend.RowError](o.err); ok {
			o.err = o.Errorf(bad.Row, "%w", bad.Err)
		} else if o.err == nil {
			o.err = o.fault
		}
		p.finish(o)
		if !more {
			return
		}
	}
}

// process claims, reads and works on the next block, and reports whether there was one.
func (p *pass) process(o *outcome, lane backend.Lane, alloc func(int) []byte, timing *backend.Timing) (more bool) {
	defer func() {
		// A fault at a real address is in the mapping of a file that has shrunk.
		if r := recover(); r != nil {
			more, o.err = false, source.ReadError(o.outputs.File, o.outputs.First, io.EOF)
			if _, ok := r.(interface{ Addr() uintptr }); !ok { // A bug must not take down a host such as Python.
				o.err = fmt.Errorf("%s: the engine failed from row %d on (%v); please report this as a bug", o.outputs.File, o.outputs.First, r)
			}
		}
	}()
	stop := timing.Start(backend.Read)
	if !p.claim(o) {
		return false
	}
	o.Lane = lane
	o.err = p.feed.load(&o.Block, alloc)
	if stop(); timing != nil {
		timing.Bytes.Add(int64(len(o.Data)))
	}
	if o.err == nil && o.Rows > 0 {
		o.err = p.stage.Work(lane, &o.Block)
	}
	return true
}

func (p *pass) claim(o *outcome) (more bool) {
	p.claiming.Lock()
	defer p.claiming.Unlock()
	o.number, o.Rows, o.fault, o.err = p.claimed, 0, nil, nil
	drained := p.drained
	p.claimed, p.drained = p.claimed+1, true // also if what follows faults
	more = !drained && p.feed.claim(&o.Block, p.rows, p.batchRows)
	p.rows, p.drained = p.rows+int64(o.Rows), !more || o.fault != nil
	return more
}

// take waits for room in the window. It returns nil once the pass has failed.
func (p *pass) take() *outcome {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.taken == len(p.ready) && p.err == nil {
		p.room.Wait()
	}
	if p.err != nil {
		return nil
	}
	p.taken++
	if len(p.free) == 0 {
		return new(outcome)
	}
	o := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return o
}

// finish files a block. The lane that completes the oldest block emits it and
// any that follow, so no lane waits for its turn and no goroutine is woken.
func (p *pass) finish(o *outcome) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ready[o.number%len(p.ready)] = o
	if p.emitting {
		return
	}
	p.emitting = true
	for p.err == nil && p.ready[p.emitted%len(p.ready)] != nil {
		slot := &p.ready[p.emitted%len(p.ready)]
		o, *slot = *slot, nil
		if o.err == nil && o.Rows > 0 {
			o.err = p.emit(o)
		}
		p.err, p.free = o.err, append(p.free, o)
		p.emitted++
		p.taken--
		p.room.Broadcast()
	}
	p.emitting = false
}

// emit lets go of p.mu for as long as the stage's Emit runs, however that ends.
func (p *pass) emit(o *outcome) error {
	p.mu.Unlock()
	defer p.mu.Lock()
	return p.stage.Emit(&o.Block)
}

// abandon stops the other lanes after one has panicked.
func (p *pass) abandon() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.err = errors.New("the pass was abandoned")
	p.room.Broadcast()
}

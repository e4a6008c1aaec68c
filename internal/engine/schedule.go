package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Stage is what a pass does with each block. Either part may be nil.
type Stage struct {
	// Work runs on many blocks at once.
	Work func(lane backend.Lane, b *Block) error
	// Emit runs on one block at a time, in row order, after its Work. No number of cores makes it
	// faster, so it should leave what it can to Block.Later.
	Emit func(b *Block) error
}

// Laned is what a pass runs on, such as a backend.Run.
type Laned interface {
	Lanes() (lanes []backend.Lane, batchRows int)
}

// windowBytes is how much input a lane may run ahead of a slower one.
const windowBytes = 4 << 20

// run takes the feed through the stage. Of several errors it returns that of
// the earliest row. A panic in Emit, which calls the user's callbacks and writers, stops
// the pass and is raised again on the caller's goroutine.
func run(ctx context.Context, feed *Feed, on Laned, stage Stage, spare *Spare) error {
	if ctx == nil {
		return option.NilContext()
	}
	lanes, batchRows := on.Lanes()
	info := feed.Outputs.Info()
	if rows := info.Rows(); rows != source.Unknown {
		lanes = lanes[:min(int64(len(lanes)), max(1, (rows+int64(batchRows)-1)/int64(batchRows)))]
	}
	window := len(lanes) * max(2, min(16, windowBytes/(batchRows*info.Width()*4)))
	s := &schedule{feed: feed, stage: stage, batchRows: batchRows, ready: make([]*outcome, window)}
	s.room.L, s.clock = &s.mu, parallel.ClockOf(ctx)
	defer s.clock.StartShared()()
	share := parallel.Share
	if spare != nil {
		share = parallel.ShareBriefly
		s.free = spare.free
		defer func() { spare.keep(s.free) }()
	}

	share(len(lanes), func(i int) { s.work(ctx, lanes[i]) }, s.abandon)
	if err := ctx.Err(); err != nil {
		return err
	}
	return s.err
}

// schedule is the state that the lanes of one run share.
type schedule struct {
	feed      *Feed
	stage     Stage
	batchRows int
	clock     *parallel.Clock

	claiming sync.Mutex // guards the feed and the next three
	claimed  int        // blocks
	rows     int64
	drained  bool

	mu       sync.Mutex
	room     sync.Cond
	ready    []*outcome // finished blocks, by number modulo the window
	later    []*outcome // emitted blocks whose Later has not begun
	free     []*outcome
	taken    int // blocks in use
	emitted  int
	emitting bool
	err      error
	failed   int // the number of the block that err came from
}

type outcome struct {
	Block
	number int
	err    error
}

// Spare holds the memory of blocks from one pass to the next. The zero value has none.
type Spare struct{ free []*outcome }

// keep takes blocks that are done with. It keeps their scratch space, and nothing of their rows.
func (s *Spare) keep(free []*outcome) {
	for _, o := range free {
		b := &o.Block
		*o = outcome{Block: Block{
			Batch:  backend.Batch{Thresholds: b.Thresholds},
			Scores: b.Scores, Sets: b.Sets, Rescaled: b.Rescaled, Tops: b.Tops, scratch: b.scratch, floats: b.floats,
		}}
	}
	s.free = free
}

func (s *schedule) work(ctx context.Context, lane backend.Lane) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	alloc, timing := lane.Buffer, backend.TimingOf(ctx)
	for ctx.Err() == nil {
		o := s.take()
		if o == nil {
			return
		}
		more := s.process(o, lane, alloc, timing)
		if bad, ok := errors.AsType[*backend.RowError](o.err); ok {
			o.err = o.Errorf(bad.Row, "%w", bad.Err)
		} else if o.err == nil {
			o.err = o.fault
		}
		s.finish(o)
		if !more {
			return
		}
	}
}

// process claims, reads and works on the next block, and reports whether there was one.
func (s *schedule) process(o *outcome, lane backend.Lane, alloc func(int) []byte, timing *backend.Timing) (more bool) {
	defer func() {
		// A fault at a real address is in the mapping of a file that has shrunk.
		if r := recover(); r != nil {
			more, o.err = false, source.ReadError(o.outputs.File, o.outputs.First, io.EOF)
			// Any other panic is a bug, which must not take down a host such as Python.
			if _, ok := r.(interface{ Addr() uintptr }); !ok {
				o.err = fmt.Errorf("%s: the engine failed from row %d on (%v); please report this as a bug",
					o.outputs.File, o.outputs.First, r)
			}
		}
	}()
	stop := timing.Start(backend.Read)
	if !s.claim(o) {
		return false
	}
	o.Lane = lane
	o.err = s.feed.load(&o.Block, alloc)
	stop()
	if timing != nil {
		timing.Bytes.Add(int64(len(o.Data)))
	}
	if o.err == nil && o.Rows > 0 {
		o.err = s.stage.Work(lane, &o.Block)
	}
	return true
}

func (s *schedule) claim(o *outcome) (more bool) {
	s.claiming.Lock()
	defer s.claiming.Unlock()
	defer s.clock.AddInTurn(s.clock.Now())
	o.number, o.Rows, o.fault, o.err = s.claimed, 0, nil, nil
	drained := s.drained
	s.claimed, s.drained = s.claimed+1, true // also if what follows faults
	more = !drained && s.feed.claim(&o.Block, s.rows, s.batchRows)
	s.rows, s.drained = s.rows+int64(o.Rows), !more || o.fault != nil
	return more
}

// take waits for room in the window. It returns nil once the pass has failed.
func (s *schedule) take() *outcome {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.runLater(); s.taken == len(s.ready) && s.err == nil; s.runLater() {
		s.room.Wait()
	}
	if s.err != nil {
		return nil
	}
	s.taken++
	if len(s.free) == 0 {
		return new(outcome)
	}
	o := s.free[len(s.free)-1]
	s.free = s.free[:len(s.free)-1]
	return o
}

// finish files a block. The lane that completes the oldest block emits it and
// any that follow, so no lane waits for its turn and no goroutine is woken.
func (s *schedule) finish(o *outcome) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ready[o.number%len(s.ready)] = o
	if s.emitting {
		return
	}
	s.emitting = true
	start := s.clock.Now()
	for s.err == nil && s.ready[s.emitted%len(s.ready)] != nil {
		slot := &s.ready[s.emitted%len(s.ready)]
		o, *slot = *slot, nil
		if o.Later = nil; o.err == nil && o.Rows > 0 {
			o.err = s.unlocked(func() error { return s.stage.Emit(&o.Block) })
		}
		s.emitted++
		if o.err == nil && o.Later != nil {
			s.later = append(s.later, o)
			s.room.Signal()
		} else {
			s.release(o)
		}
	}
	s.clock.AddInTurn(start)
	s.emitting = false
	s.runLater()
}

// runLater does the work that Emit has left, even if the pass has failed. The caller holds s.mu.
func (s *schedule) runLater() {
	for len(s.later) > 0 {
		o := s.later[0]
		s.later = slices.Delete(s.later, 0, 1)
		o.err = s.unlocked(o.Later)
		s.release(o)
	}
}

// release frees a block, and ends the pass if the block has the earliest error so far.
func (s *schedule) release(o *outcome) {
	if o.err != nil && (s.err == nil || o.number < s.failed) {
		s.err, s.failed = o.err, o.number
	}
	s.free = append(s.free, o)
	s.taken--
	s.room.Broadcast()
}

// unlocked lets go of s.mu for as long as step runs, however that ends.
func (s *schedule) unlocked(step func() error) error {
	s.mu.Unlock()
	defer s.mu.Lock()
	return step()
}

// abandon stops the other lanes after one has panicked.
func (s *schedule) abandon() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = errors.New("the pass was abandoned")
	s.room.Broadcast()
}

package bindings

import (
	"context"
	"runtime/debug"
	"unsafe"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
)

// A quick call scores or predicts a small contiguous batch on the caller's own thread. It has no
// JSON, no polling and no copy of its options, which were prepared earlier.

// Quick is the arguments of such a call.
type Quick struct {
	// Handle is that of an accumulator, or of a session.
	Handle int64
	// Outputs are Rows × Width values. Labels, for an accumulator, has one for each row.
	Outputs, Labels        unsafe.Pointer
	Rows, Width            int
	OutputsType, LabelType int
	// FirstRow, unless it is negative, replaces that of a session.
	FirstRow int64
	Flags    int
	// Out gets the offsets of the sets as int64, and then their classes as int32.
	Out []byte
}

// The flags.
const (
	// newStream is as in request.
	newStream = 1 << iota
	// knownKind takes the outputs for the calibrator's kind, whatever they look like.
	knownKind
)

// quickTypes are the element types by number. python/gpucal/_quick.py has the same list.
var quickTypes = [...]dtype.Type{
	dtype.Float32, dtype.Float16, dtype.BFloat16, dtype.Float64, dtype.Int64, dtype.Int32, dtype.Int16, dtype.Uint8,
}

func quickInput(at unsafe.Pointer, rows, width, element int) gpucal.Input {
	t := quickTypes[element]
	return input.As[gpucal.Input](input.Matrix(unsafe.Slice((*byte)(at), rows*width*t.Size()), t, width))
}

// session is a calibrator with options for quick calls.
type session struct {
	calibrator *gpucal.Calibrator
	opts       gpucal.PredictOptions
}

func (a *applied) newSession() (any, error) { return keep(&session{a.calibrator, a.opts}), nil }

// Run makes the call. It returns the number of classes that it wrote to Out. If there is a message,
// or the sets do not fit, it returns instead the negated handle of a call that has ended.
func (q *Quick) Run() int64 {
	c := new(call)
	sets, err := q.run(c)
	if err == nil && c.warnings == nil && c.notes == nil {
		if sets == nil {
			return 0
		}
		offsets, classes := dtype.Bytes(sets.Offsets), dtype.Bytes(sets.Classes)
		if len(offsets)+len(classes) <= len(q.Out) {
			copy(q.Out[copy(q.Out, offsets):], classes)
			return int64(len(sets.Classes))
		}
	}
	c.results = [][]byte{nil}
	if sets != nil {
		c.results = append(c.results, dtype.Bytes(sets.Offsets), dtype.Bytes(sets.Classes))
	}
	c.conclude(nil, err)
	return -keep(c)
}

func (q *Quick) run(c *call) (sets *gpucal.Sets, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer recoverAsError(&err)
	ctx, outputs := context.Background(), quickInput(q.Outputs, q.Rows, q.Width, q.OutputsType)
	if q.Labels != nil {
		batch := gpucal.Batch{Outputs: outputs, Labels: quickInput(q.Labels, q.Rows, 1, q.LabelType)}
		return nil, c.withAccumulator(q.Handle, func(a *gpucal.Accumulator) error { return a.Add(ctx, batch) })
	}
	s, err := lookup[*session](q.Handle)
	if err != nil {
		return nil, err
	}
	opts := s.opts
	opts.Progress, opts.Warn, opts.Note = nil, c.warn, c.note
	if q.FirstRow >= 0 {
		opts.FirstRow, opts.Numbered = q.FirstRow, true
	}
	if q.Flags&knownKind != 0 && opts.Kind == "" {
		opts.Kind = s.calibrator.Method().Kind
	}
	if sets, err = s.calibrator.Predict(ctx, outputs, opts); err == nil && q.Flags&newStream != 0 {
		c.noteStream(s.calibrator)
	}
	return sets, err
}

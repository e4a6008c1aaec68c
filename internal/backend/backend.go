// Package backend is the interface between the engine, which reads rows in
// order, and the hardware that scores them.
//
// A run has several lanes. Each is used by one goroutine, which reads a batch
// into the lane's buffer and has it scored there. On a CPU a lane is a core
// and its buffer fits the cache; on a GPU it is a stream and its buffer is
// pinned, so that lanes overlap reading, copying and computing.
package backend

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/selectk"
)

// Job describes one pass over a matrix.
type Job struct {
	Rule       scores.Rule
	Classes    int
	Type       dtype.Type // of the first rows; a batch carries its own
	First      int64      // the global index of row 0
	Rows       int64      // −1 when unknown
	Predict    bool       // whether lanes will be asked for sets, not scores
	NonEmpty   bool       // whether a set always holds its top class
	WithScores bool       // whether sets come with their members' scores

	// Limits, if set, lets Predict leave out the classes that the caller would drop. A lane may ignore it.
	// It needs WithScores.
	Limits *Limits

	// Planar says that the batches will have a ClassStride. It only guides their size: a lane takes
	// either layout.
	Planar bool
	// Resident says that every batch lies on the device already.
	Resident bool
	// NoSelection says that Run.Select will not be called.
	NoSelection bool

	Threads   int   // at least 1
	BatchRows int   // the user's wish, or 0
	Memory    int64 // bytes of host memory that the lanes' buffers may take
	Timing    *Timing
}

// Limits are bounds on the scores of each class.
type Limits struct {
	// Of has the largest score that each class may need in a set.
	Of []float64
	// Typical is their median, and Finite is the largest that is below +inf, or else −inf.
	Typical, Finite float64
	// Unbounded says that some class has the limit +inf.
	Unbounded bool
}

// NewLimits takes the limit of each class.
func NewLimits(of []float64) *Limits {
	sorted := slices.Sorted(slices.Values(of))
	finite, unbounded := slices.BinarySearch(sorted, math.Inf(1))
	l := &Limits{Of: of, Typical: sorted[len(of)/2], Finite: math.Inf(-1), Unbounded: unbounded}
	if finite > 0 {
		l.Finite = sorted[finite-1]
	}
	return l
}

// Backend starts runs.
type Backend interface {
	Start(job Job) (Run, error)
}

// Run is a started job.
type Run interface {
	// Device names the hardware, as --device spells it.
	Device() string
	// Lanes returns the lanes, and the most rows that a batch may have.
	Lanes() (lanes []Lane, batchRows int)
	// Select returns order statistics of all the scores of the job, if they are
	// still on the device, and otherwise ErrNotResident.
	Select(ctx context.Context, ranks []int64) ([]selectk.Order, error)
	// Close frees what the run holds, once no lane is in use.
	Close() error
}

// ErrNotResident says that selection is left to the host.
var ErrNotResident = errors.New("the scores are not on the device")

// Lane scores one batch at a time. For a row that fails scores.Weigher.Check,
// Score and Predict return the *RowError of the first such row.
type Lane interface {
	// Buffer returns n bytes that are the best place for the next batch.
	Buffer(n int) []byte
	// Score sets out[i] to the score of row i's label, or NaN if it is skipped.
	Score(b *Batch, out []float64) error
	// Predict replaces out with each row's classes whose scores are at most
	// its threshold. A skipped row gets the empty set.
	Predict(b *Batch, out *Sets) error
}

// Describer reads facts off a batch's rows. The lanes of a Resident job are Describers.
type Describer interface {
	// Describe sets the scores.Fingerprint and the first-ranked class of the rows from first on.
	// One of the two slices is nil. The class of a row with NaN is −1.
	Describe(b *Batch, first int, fingerprints []int64, tops []int32) error
}

// Skip is the label of a row that is neither checked nor scored.
const Skip = -1

// Batch is consecutive rows of the matrix. A lane sets Hits and may point Data at a copy.
// It changes nothing else.
type Batch struct {
	First      int64 // the global index of the first row
	Rows       int
	Type       dtype.Type // a floating-point type
	Data       []byte     // row-major, unless ClassStride is set
	Labels     []int32    // a class or Skip for each row; Predict allows nil
	Thresholds []float64  // for Predict, one for each row
	// Indices, if set, has the global index of each row, for rows that are not consecutive. Only
	// the CPU back end supports it.
	Indices []int64
	// Draws, if set, has for each row the number that seeds its randomization. Otherwise the row's
	// global index does.
	Draws []int64

	// ClassStride, if it is not 0, says that Data holds a plane for each class, and is not row-major.
	// Class c of row i is then value c·ClassStride + i, and Data ends with the last row's last class.
	ClassStride int

	// Resident, if set, is where the rows lie on the lane's own device. Data is then nil.
	Resident *Array

	// Hits counts the rows whose label is their first-ranked class.
	Hits int
}

// Draw returns the number that seeds a row's randomization.
func (b *Batch) Draw(row int) int64 {
	if b.Draws != nil {
		return b.Draws[row]
	}
	return b.Index(row)
}

// Index returns the global index of a row.
func (b *Batch) Index(row int) int64 {
	if b.Indices != nil {
		return b.Indices[row]
	}
	return b.First + int64(row)
}

// Part returns some of the rows as a batch of their own. width is the number of classes.
func (b *Batch) Part(first, rows, width int) Batch {
	part := Batch{
		First: b.First + int64(first), Rows: rows, Type: b.Type,
		Labels: cut(b.Labels, first, rows), Thresholds: cut(b.Thresholds, first, rows),
		Indices: cut(b.Indices, first, rows), Draws: cut(b.Draws, first, rows),
	}
	switch size := b.Type.Size(); {
	case b.Resident != nil:
		part.Resident = new(b.Resident.Part(int64(first), int64(rows)))
	case b.ClassStride != 0:
		part.Data, part.ClassStride = cut(b.Data, first*size, ((width-1)*b.ClassStride+rows)*size), b.ClassStride
	default:
		part.Data = cut(b.Data, first*width*size, rows*width*size)
	}
	return part
}

// Plane returns the values of one class, in a batch that has a ClassStride.
func (b *Batch) Plane(class int) []byte {
	size := b.Type.Size()
	return b.Data[class*b.ClassStride*size:][:b.Rows*size]
}

// ReadRow converts row i of a batch on the host, in either layout. dst has a place for each class.
func (b *Batch) ReadRow(i int, dst []float32) {
	size := b.Type.Size()
	if b.ClassStride == 0 {
		dtype.Convert(dst, b.Data[i*len(dst)*size:], b.Type)
		return
	}
	for class := range dst {
		dtype.Convert(dst[class:class+1], b.Plane(class)[i*size:], b.Type)
	}
}

// cut returns nil for a slice that is not in use.
func cut[T any](values []T, first, n int) []T {
	if len(values) < first+n {
		return nil
	}
	return values[first:][:n]
}

// Skips reports whether a row is skipped.
func (b *Batch) Skips(row int) bool { return b.Labels != nil && b.Labels[row] == Skip }

// Sets are the prediction sets of a batch, each with its most probable class first.
type Sets struct {
	Ends    []int // row i is Classes[Ends[i-1]:Ends[i]], and row 0 starts at 0
	Classes []int32
	Scores  []float64 // of each of Classes, if the job is WithScores
}

// Row returns the set of row i.
func (s *Sets) Row(i int) []int32 {
	if i == 0 {
		return s.Classes[:s.Ends[0]]
	}
	return s.Classes[s.Ends[i-1]:s.Ends[i]]
}

// RowError is a fault in one row of a batch.
type RowError struct {
	Row int // within the batch
	Err error
}

func (e *RowError) Error() string { return fmt.Sprintf("row %d %v", e.Row, e.Err) }

// Diagnose returns the error for a row that a back end has rejected.
func (j *Job) Diagnose(b *Batch, row int) error {
	values := make([]float32, j.Classes)
	b.ReadRow(row, values)
	if err := j.Rule.Check(values); err != nil {
		return &RowError{Row: row, Err: err}
	}
	return fmt.Errorf("%w: it refused row %d, which is valid", ErrWrong, b.First+int64(row))
}

// ErrWrong says that a back end's result differs from what it must be.
var ErrWrong = errors.New("it gave a wrong result")

// Package cpu is the CPU back end: portable Go and Go assembly, with no cgo.
//
// Calibration makes a few short passes over a row while it is in the cache, for
// its maximum, its weights and their masses, and never sorts. Narrow rows, and batches
// that lie in planes, are scored with a row in each vector lane, and narrow rows are predicted
// that way too. For wider rows, prediction finds a cut on the weights and sorts only the
// classes above it.
package cpu

//go:generate go run -C _gen . -out ../kernels_amd64.s -stubs ../stubs_amd64.go -pkg cpu

import (
	"context"
	"math/bits"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/selectk"
)

const (
	// batchBytes keeps a batch in the L2 cache between reading and scoring.
	batchBytes = 512 << 10
	// planarBatchBytes is larger, because each class of a planar batch may take a read of its own.
	planarBatchBytes = 4 << 20
	// maxBatchRows keeps the labels and scores of narrow rows in the L2 cache.
	maxBatchRows = 8192
	// scratchPerClass is about what a lane allocates beside its buffer.
	scratchPerClass = 32
)

// Backend runs jobs on one instruction set.
type Backend struct{ kernels *kernels }

// New returns the back end for one of Names, or for the fastest if isa is
// empty or "auto".
func New(isa string) (*Backend, error) {
	k, err := lookup(isa)
	if err != nil {
		return nil, err
	}
	return &Backend{k}, nil
}

// Start gives each thread a lane, as far as job.Memory allows.
func (b *Backend) Start(job backend.Job) (backend.Run, error) {
	rowBytes := int64(job.Classes * job.Type.Size())
	rows := int64(job.BatchRows)
	if rows == 0 && job.Planar {
		// A power of two fills whole strips, and divides the planes of most images.
		rows = min(maxBatchRows, int64(1)<<(bits.Len64(uint64(max(pad, planarBatchBytes/rowBytes)))-1))
	} else if rows == 0 {
		rows = int64(wholeVectors(int(min(maxBatchRows, batchBytes/rowBytes))))
	}
	threads := max(1, min(int64(job.Threads), job.Memory/(rowBytes+scratchPerClass*int64(job.Classes))))
	r := &run{batchRows: int(max(1, min(rows, job.Memory/threads/rowBytes)))}
	for range threads {
		r.lanes = append(r.lanes, b.NewLane(job))
	}
	return r, nil
}

// NewLane returns a lane that takes batches of any size.
func (b *Backend) NewLane(job backend.Job) backend.Lane { return &lane{kernels: b.kernels, job: job} }

type run struct {
	lanes     []backend.Lane
	batchRows int
}

func (r *run) Device() string               { return "cpu" }
func (r *run) Lanes() ([]backend.Lane, int) { return r.lanes, r.batchRows }
func (r *run) Close() error                 { return nil }

func (r *run) Select(context.Context, []int64) ([]selectk.Order, error) {
	return nil, backend.ErrNotResident
}

//go:build nvgpu

package cuda

import (
	"errors"
	"fmt"
	"sync/atomic"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
)

const (
	// A batch is large enough to hide the cost of a launch and fill the device
	// with wide rows. Prediction's is smaller because its sets may be as large again.
	scoreBatchBytes   = 32 << 20
	predictBatchBytes = 16 << 20
	// Resident rows need no buffer for themselves, and a kernel gets through 2^23 values in some
	// tens of microseconds. Prediction needs room for the sets, 12 bytes or more for each value.
	residentScoreValues   = 1 << 28
	residentPredictValues = 1 << 23
	maxBatchRows          = 1 << 18
	// maxBatchValues keeps the offsets of a batch's sets within 32 bits.
	maxBatchValues = 1 << 30
	// maxLanes are enough readers to fill any bus.
	maxLanes = 8
)

// Backend runs jobs on the device with this ordinal.
type Backend int

// Start borrows all that the job will need. Kernels are compiled as its batches need them.
func (b Backend) Start(job backend.Job) (backend.Run, error) {
	g, err := open(int(b))
	if err == nil {
		err = g.checkCapability()
	}
	if err != nil {
		return nil, err
	}
	r := &run{gpu: g, job: job, loan: loan{gpu: g}}
	if err := g.do(r.prepare); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

type run struct {
	gpu *gpu
	job backend.Job

	loan      loan
	lanes     []backend.Lane
	batchRows int

	// kept is device memory for every row's score. It is 0 if the scores would not fit.
	kept   cu.DevicePtr
	scored atomic.Int64
}

func (r *run) Device() string               { return fmt.Sprint("cuda:", r.gpu.ordinal) }
func (r *run) Lanes() ([]backend.Lane, int) { return r.lanes, r.batchRows }
func (r *run) Close() error                 { return r.gpu.do(r.loan.end) }

func (r *run) prepare() error {
	free, _, err := cu.MemInfo()
	if err != nil {
		return named("cuMemGetInfo", err)
	}
	free += r.gpu.pool.idleOnDevice()
	lanes := min(r.job.Threads+1, maxLanes)
	if r.job.Resident {
		lanes = 2 // One waits for its results while the other's kernel runs.
	}
	r.batchRows = r.plan(lanes, free/2)
	if r.job.Resident && r.job.Rows <= int64(r.batchRows) {
		lanes = 1
	}

	// Free memory is only a hint: it may be fragmented, or taken in the meantime.
	for err = r.allocate(lanes); outOfMemory(err); err = r.allocate(lanes) {
		if endErr := r.endShort(); endErr != nil {
			return endErr
		}
		switch {
		case r.batchRows > 1:
			r.batchRows /= 2
		case lanes > 1:
			lanes--
		case outOfPinnedMemory(err):
			return fmt.Errorf("the host has no page-locked memory left, even for one row of %d classes: %w",
				r.job.Classes, err)
		default:
			return fmt.Errorf("not even one row of %d classes fits in its memory: %w", r.job.Classes, err)
		}
	}
	if err != nil || r.job.Predict || r.job.NoSelection || r.job.Rows <= 0 || r.job.Rows > free/4/8 {
		return err
	}
	r.kept = r.loan.device(int(8 * r.job.Rows))
	if outOfMemory(r.loan.err) {
		r.loan.err = nil
	}
	return r.loan.err
}

// endShort ends a loan that ran out of memory. It frees the idle buffers too, since a request for
// less would be given one of those that are too large.
func (r *run) endShort() error {
	err := r.loan.end()
	p := &r.gpu.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	return errors.Join(err, p.shrink(onDevice, 0), p.shrink(pinned, 0))
}

// plan returns the number of rows in a batch.
func (r *run) plan(lanes int, deviceBytes int64) int {
	job, classes := &r.job, int64(r.job.Classes)
	hostPerRow, devicePerRow := int64(24), int64(24)
	if !job.Resident {
		hostPerRow += 4 * classes
		devicePerRow += 4 * classes
	}
	if job.Predict {
		devicePerRow += 12 * classes
	}
	if job.WithScores {
		devicePerRow += 16 * classes
	}
	values, shares := int64(scoreBatchBytes/4), int64(lanes)
	switch {
	case job.Resident && job.Predict:
		values, shares = residentPredictValues, 1
	case job.Resident:
		values, shares = residentScoreValues, 1
	case job.Predict:
		values = predictBatchBytes / 4
	}
	rows := min(maxBatchRows, values/classes)
	if job.Rows >= 0 {
		rows = min(rows, job.Rows/shares+1)
	}
	if job.BatchRows > 0 {
		rows = min(maxBatchRows, int64(job.BatchRows))
	}
	fitDevice := deviceBytes / int64(lanes) / devicePerRow
	fitHost := job.Memory / int64(lanes) / hostPerRow
	return int(max(1, min(rows, maxBatchValues/classes, fitDevice, fitHost)))
}

func (r *run) allocate(lanes int) error {
	r.lanes = nil
	for range lanes {
		r.lanes = append(r.lanes, r.newLane())
	}
	return r.loan.err
}

//go:build nvgpu

package cuda

import (
	"errors"
	"fmt"
	"sync/atomic"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/kernels"
)

const (
	// A batch is large enough to hide the cost of a launch and fill the device
	// with wide rows. Prediction's is smaller because its sets may be as large again.
	scoreBatchBytes   = 32 << 20
	predictBatchBytes = 16 << 20
	maxBatchRows      = 1 << 18
	// maxBatchValues keeps the offsets of a batch's sets within 32 bits.
	maxBatchValues = 1 << 30
	// maxLanes are enough readers to fill any bus.
	maxLanes = 8
)

// Backend runs jobs on the device with this ordinal.
type Backend int

// Start loads the kernels and allocates all that the job will need.
func (b Backend) Start(job backend.Job) (backend.Run, error) {
	g, err := open(int(b))
	if err != nil {
		return nil, err
	}
	r := &run{gpu: g, name: fmt.Sprint("cuda:", int(b)), job: job}
	if err := g.do(r.prepare); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

type run struct {
	gpu  *gpu
	name string
	job  backend.Job

	shape       kernels.Shape
	kernel      kernels.Kernel
	sharedQuads int

	owned     resources
	lanes     []backend.Lane
	batchRows int

	// resident is device memory for every row's score. It is 0 if the scores would not fit.
	resident cu.DevicePtr
	scored   atomic.Int64
}

func (r *run) Device() string               { return r.name }
func (r *run) Lanes() ([]backend.Lane, int) { return r.lanes, r.batchRows }

func (r *run) Close() error { return errors.Join(r.gpu.do(r.owned.release), r.gpu.close()) }

func (r *run) prepare() error {
	if err := r.chooseKernel(); err != nil {
		return err
	}
	free, _, err := cu.MemInfo()
	if err != nil {
		return named("cuMemGetInfo", err)
	}
	lanes := min(r.job.Threads+1, maxLanes)
	r.batchRows = r.plan(lanes, free/2)

	// Free memory is only a hint: it may be fragmented, or taken in the meantime.
	for err = r.allocate(lanes); outOfMemory(err); err = r.allocate(lanes) {
		if releaseErr := r.owned.release(); releaseErr != nil {
			return releaseErr
		}
		switch {
		case r.batchRows > 1:
			r.batchRows /= 2
		case lanes > 1:
			lanes--
		default:
			return fmt.Errorf("not even one row of %d classes fits in its memory: %w", r.job.Classes, err)
		}
	}
	if err != nil || r.job.Predict || r.job.Rows <= 0 || r.job.Rows > free/4/8 {
		return err
	}
	r.resident = r.owned.device(int(8 * r.job.Rows))
	if outOfMemory(r.owned.err) {
		r.resident, r.owned.err = 0, nil
	}
	return r.owned.err
}

// chooseKernel picks the kernel for the job's width. If a row does not fit in registers, it lets
// the kernel keep as much of the rest as it can in shared memory.
func (r *run) chooseKernel() error {
	var overflow int
	r.shape, overflow = kernels.ShapeFor(r.job.Classes)
	r.kernel = r.shape.Score()
	if r.job.Predict {
		r.kernel = r.shape.Predict()
	}
	if overflow == 0 {
		return nil
	}
	f := r.gpu.functions[r.kernel.Name]
	static, err := f.Attribute(cu.SharedSizeBytes)
	if err != nil {
		return named("cuFuncGetAttribute", err)
	}
	r.sharedQuads = min(overflow, (r.gpu.sharedPerBlock-static)/quadBytes)
	return allowSharedMemory(f, r.sharedQuads*quadBytes)
}

// plan returns the number of rows in a batch.
func (r *run) plan(lanes int, deviceBytes int64) int {
	job, classes := &r.job, int64(r.job.Classes)
	wanted, hostPerRow := int64(scoreBatchBytes), 4*classes+24
	devicePerRow := hostPerRow
	if job.Predict {
		wanted, devicePerRow = predictBatchBytes, 16*classes+24
	}
	if job.WithScores {
		devicePerRow += 16 * classes
	}
	rows := min(maxBatchRows, wanted/(4*classes))
	if job.Rows >= 0 {
		rows = min(rows, job.Rows/int64(lanes)+1)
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
	return r.owned.err
}

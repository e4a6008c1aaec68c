//go:build nvgpu

package cuda

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gorgonia.org/cu"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/kernels"
)

const (
	quadBytes = 16
	// stagingBytes is how much of a batch's sets comes back in one copy.
	stagingBytes = 4 << 20
	noBadRow     = math.MaxUint32
)

type lane struct {
	*run
	*queue

	data, labels, draws mirror
	status              mirror // the first bad row, then the hits
	floats              mirror // scores, or thresholds
	ends, members       mirror
	candidates          cu.DevicePtr
	// These are 0 unless the sets come with their scores.
	candidateScores, memberScores cu.DevicePtr

	// kernel is the name of the last that scored or predicted.
	kernel string

	wide []byte // for float64, which is narrowed before it is sent
}

func (r *run) newLane() *lane {
	rows, values, loan := r.batchRows, r.batchRows*r.job.Classes, &r.loan
	l := &lane{
		run:    r,
		labels: loan.both(4 * rows),
		status: loan.both(8),
		floats: loan.both(8 * rows),
		draws:  loan.both(8 * rows),
	}
	if !r.job.Resident {
		l.data = loan.both(4 * values)
	}
	if r.job.Predict {
		l.ends, l.candidates = loan.both(4*rows), loan.device(8*values)
		l.members = mirror{loan.pinned(min(stagingBytes, 4*values)), loan.device(4 * values)}
	}
	if r.job.WithScores {
		l.candidateScores, l.memberScores = loan.device(8*values), loan.device(8*values)
	}
	l.queue = loan.queue(r.job.Timing)
	return l
}

// Kernel returns the name of the last kernel that scored or predicted.
func (l *lane) Kernel() string { return l.kernel }

func (l *lane) Buffer(n int) []byte {
	if n <= len(l.data.host) {
		return l.data.host[:n]
	}
	l.wide = dtype.Grow(l.wide, n)
	return l.wide
}

// place returns where a batch's rows lie on the device, after uploading them if need be.
func (l *lane) place(b *backend.Batch) backend.Array {
	if b.Resident != nil {
		l.begin(backend.Copy)
		return *b.Resident
	}
	a := backend.Array{
		Address: uint64(l.data.device), Type: b.Type, Rows: int64(b.Rows), Width: l.job.Classes,
		RowStride: int64(l.job.Classes), Stride: 1,
	}
	inPlace := &b.Data[0] == &l.data.host[0]
	if b.Type == dtype.Float64 {
		if inPlace { // Keep the batch whole, in case the CPU has to take it over.
			l.wide = dtype.Grow(l.wide, len(b.Data))
			copy(l.wide, b.Data)
			b.Data = l.wide
		}
		a.Type, inPlace = dtype.Float32, false
	}
	staged := l.data.host[:b.Rows*a.RowBytes()]
	switch {
	case b.ClassStride != 0 && inPlace:
		a.RowStride, a.Stride, staged = 1, int64(b.ClassStride), b.Data
	case b.ClassStride != 0:
		a.RowStride, a.Stride = 1, a.Rows
		planeBytes := b.Rows * a.Type.Size()
		for class := range a.Width {
			stage(staged[class*planeBytes:][:planeBytes], b.Plane(class), b.Type)
		}
	case !inPlace:
		stage(staged, b.Data, b.Type)
	}

	l.begin(backend.Copy)
	l.upload(l.data.device, staged)
	return a
}

// stage fills pinned memory with values, and narrows them if they are float64.
func stage(pinned, values []byte, t dtype.Type) {
	if t == dtype.Float64 {
		dtype.Convert(dtype.View[float32](pinned), values, t)
	} else {
		copy(pinned, values)
	}
}

// send uploads a batch, and returns its layout and the arguments that the row kernels share.
func (l *lane) send(b *backend.Batch) (kernels.Layout, kernels.Args) {
	a := l.place(b)
	layout := kernels.Layout{
		Type: int(a.Type), Classes: l.job.Classes, Address: a.Address, RowStride: a.RowStride, ClassStride: a.Stride,
	}
	firstBad, hits := l.status.device, l.status.device+4
	l.fill(firstBad, 0xff, 4)
	l.fill(hits, 0, 4)
	var labels, draws cu.DevicePtr
	if b.Draws != nil {
		draws = l.draws.device
		l.upload(draws, l.draws.host[:copy(l.draws.host, dtype.Bytes(b.Draws[:b.Rows]))])
	}
	if b.Labels != nil {
		labels = l.labels.device
		l.upload(labels, l.labels.host[:copy(l.labels.host, dtype.Bytes(b.Labels[:b.Rows]))])
	}
	rule := &l.job.Rule
	return layout, kernels.Args{
		"row_stride": uint64(a.RowStride), "class_stride": uint64(a.Stride),
		"data": a.Address, "type": uint64(a.Type), "rows": uint64(b.Rows), "classes": uint64(l.job.Classes),
		"first": uint64(b.First), "draws": uint64(draws), "labels": uint64(labels),
		"first_bad": uint64(firstBad), "hits": uint64(hits),
		"weighting": uint64(rule.Weighting), "scale_bits": uint64(math.Float32bits(rule.Scale)),
		"check_sum": bit(rule.CheckSum),
		"score":     uint64(rule.Score), "mode": uint64(rule.Mode), "lambda_bits": math.Float64bits(rule.Lambda),
		"kreg": uint64(rule.KReg), "key": uint64(rule.Key),
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func (l *lane) launchRows(plan kernels.Plan, rows int, args kernels.Args) {
	sharedQuads := 0
	if f := l.function(plan.Kernel, plan.Overflow > 0); f != nil {
		sharedQuads = min(plan.Overflow, f.sharedQuads)
	}
	args["shared_quads"], l.kernel = uint64(sharedQuads), plan.Name
	perBlock := plan.Block / plan.Team
	l.begin(backend.Kernel)
	l.launch(plan.Kernel, (rows+perBlock-1)/perBlock, sharedQuads*quadBytes, args)
}

// diagnose has the host explain a row that the device refused.
func (l *lane) diagnose(b *backend.Batch, row int) error {
	if b.Resident == nil {
		return l.job.Diagnose(b, row)
	}
	one := b.Part(row, 1, l.job.Classes)
	one.Data = dtype.Alloc(one.Resident.RowBytes())
	if err := Download(one.Data, *one.Resident); err != nil {
		return err
	}
	err := l.job.Diagnose(&one, 0)
	if bad, ok := errors.AsType[*backend.RowError](err); ok {
		bad.Row = row
	}
	return err
}

// Describe implements backend.Describer, for a batch that is resident.
func (l *lane) Describe(b *backend.Batch, first int, fingerprints []int64, tops []int32) error {
	rows := len(fingerprints) + len(tops)
	a := b.Resident.Part(int64(first), int64(rows))
	args := kernels.Args{
		"data": a.Address, "type": uint64(a.Type), "rows": uint64(rows), "classes": uint64(a.Width),
		"row_stride": uint64(a.RowStride), "class_stride": uint64(a.Stride), "fingerprints": 0, "tops": 0,
	}
	out, name := dtype.Bytes(fingerprints), "fingerprints"
	if fingerprints == nil {
		out, name = dtype.Bytes(tops), "tops"
	}
	args[name] = uint64(l.draws.device)
	return l.run.gpu.do(func() error {
		l.begin(backend.Kernel)
		l.launchWarps(kernels.DescribeRows, rows, args)
		l.download(l.draws.host[:len(out)], l.draws.device)
		err := l.wait()
		copy(out, l.draws.host)
		return err
	})
}

// receive downloads a result, and has the host explain any row that the device refused.
func (l *lane) receive(b *backend.Batch, pinned []byte, from cu.DevicePtr) error {
	l.begin(backend.Copy)
	l.download(pinned, from)
	l.download(l.status.host, l.status.device)
	if err := l.wait(); err != nil {
		return err
	}
	status := dtype.View[uint32](l.status.host)
	if row := status[0]; row != noBadRow {
		return l.diagnose(b, int(min(row, uint32(b.Rows-1))))
	}
	b.Hits = int(status[1])
	return nil
}

// Score sends scores back even when they also stay on the device. At 8 bytes a
// row that costs little, and they then outlive a failure of the device.
func (l *lane) Score(b *backend.Batch, out []float64) error {
	scores, at := l.floats.device, b.First-l.job.First
	stays := l.kept != 0 && at >= 0 && at+int64(b.Rows) <= l.job.Rows
	if stays {
		scores = l.kept + cu.DevicePtr(8*at)
	}
	err := l.run.gpu.do(func() error {
		layout, args := l.send(b)
		args["scores"] = uint64(scores)
		l.launchRows(kernels.ScoreFor(layout), b.Rows, args)
		return l.receive(b, l.floats.host[:8*b.Rows], scores)
	})
	if err != nil {
		return err
	}
	copy(out[:b.Rows], dtype.View[float64](l.floats.host))
	if stays {
		l.scored.Add(int64(b.Rows))
	}
	return nil
}

func (l *lane) Predict(b *backend.Batch, out *backend.Sets) error {
	return l.run.gpu.do(func() error {
		layout, args := l.send(b)
		l.upload(l.floats.device, l.floats.host[:copy(l.floats.host, dtype.Bytes(b.Thresholds[:b.Rows]))])
		rows, candidates, ends := uint64(b.Rows), uint64(l.candidates), uint64(l.ends.device)
		args["thresholds"], args["non_empty"] = uint64(l.floats.device), bit(l.job.NonEmpty)
		args["candidates"], args["scores"], args["sizes"] = candidates, uint64(l.candidateScores), ends
		l.launchRows(kernels.PredictFor(layout), b.Rows, args)
		l.launch(kernels.SetEnds, 1, 0, kernels.Args{"sizes": ends, "rows": rows})
		l.launch(kernels.GatherSets, l.stride(kernels.GatherSets, int64(b.Rows*l.job.Classes)), 0, kernels.Args{
			"candidates": candidates, "ends": ends, "rows": rows, "classes": uint64(l.job.Classes),
			"members": uint64(l.members.device),
			"scores":  uint64(l.candidateScores), "member_scores": uint64(l.memberScores),
		})
		if err := l.receive(b, l.ends.host[:4*b.Rows], l.ends.device); err != nil {
			return err
		}

		out.Ends = dtype.Resize(out.Ends, b.Rows)
		dtype.Convert(out.Ends, l.ends.host, dtype.Uint32)
		if !slices.IsSorted(out.Ends) || out.Ends[b.Rows-1] > b.Rows*l.job.Classes {
			return fmt.Errorf("%w: its sets have impossible sizes", backend.ErrWrong)
		}
		out.Classes = dtype.Resize(out.Classes, out.Ends[b.Rows-1])
		if err := l.fetch(dtype.Bytes(out.Classes), l.members.device); err != nil || !l.job.WithScores {
			return err
		}
		out.Scores = dtype.Resize(out.Scores, len(out.Classes))
		return l.fetch(dtype.Bytes(out.Scores), l.memberScores)
	})
}

// fetch downloads into ordinary memory, a pinned piece at a time.
func (l *lane) fetch(dst []byte, from cu.DevicePtr) error {
	for done := 0; done < len(dst); {
		part := l.members.host[:min(len(l.members.host), len(dst)-done)]
		l.begin(backend.Copy)
		l.download(part, from+cu.DevicePtr(done))
		if err := l.wait(); err != nil {
			return err
		}
		done += copy(dst[done:], part)
	}
	return nil
}

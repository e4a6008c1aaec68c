package classify

import (
	"context"
	"fmt"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Outputs that lie on a GPU are scored there if they can be. Otherwise they are read like any other
// source, which copies them to the host a block at a time.

// openInPlace chooses the back end for outputs on a GPU, and returns the choice for any rows that
// have to pass through the host.
func (p *pass) openInPlace(choice device.Choice) (_ device.Choice, err error) {
	if p.tensors == nil || p.sideOnly || p.multiLabel {
		return choice, nil
	}
	if choice, err = choice.Beside(p.tensors.Ordinal()); err != nil {
		return choice, err
	}
	switch {
	case p.RowIndex.Given():
		p.needHost("rows with their own indices are scored on the CPU")
	case !choice.Auto && !choice.CUDA:
		p.needHost(fmt.Sprint("of ", option.Device.Is("cpu")))
	case p.tensors.Info().Rows() != p.info.Rows(): // They were a vector, which is one row on the host by now.
	case p.tensors.Obstacle() != "":
		p.needHost(p.tensors.Obstacle())
	default:
		p.inPlace, err = choice.InPlace(p.processor, p.Warn)
	}
	return choice, err
}

// toldOfCopying has the reasons that this process has given for copying.
var toldOfCopying sync.Map

// needHost says that the work needs the rows on the host. because completes the warning, which a
// process gives once.
func (p *pass) needHost(because string) {
	p.inPlace = nil
	p.needRows()
	if p.tensors == nil {
		return
	}
	if _, told := toldOfCopying.LoadOrStore(because, true); !told {
		p.Warn(fmt.Sprintf("the outputs are copied from the GPU to the host, a block at a time, because %s; "+
			"the result is the same, but slower", because))
	}
}

// needRows says that the work needs each row in one piece, and not a plane for each class.
func (p *pass) needRows() {
	p.rowsOnly = true
	if p.planar {
		p.Feed.Outputs, p.planar = source.Interleaved(p.Feed.Outputs), false
	}
}

// keepInPlace extends a stage so that its blocks point to their rows on the GPU.
func (p *pass) keepInPlace(stage engine.Stage, timing *backend.Timing) engine.Stage {
	p.tensors.KeepInPlace()
	return engine.Stage{Emit: stage.Emit, Work: func(lane backend.Lane, b *engine.Block) error {
		b.Resident = new(p.tensors.At(b.First-p.Feed.First, b.Rows))
		if timing != nil {
			timing.Bytes.Add(int64(b.Rows * b.Resident.RowBytes()))
		}
		return stage.Work(lane, b)
	}}
}

// describer returns what can read a batch's rows, wherever they lie.
func (p *pass) describer(lane backend.Lane, b *backend.Batch) backend.Describer {
	if b.Resident != nil {
		return lane.(backend.Describer)
	}
	return p.inspector
}

// PredictMask is gpucal.Calibrator.PredictMask.
func (c *Calibrator) PredictMask(ctx context.Context, outputs input.Ref, to device.Tensor, opts PredictOptions) error {
	if c.Listed {
		return option.Errorf("a mask has a value for each class, and these outputs list only some; " +
			"predict the sets instead")
	}
	mask, err := device.OpenMask(to)
	if err != nil {
		return err
	}
	sets, err := c.Predict(ctx, outputs, opts)
	if err != nil {
		return err
	}
	return mask.Write(c.Classes, sets.Grid, sets.Offsets, sets.Classes, func(message string) {
		if opts.Warn != nil {
			opts.Warn(message)
		}
	})
}

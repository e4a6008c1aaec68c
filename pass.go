package gpucal

import (
	"context"
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/usage"
)

// pass is one reading of the outputs and the columns beside them.
type pass struct {
	Reading
	Running
	backend   backend.Backend
	run       backend.Run
	inspector *cpu.Inspector

	files  *input.Opened
	paths  []string // of all the inputs
	feed   engine.Feed
	others []*pass // whose outputs are columns of the feed

	// These describe the outputs.
	info           source.Info
	head           []float32   // their first rows
	binary         scores.Look // what they were taken for, if they were one column
	names, headers []string

	// rows and ignored count the rows that were used and skipped.
	rows, ignored int64
	// partial marks a piece of a larger job, all of whose rows may be ignored.
	partial bool
}

// openPass opens the inputs and chooses the device. It fills in the options' defaults.
func openPass(outputs Input, sides []column, known expected, reading *Reading, running *Running) (*pass, error) {
	if err := errors.Join(reading.check(), running.check()); err != nil {
		return nil, err
	}
	processor, err := cpu.New(running.ISA)
	if err != nil {
		return nil, usage.Errorf("--isa: %v", err)
	}
	choice, err := device.Parse(running.Device)
	if err != nil {
		return nil, usage.Errorf("%v", err)
	}
	if reading.RowIndex.given() {
		if choice.CUDA {
			return nil, usage.Errorf("rows with their own indices are scored on the CPU; leave out --device")
		}
		choice, sides = device.Choice{}, append(sides, indicesColumn(reading.RowIndex))
	}

	p := &pass{Reading: *reading, Running: *running, feed: engine.Feed{First: reading.FirstRow}}
	if err = p.openColumns(outputs, sides, known); err == nil {
		size := device.Size{Values: p.info.Rows() * int64(p.info.Width()), Type: p.info.Type, Threads: p.Threads}
		p.backend, err = choice.Open(size, processor, p.warn)
	}
	if err == nil {
		p.inspector = processor.NewInspector(p.info.Width())
		p.head, p.feed.Outputs = source.Peek(p.feed.Outputs, scores.SampleRows(p.info.Width()))
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *pass) look() scores.Look {
	if p.binary != "" {
		return p.binary
	}
	return scores.Detect(p.head, p.info.Width())
}

// looks is what look goes by, or nothing for one column.
func (p *pass) looks() scores.RowLooks {
	if p.binary != "" {
		return ""
	}
	return scores.LookAt(p.head, p.info.Width())
}

// do starts the job on the back end and takes every row through the stage.
func (p *pass) do(ctx context.Context, job backend.Job, stage engine.Stage) (err error) {
	job.Classes, job.Type, job.Rows = p.info.Width(), p.info.Type, p.info.Rows()
	job.First, job.Timing = p.feed.First, backend.TimingOf(ctx)
	job.Threads, job.BatchRows, job.Memory = p.Threads, p.BatchRows, p.MaxMemory/4
	if p.run, err = p.backend.Start(job); err != nil {
		return err
	}
	if p.run.Device() == "cpu" { // A GPU wants the rows read into its pinned buffers.
		p.files.AllowViews()
	}
	err = engine.Run(ctx, &p.feed, p.run, engine.Stage{Work: stage.Work, Emit: func(b *engine.Block) error {
		p.rows, p.ignored = p.rows+int64(b.Rows-b.Ignored), p.ignored+int64(b.Ignored)
		if p.Progress != nil {
			p.Progress(p.rows+p.ignored, job.Rows)
		}
		return stage.Emit(b)
	}})
	if err == nil && p.rows == 0 && !p.partial {
		return fmt.Errorf("%s: all its %d rows have an ignored label, which leaves no rows; check --ignore-label", p.info.Name, p.ignored)
	}
	return err
}

// selectOnDevice is a threshold.Selector for scores that are all still on the device.
func (p *pass) selectOnDevice(ctx context.Context, ranks []int64) ([]selectk.Order, error) {
	found, err := p.run.Select(ctx, ranks)
	if errors.Is(err, backend.ErrNotResident) {
		return nil, nil
	}
	return found, err
}

// close has nothing to report: the pass wrote to neither inputs nor device.
func (p *pass) close() {
	if p.run != nil {
		_ = p.run.Close()
	}
	for _, other := range p.others {
		other.close()
	}
	if p.files != nil {
		p.files.Close()
	}
}

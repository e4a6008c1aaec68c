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
)

// pass is one reading of the outputs and the columns beside them.
type pass struct {
	Running
	backend backend.Backend
	run     backend.Run

	feed    engine.Feed
	info    source.Info // of the outputs
	head    []float32   // their first rows
	paths   []string    // of all the inputs
	sources []source.Source
}

// openPass opens the inputs and checks their shapes. labels is nil if the pass takes none.
func openPass(outputs Input, labels *Input, reading *Reading, running *Running) (_ *pass, err error) {
	if err := errors.Join(reading.check(), running.check()); err != nil {
		return nil, err
	}
	p := &pass{Running: *running, feed: engine.Feed{First: reading.FirstRow}}
	processor, err := cpu.New(running.ISA)
	if err != nil {
		return nil, optionErrorf("--isa: %v", err)
	}
	choice, err := device.Parse(running.Device)
	if err != nil {
		return nil, optionErrorf("%v", err)
	}
	defer func() {
		if err != nil {
			p.close()
		}
	}()

	if p.feed.Outputs, err = p.open(outputs, "outputs"); err != nil {
		return nil, err
	}
	p.info = p.feed.Outputs.Info()
	if labels != nil {
		s, err := p.open(*labels, "labels")
		if err != nil {
			return nil, err
		}
		side, err := engine.Labels(s, p.info, reading.LabelBase)
		if err != nil {
			return nil, err
		}
		p.feed.Sides = append(p.feed.Sides, side)
	}
	if err := p.feed.Check(); err != nil {
		return nil, err
	}
	if classes := p.info.Width(); len(p.info.Shape) != 2 || classes < 2 || classes > scores.MaxClasses || !p.info.Type.IsFloat() {
		return nil, fmt.Errorf("%s: it holds %v values in shape %s; outputs are floats with a row for each example and 2 to %d classes",
			p.info.Name, p.info.Type, source.ShapeText(p.info.Shape), scores.MaxClasses)
	}
	size := device.Size{Values: p.info.Rows() * int64(p.info.Width()), Type: p.info.Type, Threads: p.Threads}
	if p.backend, err = choice.Open(size, processor, func(message string) { p.warnf("%s", message) }); err != nil {
		return nil, err
	}
	p.head, p.feed.Outputs = source.Peek(p.feed.Outputs, scores.SampleRows(p.info.Width()))
	return p, nil
}

func (p *pass) open(in Input, name string) (s source.Source, err error) {
	switch {
	case !in.given():
		return nil, optionErrorf("no %s were given", name)
	case in.memory != nil:
		s, err = in.memory(name)
	default:
		s, err = input.Open(in.files)
	}
	if err == nil {
		p.sources, p.paths = append(p.sources, s), append(p.paths, in.files...)
	}
	return s, err
}

func (p *pass) look() scores.Look { return scores.Detect(p.head, p.info.Width()) }

// do starts the job on the back end and takes every row through the stage.
func (p *pass) do(ctx context.Context, job backend.Job, stage engine.Stage) (err error) {
	job.Classes, job.Type, job.Rows = p.info.Width(), p.info.Type, p.info.Rows()
	job.First, job.Timing = p.feed.First, backend.TimingOf(ctx)
	job.Threads, job.BatchRows, job.Memory = p.Threads, p.BatchRows, p.MaxMemory/4
	if p.run, err = p.backend.Start(job); err != nil {
		return err
	}
	if emit := stage.Emit; p.Progress != nil {
		stage.Emit = func(b *engine.Block) error {
			p.Progress(b.First-p.feed.First+int64(b.Rows), job.Rows)
			return emit(b)
		}
	}
	return engine.Run(ctx, &p.feed, p.run, stage)
}

// selectRanks finds order statistics of the scores: on the device if they are
// all still there, and otherwise in the store.
func (p *pass) selectRanks(ctx context.Context, store *selectk.Store, ranks []int64) ([]selectk.Order, error) {
	defer backend.TimingOf(ctx).Start(backend.Selection)()
	found, err := p.run.Select(ctx, ranks)
	if errors.Is(err, backend.ErrNotResident) {
		return store.Select(ctx, ranks, p.Threads)
	}
	return found, err
}

// close has nothing to report: the pass wrote to neither inputs nor device.
func (p *pass) close() {
	if p.run != nil {
		_ = p.run.Close()
	}
	for _, s := range p.sources {
		_ = s.Close()
	}
}

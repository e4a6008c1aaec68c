package classify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/selectk"
)

// pass is the engine's pass over a model's outputs, with the back end that scores them.
type pass struct {
	*engine.Pass
	Reading
	outputs
	// known is what is known of the outputs in advance. In calibration it is empty.
	known *Calibrator
	// labels is nil unless the rows have labels.
	labels *labelReader

	processor *cpu.Backend
	backend   backend.Backend
	// inPlace is set while the outputs can be scored on the GPU where they lie.
	inPlace backend.Backend
	*workers
	// lender, if set, gets the workers back when the pass is closed.
	lender *prepared

	paths  []string // of all the inputs
	others []*pass  // whose outputs are columns of this one

	// partial marks a piece of a larger job, all of whose rows may be ignored.
	partial bool
	// sideOnly marks a pass that never runs, since its outputs are a column of another.
	sideOnly bool
	// mayBeEmpty allows outputs in memory to have no rows.
	mayBeEmpty bool
}

// newPass returns a pass that is not yet open. The options must have passed their checks.
func newPass(reading *Reading, known *Calibrator) *pass {
	return &pass{Reading: *reading, known: known, outputs: outputs{multiLabel: known.isMultiLabel(),
		listed: known.Listed}}
}

// open opens the outputs and the columns beside them, and chooses the device.
func (p *pass) open(outputs input.Ref, sides []engine.Column, settings engine.Settings) (err error) {
	if p.processor, err = cpu.New(settings.ISA); err != nil {
		return option.Errorf("%v: %v", option.ISA, err)
	}
	choice, err := device.Parse(settings.Device)
	if err != nil {
		return err
	}
	if p.RowIndex.Given() {
		if choice.CUDA {
			return option.Errorf("rows with their own indices are scored on the CPU; leave out %v", option.Device)
		}
		choice, sides = device.Choice{}, append(sides, engine.IndicesColumn(p.RowIndex))
	}
	if err := p.openColumns(outputs, sides, settings); err != nil {
		return err
	}
	if p.multiLabel {
		if choice.CUDA && p.tensors == nil {
			p.Note("each value is only compared with a cut, which takes less time than a copy to the GPU, " +
				"so the CPU does it")
		}
		p.needHost("several labels to a row are compared with their cuts there")
		choice = device.Choice{}
	}
	size := device.Size{Values: p.info.Rows() * int64(p.info.Width()), Type: p.info.Type, Threads: p.Threads}
	if choice, err = p.openInPlace(choice); err == nil {
		p.backend, err = choice.Open(size, p.processor, p.Warn)
	}
	if err == nil {
		p.Feed.Outputs = p.peek(p.Feed.Outputs)
		err = p.labels.settle(p.Pass, &p.outputs)
	}
	if err != nil {
		p.close()
	}
	return err
}

func (p *pass) openColumns(outputs input.Ref, sides []engine.Column, settings engine.Settings) (err error) {
	if p.names, err = p.classNames(p.known.ClassNames); err != nil {
		return err
	}
	hints := input.Options{Classes: p.known.Classes, Names: p.names, MultiLabel: p.multiLabel}
	hints.Axes = func(outputs, labels *input.Shaped) (*input.Splitting, error) {
		return (&axes{outputs, labels, p.ClassAxis, p.known, p.multiLabel, settings.Note}).decide()
	}
	if p.known.Task.Decides() {
		hints.Axes = rowsAlone
	}
	if p.listed {
		hints.Names = nil
	} else if p.Kind == auto && !p.multiLabel {
		hints.Inspect = sameKind()
	}
	lead := engine.Column{
		Request: input.Request{Ref: outputs, Role: input.Outputs, Noun: "outputs"},
		Reshape: func(opened *engine.Pass, s source.Source) source.Source {
			p.tensors, _ = s.(*device.Tensors)
			if p.mayBeEmpty && s.Info().Rows() == 0 && outputs.Specs() == nil {
				p.empty = true
				return noRows(s.Info().Name, cmp.Or(p.known.Classes, 2))
			}
			return p.known.asOneRow(opened, s)
		},
		Side: func(opened *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
			s, err := p.outputs.open(s, opened.Files, p.known, p.Kind)
			return engine.Side{Source: s}, err
		},
	}
	if p.Pass, err = engine.Open(append([]engine.Column{lead}, sides...), settings, p.Text, hints); err != nil {
		return err
	}
	p.Feed.First = p.FirstRow
	p.paths = append(slices.Clip(p.Files.Paths), p.ClassNamesFile, p.known.Path)
	return nil
}

// labelsColumn returns the column of the true classes, which must come first beside the outputs.
// labeler is that of earlier rows with the same options, or nil.
func (p *pass) labelsColumn(labels input.Ref, labeler *engine.Labeler) engine.Column {
	p.labels = &labelReader{Labeler: labeler, reading: &p.Reading, are: p.known.LabelsAre}
	return engine.Column{
		Request: input.Request{Ref: labels, Role: input.Labels, Noun: "labels", Option: option.Labels},
		Side: func(opened *engine.Pass, s source.Source, stored dtype.Type) (engine.Side, error) {
			if p.empty {
				return engine.Side{Source: s}, nil
			}
			p.labels.unordered = opened.Files.Unordered
			if opened.Files.SortedKeys && stored != dtype.Text {
				opened.Warn(fmt.Sprintf("%s: the labels are read as numbers of its JSON keys, which are in "+
					"alphabetical order: %s. If its writer sorted them, pass %v with a file of the names "+
					"in class order", p.info.Name, input.Listing(p.headers), option.Classes))
			}
			return p.labels.open(s, stored, &p.outputs)
		},
	}
}

// openLike opens a pass over outputs like those that the known calibrator was made from.
func (p *pass) openLike(outputs input.Ref, sides []engine.Column, settings engine.Settings) error {
	c := p.known
	err := p.open(outputs, sides, settings)
	if _, ok := errors.AsType[*classCountError](err); ok {
		return fmt.Errorf("%w, but %s was made for %d; give it the outputs of the model that was calibrated, "+
			"or pick their columns with FILE:SELECTOR", err, c.name(), c.Classes)
	}
	if err != nil {
		return err
	}
	if err = c.checkKind(&p.outputs, p.Kind, &p.Settings); err != nil {
		p.close()
		return cmp.Or(p.sampleErr, err)
	}
	p.rescaleOnHost(&c.File)
	return nil
}

// rescaleOnHost notes that vector scaling or class ids, if there are any, need the rows on the host.
func (p *pass) rescaleOnHost(f *File) {
	if f.Scaling != nil {
		p.needHost("vector scaling is done there")
	}
	if f.Listed {
		p.needHost("the class ids are matched there")
	}
}

// do starts the job on the back end and takes every row through the stage.
func (p *pass) do(ctx context.Context, job backend.Job, stage engine.Stage) error {
	if p.sampleErr != nil {
		return p.sampleErr
	}
	if err := p.start(ctx, job); err != nil || p.empty {
		return err
	}
	if p.run.Device() == "cpu" { // A GPU wants the rows read into its pinned buffers.
		p.Files.AllowViews()
	} else if p.inPlace != nil {
		stage = p.keepInPlace(stage, p.job.Timing)
	}
	if err := p.Run(ctx, p.run, stage); err != nil {
		return new(p.guesses()).explain(err)
	}
	if p.Rows == 0 && !p.partial {
		return fmt.Errorf("%s: all its %d rows have an ignored label, which leaves no rows; check %v",
			p.info.Name, p.Ignored, option.IgnoreLabel)
	}
	return nil
}

// smallBatch is the most values for which setting up is a noticeable part of the work.
const smallBatch = 1 << 24

// smallBlock is the values in a block of such a batch.
const smallBlock = 1 << 15

// start sets p.workers. For a small batch on the CPU, they are those of an earlier call if it can.
func (p *pass) start(ctx context.Context, job backend.Job) error {
	if ctx == nil {
		return option.NilContext()
	}
	job.Classes, job.Type, job.Timing = p.info.Width(), p.info.Type, backend.TimingOf(ctx)
	job.Threads, job.BatchRows, job.Memory = p.Threads, p.BatchRows, p.MaxMemory/4
	job.Planar = p.planar && source.Count(p.grid.Shapes[0][p.grid.ClassAxis+1:]) > 1
	if p.grid == nil && !p.rowsOnly {
		job.Planar = source.AllowPlanes(p.Feed.Outputs)
	}
	rows := p.info.Rows()
	small := rows != source.Unknown && rows <= smallBatch/int64(job.Classes)
	on := p.backend
	if p.inPlace != nil {
		on, job.Resident = p.inPlace, true
	}
	if small && job.Timing == nil && on == backend.Backend(p.processor) {
		p.lender = p.known.prepared
		// The rows are likely to be few, and short blocks share them out more evenly.
		if !job.Planar {
			job.BatchRows = cmp.Or(job.BatchRows, max(1, min(4096, smallBlock/job.Classes)))
		}
	} else {
		// Only a GPU has a use for these.
		job.First, job.Rows, job.NoSelection = p.Feed.First, rows, job.NoSelection || p.partial
	}
	if p.workers = p.lender.take(&job, p.ISA); p.workers == nil {
		run, err := on.Start(job)
		if err != nil {
			return err
		}
		p.workers = &workers{job: job, isa: p.ISA, run: run, inspector: p.processor.NewInspector(job.Classes)}
	}
	if p.lender != nil {
		p.Spare = &p.spare
	}
	return nil
}

// selectOnDevice is a threshold.Selector for scores that are all still on the device.
func (p *pass) selectOnDevice(ctx context.Context, ranks []int64) ([]selectk.Order, error) {
	found, err := p.run.Select(ctx, ranks)
	if errors.Is(err, backend.ErrNotResident) {
		return nil, nil
	}
	return found, err
}

// close has nothing to report, since the pass wrote to neither inputs nor device.
func (p *pass) close() {
	switch {
	case p.workers == nil:
	case p.lender != nil:
		p.lender.put(p.workers)
	default:
		_ = p.run.Close()
	}
	p.workers = nil
	for _, other := range p.others {
		other.close()
	}
	p.Close()
}

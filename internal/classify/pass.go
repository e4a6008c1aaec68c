package classify

import (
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
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/selectk"
)

// pass is the engine's pass over a model's outputs, with the back end that scores them.
type pass struct {
	*engine.Pass
	Reading
	backend   backend.Backend
	run       backend.Run
	inspector *cpu.Inspector

	paths  []string // of all the inputs
	others []*pass  // whose outputs are columns of this one

	// These describe the outputs.
	info           source.Info
	head           []float32   // their first rows
	binary         scores.Look // what they were taken for, if they were one column
	names, headers []string

	// partial marks a piece of a larger job, all of whose rows may be ignored.
	partial bool
}

// newPass returns a pass that is not yet open. The options must have passed their checks.
func newPass(reading *Reading) *pass { return &pass{Reading: *reading} }

// open opens the outputs and the columns beside them, and chooses the device. known is what a
// calibrator already says of the outputs. It is empty in calibration.
func (p *pass) open(outputs input.Ref, sides []engine.Column, known *File, settings engine.Settings) error {
	processor, err := cpu.New(settings.ISA)
	if err != nil {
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
	if err := p.openColumns(outputs, sides, known, settings); err != nil {
		return err
	}
	size := device.Size{Values: p.info.Rows() * int64(p.info.Width()), Type: p.info.Type, Threads: p.Threads}
	if p.backend, err = choice.Open(size, processor, p.Warn); err != nil {
		p.close()
		return err
	}
	p.inspector = processor.NewInspector(p.info.Width())
	p.head, p.Feed.Outputs = source.Peek(p.Feed.Outputs, scores.SampleRows(p.info.Width()))
	return nil
}

func (p *pass) openColumns(outputs input.Ref, sides []engine.Column, known *File, settings engine.Settings) (
	err error,
) {
	if p.names, err = p.classNames(known.ClassNames); err != nil {
		return err
	}
	hints := input.Options{Classes: known.Classes, Names: p.names}
	if p.Kind == auto {
		hints.Inspect = sameKind()
	}
	lead := engine.Column{
		Request: input.Request{Ref: outputs, Role: input.Outputs, Noun: "outputs"},
		Side: func(opened *engine.Pass, s source.Source, _ dtype.Type) (engine.Side, error) {
			s, err := p.openOutputs(s, opened.Files, known)
			return engine.Side{Source: s}, err
		},
	}
	if p.Pass, err = engine.Open(append([]engine.Column{lead}, sides...), settings, p.Text, hints); err != nil {
		return err
	}
	p.Feed.First = p.FirstRow
	p.paths = append(slices.Clip(p.Files.Paths), p.ClassNamesFile)
	return nil
}

// openOutputs checks the outputs' shape, and returns them as floats with a column for each class.
func (p *pass) openOutputs(s source.Source, files *input.Opened, known *File) (source.Source, error) {
	if err := checkOutputs(s.Info()); err != nil {
		return nil, err
	}
	s = asFloats(s)
	if s.Info().Width() == 1 {
		s = p.widenBinary(s, known.Kind)
	}
	p.info, p.headers = s.Info(), files.Headers
	if p.names == nil {
		p.names = files.Names
	}
	if known.Classes != 0 && p.info.Width() != known.Classes {
		return nil, &classCountError{p.info, p.binary != ""}
	}
	return s, checkNames(p.names, p.info.Width(), p.info.Name)
}

// widenBinary makes two classes of one column. That is a probability, unless
// the user says logits, or the calibrator does and the values bear it out.
func (p *pass) widenBinary(s source.Source, known string) source.Source {
	head, s := source.Peek(s, scores.SampleRows(1))
	outside := slices.ContainsFunc(head, func(v float32) bool { return v < 0 || v > scores.MaxProbability })
	p.binary = scores.LooksProbs
	if p.Kind == logits || p.Kind == auto && known == logits && outside {
		p.binary = scores.LooksLogits
	}
	return asTwoClasses(s, p.binary == scores.LooksLogits)
}

// labelsColumn returns the column of the true classes.
func (p *pass) labelsColumn(labels input.Ref) engine.Column {
	return engine.Column{
		Request: input.Request{Ref: labels, Role: input.Labels, Noun: "labels", Option: option.Labels},
		Side: func(_ *engine.Pass, s source.Source, stored dtype.Type) (engine.Side, error) {
			// Headers like class_0 are worth keeping only if the labels use them.
			if stored == dtype.Text && p.names == nil {
				p.names = p.headers
			}
			return engine.Labels(s, engine.Labeling{
				Outputs: p.info.Name, Classes: p.info.Width(), Base: p.LabelBase,
				Names: p.names, Headers: p.headers, StoredAsText: stored == dtype.Text, Ignore: p.IgnoreLabels,
			})
		},
	}
}

// look says what the first rows look like.
func (p *pass) look() scores.Look {
	if p.binary != "" {
		return p.binary
	}
	return scores.Detect(p.head, p.info.Width())
}

// rowLooks says of each of the first rows whether it looks like logits or probabilities. It is
// empty for one-column input.
func (p *pass) rowLooks() scores.RowLooks {
	if p.binary != "" {
		return ""
	}
	return scores.LookAt(p.head, p.info.Width())
}

// do starts the job on the back end and takes every row through the stage.
func (p *pass) do(ctx context.Context, job backend.Job, stage engine.Stage) (err error) {
	job.Classes, job.Type, job.Rows = p.info.Width(), p.info.Type, p.info.Rows()
	job.First, job.Timing = p.Feed.First, backend.TimingOf(ctx)
	job.Threads, job.BatchRows, job.Memory = p.Threads, p.BatchRows, p.MaxMemory/4
	if p.run, err = p.backend.Start(job); err != nil {
		return err
	}
	if p.run.Device() == "cpu" { // A GPU wants the rows read into its pinned buffers.
		p.Files.AllowViews()
	}
	if err := p.Run(ctx, p.run, stage); err != nil {
		return err
	}
	if p.Rows == 0 && !p.partial {
		return fmt.Errorf("%s: all its %d rows have an ignored label, which leaves no rows; check %v",
			p.info.Name, p.Ignored, option.IgnoreLabel)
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
	if p.run != nil {
		_ = p.run.Close()
	}
	for _, other := range p.others {
		other.close()
	}
	p.Close()
}

// openFor opens a pass over outputs like those that a calibrator was made from.
func (p *pass) openFor(c *Calibrator, outputs input.Ref, sides []engine.Column, settings engine.Settings) error {
	err := p.open(outputs, sides, &c.File, settings)
	if _, ok := errors.AsType[*classCountError](err); ok {
		return fmt.Errorf("%w, but %s was made for %d; give it the outputs of the model that was calibrated, "+
			"or pick their columns with FILE:SELECTOR", err, c.name(), c.Classes)
	}
	if err != nil {
		return err
	}
	p.paths = append(p.paths, c.Path)
	if err = c.checkKind(p.info.Name, p.Kind, p.look(), len(p.head)); err != nil {
		p.close()
	}
	return err
}

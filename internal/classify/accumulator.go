package classify

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Batch is gpucal.Batch.
type Batch struct {
	Outputs, Labels input.Ref
	Columns
}

// Accumulator is gpucal.Accumulator. The zero value has the default options.
type Accumulator struct {
	opts      Options
	j         *calibration // from the first batch on
	collector *threshold.Collector
	looks     scores.RowLooks
	batches   int
	err       error // after which the collector may hold part of a batch
}

// NewAccumulator checks the options, and keeps a copy that later changes do not reach.
func NewAccumulator(opts Options) (Accumulator, error) {
	if opts.Tune.any() {
		return Accumulator{}, option.Errorf("tuning reads the rows twice, so it cannot be done a batch at a time; " +
			"tune on other rows, and give the values")
	}
	if opts.Output != "" || opts.ScoresOutput != "" || len(opts.given(nil)) > 0 {
		return Accumulator{}, option.Errorf("an accumulator writes no files, and takes groups, weights and folds " +
			"with each batch")
	}
	trial := opts
	trial.Warn = nil
	if trial.Guarantee.By == threshold.ByGroup {
		trial.Groups = input.Files("to come")
	}
	if _, err := newCalibration(trial); err != nil {
		return Accumulator{}, err
	}
	opts.Alphas, opts.ExactAlphas = slices.Clone(opts.Alphas), slices.Clone(opts.ExactAlphas)
	opts.ClassNames, opts.IgnoreLabels = slices.Clone(opts.ClassNames), slices.Clone(opts.IgnoreLabels)
	if opts.Lambda != nil {
		opts.Lambda = new(*opts.Lambda)
	}
	if opts.KReg != nil {
		opts.KReg = new(*opts.KReg)
	}
	return Accumulator{opts: opts}, nil
}

// Add scores a batch.
func (a *Accumulator) Add(ctx context.Context, b Batch) error {
	if a.err != nil {
		return a.err
	}
	a.batches++
	j, p, err := a.open(b)
	if err != nil {
		return fmt.Errorf("batch %d: %w", a.batches, err)
	}
	defer p.close()
	if a.j == nil {
		a.j, a.collector = j, j.newCollector()
	}
	a.looks, p.partial = a.looks.Join(p.rowLooks(), j.c.Classes), true
	// This stands if a callback panics.
	a.err = fmt.Errorf("batch %d was only partly added, so start again", a.batches)
	if err := j.score(ctx, p, a.collector, nil); err != nil {
		a.err = fmt.Errorf("%w: %w", a.err, err)
		return fmt.Errorf("batch %d: %w", a.batches, err)
	}
	a.err = nil
	j.FirstRow += p.Rows + p.Ignored
	return nil
}

func (a *Accumulator) open(b Batch) (j *calibration, p *pass, err error) {
	j = a.j
	known := new(File)
	if j == nil {
		opts := a.opts
		opts.Columns = b.Columns
		if j, err = newCalibration(opts); err != nil {
			return nil, nil, err
		}
	} else {
		known = &j.c.File
	}
	if b.Groups.Given() != j.Groups.Given() || b.Weights.Given() != j.Weights.Given() ||
		b.Folds.Given() != j.Folds.Given() {
		return nil, nil, option.Errorf("groups, weights and folds must come with every batch or with none")
	}
	p, err = j.open(b.Outputs, b.Labels, b.Columns, known)
	if _, ok := errors.AsType[*classCountError](err); ok {
		err = fmt.Errorf("%w, but those of the first batch had %d; give the outputs of one model", err, known.Classes)
	}
	switch {
	case err != nil:
		return nil, nil, err
	case p.info.Rows() == 0:
		err = fmt.Errorf("%s: it has no rows; skip empty batches", p.info.Name)
	case a.j == nil:
		err = j.describe(p)
	case len(p.head) >= scores.FewValues:
		err = j.c.checkKind(p.info.Name, j.Kind, p.look(), len(p.head))
	}
	if err != nil {
		p.close()
		return nil, nil, err
	}
	return j, p, nil
}

// Calibrator returns the calibrator of the rows so far.
func (a *Accumulator) Calibrator(ctx context.Context) (*Calibrator, error) {
	if a.err != nil {
		return nil, a.err
	}
	if a.j == nil || a.j.read == 0 {
		return nil, errors.New("there are no rows to calibrate on; add a batch with labels that are not ignored")
	}
	j := *a.j
	j.c = new(*j.c)
	if err := j.redetect("the first batch", a.looks); err != nil {
		return nil, err
	}
	if err := j.finish(ctx, a.collector, nil); err != nil {
		return nil, err
	}
	return j.c, nil
}

// Close frees the scores, and removes any temporary file.
func (a *Accumulator) Close() {
	if a.collector != nil {
		a.collector.Close()
	}
	*a = Accumulator{err: errors.New("the accumulator is closed; start another")}
}

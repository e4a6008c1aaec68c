package classify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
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
	opts Options
	// run is nil until the first batch with rows.
	run *accumulation
	// undecided says that the rows so far are too few to tell logits from probabilities. Until they
	// do, run takes them for logits, and asProbs, unless it has failed, for probabilities.
	undecided bool
	asProbs   *accumulation
	looks     scores.RowLooks
	batches   int
	err       error // after which run may hold part of a batch
}

// accumulation is the scores of some batches.
type accumulation struct {
	*calibration
	collector *threshold.Collector
}

// NewAccumulator checks the options, and keeps a copy that later changes do not reach.
func NewAccumulator(opts Options) (Accumulator, error) {
	if opts.Tune.any() {
		return Accumulator{}, option.Errorf("tuning reads the rows twice, so it cannot be done a batch at a time; " +
			"tune on other rows, and give the values")
	}
	if opts.Output != "" || opts.ScoresOutput != "" || len(opts.given(nil, nil, nil)) > 0 {
		return Accumulator{}, option.Errorf("an accumulator writes no files, and takes groups, weights, folds and " +
			"the names of units with each batch")
	}
	trial := opts
	trial.Warn = nil
	if trial.Guarantee.By == threshold.ByGroup {
		trial.Columns = opts.placeholders(true, false, false, false)
	}
	if _, err := newCalibration(trial); err != nil {
		return Accumulator{}, err
	}
	opts.Alphas, opts.ExactAlphas = slices.Clone(opts.Alphas), slices.Clone(opts.ExactAlphas)
	opts.ClassNames, opts.IgnoreLabels = slices.Clone(opts.ClassNames), slices.Clone(opts.IgnoreLabels)
	opts.Prior.Counts, opts.Prior.Names = slices.Clone(opts.Prior.Counts), slices.Clone(opts.Prior.Names)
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
	if err := a.add(ctx, b); err != nil {
		return fmt.Errorf("batch %d: %w", a.batches, err)
	}
	return nil
}

// errPartlyAdded stands while a batch is added, and so remains if a callback panics.
var errPartlyAdded = errors.New("a batch was only partly added, so start again")

func (a *Accumulator) add(ctx context.Context, b Batch) (err error) {
	run := a.run
	if run == nil {
		if run, err = a.begin(b); err != nil {
			return err
		}
	}
	p, err := run.open(b)
	if err != nil {
		return err
	}
	defer p.close()
	if p.empty {
		return nil
	}
	switch {
	case a.run == nil:
		err = a.describe(run, p, b)
	case p.multiLabel && run.Kind == auto && run.rows()*int64(run.c.Classes) < scores.FewValues:
		// So few logits may all have been in [0, 1]. Both kinds are scored alike, so the kind can still change.
		if p.look() == scores.LooksLogits {
			run.c.Kind, run.c.Detected = logits, scores.LooksLogits
		}
	case !a.undecided && p.leadingRows()*p.info.Width() >= scores.FewValues:
		err = run.c.checkKind(&p.outputs, run.Kind, &run.Settings)
	}
	if err := cmp.Or(p.sampleErr, err); err != nil {
		return err
	}
	if len(a.looks) < scores.SampleRows(run.c.Classes) {
		a.looks = a.looks.Join(p.rowLooks(), run.c.Classes)
	}
	a.err = errPartlyAdded
	if err = run.add(ctx, p); err == nil && a.undecided {
		err = a.reconsider(ctx, b)
	}
	a.err = nil
	if err != nil {
		a.err = fmt.Errorf("batch %d was only partly added, so start again: %w", a.batches, err)
	}
	return err
}

// begin returns an accumulation for batches with the columns of this one.
func (a *Accumulator) begin(b Batch) (*accumulation, error) {
	opts := a.opts
	// Of these, it is only asked whether they are given. The batch's memory must not be kept.
	opts.Columns = opts.placeholders(b.Groups.Given(), b.Weights.Given(), b.Folds.Given(), b.Units.Given())
	opts.ClassIDs = placeholder[b.ClassIDs.Given()]
	if b.Units.IsNone() {
		opts.Units = b.Units
	}
	j, err := newCalibration(opts)
	if err != nil {
		return nil, err
	}
	j.c.Kind, j.c.prepared = "", new(prepared)
	return &accumulation{calibration: j}, nil
}

var placeholder = map[bool]input.Ref{true: input.Files("with each batch")}

func (c *Columns) placeholders(groups, weights, folds, units bool) Columns {
	all := Columns{Groups: placeholder[groups], Weights: placeholder[weights], Folds: placeholder[folds],
		Units: placeholder[units]}
	if !units && c.Units.IsNone() {
		all.Units = c.Units
	}
	return all
}

// describe records what the first batch is, or that it is too small to tell.
func (a *Accumulator) describe(run *accumulation, p *pass, b Batch) error {
	look := p.look()
	// A file is decided at once, since a pipe could not be read a second time.
	wait := run.Kind == auto && !run.Normalize && p.binary == "" && !p.multiLabel && !p.listed &&
		b.Outputs.Specs() == nil &&
		p.info.Rows() < fewRows && !areLogits(look)
	err := run.describe(p)
	if wait {
		run.c.Kind, err = logits, cmp.Or(p.sampleErr, run.settleUnits(p.grid))
	}
	if err == nil {
		err = run.settlePrior(p)
	}
	if err != nil {
		return err
	}
	run.collector = run.newCollector()
	a.run, a.undecided = run, wait
	if wait {
		j := *run.calibration
		j.c, j.groups, j.units = new(*j.c), engine.NewDictionary(), engine.NewUnitDictionary()
		j.c.Kind = probs
		a.asProbs = &accumulation{&j, j.newCollector()}
	}
	return nil
}

func areLogits(look scores.Look) bool {
	return look == scores.LooksLogits || look == scores.LooksLogProbs
}

// reconsider scores a batch as probabilities too, and decides between the two kinds if it can.
func (a *Accumulator) reconsider(ctx context.Context, b Batch) error {
	look := a.looks.Verdict()
	if a.asProbs != nil && !areLogits(look) {
		p, err := a.asProbs.open(b)
		if err == nil {
			err = a.asProbs.add(ctx, p)
			p.close()
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil && look == scores.LooksProbs && a.run.rows() >= fewRows:
			return err
		case err != nil:
			a.asProbs.close()
			a.asProbs = nil
		}
	}
	if !areLogits(look) && a.run.rows() < fewRows {
		return nil
	}
	chosen, err := a.decided(a.looks)
	if err != nil {
		return err
	}
	chosen.c.Detected = look
	if chosen != a.run {
		a.run, a.asProbs = a.asProbs, a.run
	}
	a.asProbs.close()
	a.asProbs, a.undecided = nil, false
	return nil
}

// decided returns the accumulation that stands, if the leading rows have these looks.
func (a *Accumulator) decided(looks scores.RowLooks) (*accumulation, error) {
	if !a.undecided {
		return a.run, nil
	}
	kind, err := a.run.settleKind("outputs", looks.Verdict())
	switch {
	case err != nil || kind == logits:
		return a.run, err
	case a.asProbs == nil:
		return nil, fmt.Errorf("most of the first rows look like probabilities, but some of them cannot be; "+
			"check them, or pass %v if they are logits", option.Input.Is(logits))
	}
	return a.asProbs, nil
}

// open opens a batch, which must be like those before it.
func (r *accumulation) open(b Batch) (*pass, error) {
	if b.ClassIDs.Given() != r.c.Listed || b.Groups.Given() != r.Groups.Given() ||
		b.Weights.Given() != r.Weights.Given() ||
		b.Folds.Given() != r.Folds.Given() || b.Units.Given() != r.Units.Given() || b.Units.IsNone() &&
		!r.Units.IsNone() {
		return nil, option.Errorf("groups, weights, folds, units and class ids must come with every batch or with none")
	}
	p := newPass(&r.Reading, r.c)
	p.FirstRow += r.rows()
	p.partial, p.mayBeEmpty = true, true
	err := p.open(b.Outputs, r.columns(p, b.Labels, b.Columns), r.Settings)
	if _, ok := errors.AsType[*classCountError](err); ok {
		err = fmt.Errorf("%w, but those of the first batch had %d; give the outputs of one model", err, r.c.Classes)
	}
	if err == nil && !p.empty && r.c.Classes != 0 && (p.grid == nil) != (r.c.Axes == 0) {
		p.close()
		return nil, fmt.Errorf("%s: its axes are not those of the first batch, which had %d; "+
			"give every batch the same, "+
			"and pass %v if some have length 1", p.info.Name, max(2, r.c.Axes), option.ClassAxis)
	}
	return p, err
}

func (r *accumulation) add(ctx context.Context, p *pass) error {
	r.labeler, r.c.LabelsAre = p.labels.Labeler, p.labels.are
	if r.c.ClassNames != nil { // They are known from now on, so the file need not be read again.
		r.ClassNames, r.ClassNamesFile = nil, ""
	}
	return r.score(ctx, p, r.collector, nil)
}

// rows returns the number of rows so far, ignored ones included.
func (r *accumulation) rows() int64 { return r.read + r.c.Ignored }

// close frees the scores. r may be nil.
func (r *accumulation) close() {
	if r != nil {
		r.collector.Close()
	}
}

// Rows returns the number of rows that have been added, ignored ones included.
func (a *Accumulator) Rows() int64 {
	if a.run == nil {
		return 0
	}
	return a.run.rows()
}

var errNoRows = errors.New("there are no rows to calibrate on; add a batch with labels that are not ignored")

// Calibrator returns the calibrator of the rows so far.
func (a *Accumulator) Calibrator(ctx context.Context) (*Calibrator, error) {
	if a.err != nil {
		return nil, a.err
	}
	if a.run == nil || a.run.read == 0 {
		return nil, errNoRows
	}
	run, err := a.decided(a.looks)
	if err != nil {
		return nil, err
	}
	j := *run.calibration
	j.c = new(*j.c)
	if err := j.redetect("the first batch", a.looks); err != nil {
		return nil, err
	}
	if err := j.finish(ctx, run.collector, nil); err != nil {
		return nil, err
	}
	return j.c, nil
}

// Close frees the scores, and removes any temporary file.
func (a *Accumulator) Close() {
	a.run.close()
	a.asProbs.close()
	*a = Accumulator{err: errors.New("the accumulator is closed; start another")}
}

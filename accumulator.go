package gpucal

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// Batch is some rows for an [Accumulator]. Groups, Weights and Folds are as in
// [Guarantee]; every batch must have the same ones.
type Batch struct{ Outputs, Labels, Groups, Weights, Folds Input }

// Accumulator calibrates a batch at a time, and keeps only the scores. The calibrator is
// the one that [Calibrate] gives on all the rows. It is not safe for concurrent use.
type Accumulator struct {
	opts      Options
	j         *calibration // from the first batch on
	collector *threshold.Collector
	looks     scores.RowLooks
	batches   int
	err       error // after which the collector may hold part of a batch
}

// NewAccumulator takes the options of Calibrate, but for tuning, files to write, and
// columns, which come with each batch. Close it when done.
func NewAccumulator(opts Options) (*Accumulator, error) {
	if opts.Tune.any() {
		return nil, usage.Errorf("tuning reads the rows twice, so it cannot be done a batch at a time; tune on other rows, and give the values")
	}
	if opts.Output != "" || opts.ScoresOutput != "" || len(opts.columns(nil)) > 0 {
		return nil, usage.Errorf("an accumulator writes no files, and takes groups, weights and folds with each batch")
	}
	trial := opts
	if trial.Warn = nil; trial.By == ByGroup {
		trial.Groups = Strings(nil)
	}
	if _, err := newCalibration(trial); err != nil {
		return nil, err
	}
	return &Accumulator{opts: opts.clone()}, nil
}

var errNilAccumulator = errors.New("the accumulator is nil; make one with NewAccumulator")

// Add scores a batch, whose rows continue the global index. A batch of the wrong shape or
// kind is refused whole. After any other error, the accumulator can only be closed.
func (a *Accumulator) Add(ctx context.Context, b Batch) error {
	if a == nil {
		return errNilAccumulator
	}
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
	a.looks, p.partial = a.looks.Join(p.looks(), j.c.saved.Classes), true
	// This stands if a callback panics.
	a.err = fmt.Errorf("batch %d was only partly added, so start again", a.batches)
	if err := j.score(ctx, p, a.collector, nil); err != nil {
		a.err = fmt.Errorf("%w: %w", a.err, err)
		return fmt.Errorf("batch %d: %w", a.batches, err)
	}
	a.err = nil
	j.FirstRow += p.rows + p.ignored
	return nil
}

func (a *Accumulator) open(b Batch) (j *calibration, p *pass, err error) {
	g := Guarantee{Groups: b.Groups, Weights: b.Weights, Folds: b.Folds}
	var known expected
	if j = a.j; j == nil {
		opts := a.opts
		opts.Groups, opts.Weights, opts.Folds = g.Groups, g.Weights, g.Folds
		if j, err = newCalibration(opts); err != nil {
			return nil, nil, err
		}
	} else if known = j.c.saved.expected(); g.Groups.given() != j.Groups.given() || g.Weights.given() != j.Weights.given() || g.Folds.given() != j.Folds.given() {
		return nil, nil, usage.Errorf("groups, weights and folds must come with every batch or with none")
	}
	running := &j.Running
	if a.j != nil { // A copy, since each pass wraps the callbacks.
		running = new(j.Running)
	}
	p, err = openPass(b.Outputs, append([]column{labelsColumn(b.Labels)}, g.columns(j.groups)...), known, &j.Reading, running)
	if _, ok := errors.AsType[*classCountError](err); ok {
		err = fmt.Errorf("%w, but those of the first batch had %d; give the outputs of one model", err, known.classes)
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

// Calibrator returns the calibrator of the rows so far. More may be added afterwards.
func (a *Accumulator) Calibrator(ctx context.Context) (*Calibrator, error) {
	if a == nil {
		return nil, errNilAccumulator
	}
	if a.err != nil || a.j == nil || a.j.read == 0 {
		return nil, cmp.Or(a.err, errors.New("there are no rows to calibrate on; add a batch with labels that are not ignored"))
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
	if a == nil {
		return
	}
	if a.collector != nil {
		a.collector.Close()
	}
	*a = Accumulator{err: errors.New("the accumulator is closed; start another")}
}

// redetect judges the leading rows of a job whose first piece may have had only some of them.
// There are no looks for one column, which is taken as it is.
func (j *calibration) redetect(piece string, looks scores.RowLooks) error {
	s := &j.c.saved
	if looks == "" || looks.Verdict() == s.Detected {
		return nil
	}
	s.Detected = looks.Verdict()
	kind, err := j.settleKind("the outputs", s.Detected)
	if err == nil && kind != s.Kind {
		err = fmt.Errorf("%s was taken for %s, but with the rows after it the outputs look like %s; say which with --input, and score them again", piece, s.Kind, s.Detected)
	}
	return err
}

package classify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// calibration is a calibrator in the making.
type calibration struct {
	Options
	c             *Calibrator
	spec          threshold.Spec
	groups, units *engine.Dictionary
	// labeler is that of the last rows, which an accumulator uses again.
	labeler *engine.Labeler
	// tuned, if set, reports whether a row was used for tuning.
	tuned func(row int64) bool
	// read counts the rows that were not ignored.
	read      int64
	agreement agreement.Counts
	guesses   guesses
	// examples is the length of the first axis so far, if the outputs have positions.
	examples int64
	// last describes the last example of a piece of a job, which a merge may drop as padding.
	last lastExample
}

// lastExample is a row, or all the positions of an index on the first axis.
type lastExample struct {
	Read, Ignored, Scores int64
	// Hit says that it is a row whose label is its top class.
	Hit bool
}

// newCalibration checks the options.
func newCalibration(opts Options) (j *calibration, err error) {
	j = &calibration{Options: opts, groups: engine.NewDictionary(), units: engine.NewUnitDictionary(),
		c: new(Calibrator)}
	j.c.Task, j.c.Listed = j.task(), j.ClassIDs.Given()
	if err := errors.Join(j.check(), j.Check()); err != nil {
		return nil, err
	}
	if j.c.Method, err = j.method(); err != nil {
		return nil, err
	}
	if err := j.checkPrior(); err != nil {
		return nil, err
	}
	if j.spec, err = j.Options.spec(); err != nil {
		return nil, err
	}
	threshold.WarnOfHighAlpha(j.spec.Alphas, j.Warn)
	return j, j.checkTuning(&j.c.Method)
}

// open opens a pass over all the rows.
func (j *calibration) open(outputs, labels input.Ref) (*pass, error) {
	p := newPass(&j.Reading, &Calibrator{File: File{Header: j.c.Header, Listed: j.c.Listed}})
	return p, p.open(outputs, j.columns(p, labels, j.Columns), j.Settings)
}

// columns returns those that go beside the outputs of a pass.
func (j *calibration) columns(p *pass, labels input.Ref, others Columns) []engine.Column {
	return append([]engine.Column{p.labelsColumn(labels, j.labeler)}, others.given(p, j.groups, j.units)...)
}

// begin opens a pass over all the rows, and records what the outputs are.
func (j *calibration) begin(outputs, labels input.Ref) (*pass, error) {
	p, err := j.open(outputs, labels)
	if err != nil {
		return nil, err
	}
	if err = j.describe(p); err == nil {
		err = j.settlePrior(p)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// describe records what the outputs are.
func (j *calibration) describe(p *pass) (err error) {
	c := j.c
	c.Classes, c.ClassNames, c.Detected = p.info.Width(), p.names, p.look()
	c.Habits = Habits{OneColumn: p.binary != "", LabelsAre: p.labels.are}
	c.Layout, c.Chosen, j.guesses = layoutOf(p.grid), p.chosen(), p.guesses()
	if j.Kind == auto && !j.Normalize {
		if err := p.checkScale(); err != nil {
			return err
		}
	}
	if err := j.settleUnits(p.grid); err != nil {
		return err
	}
	if c.Listed && j.Kind == logits {
		c.Detected = scores.LooksLogits // and so they are not taken for logarithms
	}
	c.Kind, err = j.settleKind(p.info.Name, c.Detected)
	c.Normalize = j.Normalize && c.Kind == probs
	return cmp.Or(p.sampleErr, err)
}

// redetect judges the leading rows of a job whose first piece may have had only some of them.
// There are no looks for one column, which is taken as it is.
func (j *calibration) redetect(piece string, looks scores.RowLooks) error {
	c := j.c
	if looks == "" || looks.Verdict() == c.Detected {
		return nil
	}
	c.Detected = looks.Verdict()
	kind, err := j.settleKind("the outputs", c.Detected)
	if err == nil && kind != c.Kind {
		err = fmt.Errorf("%s was taken for %s, but with the rows after it the outputs look like %s; "+
			"say which with %v, and score them again", piece, c.Kind, c.Detected, option.Input)
	}
	return err
}

func (j *calibration) newCollector() *threshold.Collector {
	// A quarter of the memory is the back end's, and selection takes a quarter of the collector's.
	j.spec.Memory, j.spec.Threads, j.spec.Warn = j.MaxMemory/2, j.Threads, j.Warn
	j.spec.Seed, j.spec.ContentDraws, j.spec.Listed = j.c.Seed, j.c.Draws == contentDraws, j.c.Listed
	j.spec.TieRemedy = j.c.tieRemedy(&j.spec)
	return threshold.NewCollector(j.spec)
}

// score gives the score of each row's label to the collector, and to array unless that is nil.
func (j *calibration) score(ctx context.Context, p *pass, collector threshold.Taker, array *sink.Array) error {
	rule, err := j.c.rule(scores.Calibration)
	if err != nil {
		return err
	}
	p.rescaleOnHost(&j.c.File)
	finder, reserver := newUnitFinder(j.Units, p.grid), j.newReserver(collector)
	stage := engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			j.holdOut(b)
			return p.scoreLabels(&j.c.File, lane, b)
		},
		Emit: func(b *engine.Block) error {
			j.noteLast(p, b)
			if array == nil && reserver != nil && reserver.reserve(b) {
				return nil
			}
			if err := j.collect(collector, finder, b); err != nil || array == nil {
				return err
			}
			return array.Append(slices.DeleteFunc(b.Scores, math.IsNaN))
		},
	}
	stage = p.watchLabels(stage, &j.agreement, j.read+j.c.Ignored)
	if err := p.do(ctx, backend.Job{Rule: rule, NoSelection: j.c.rescoresOnHost()}, stage); err != nil {
		return err
	}
	j.read += p.Rows
	j.c.Ignored += p.Ignored
	j.c.Device = p.run.Device()
	if p.grid != nil {
		j.examples += p.grid.Units()
	}
	return nil
}

func (j *calibration) collect(to threshold.Taker, finder *unitFinder, b *engine.Block) error {
	switch {
	case j.c.isMultiLabel():
		return collectUnits(to, finder, b, b.Truth.Classes, b.Truth.Ends)
	case j.spec.Unit != threshold.NoUnits:
		return collectUnits(to, finder, b, b.Labels, nil)
	}
	return to.Add(b.Scores, strataIDs(b), b.Weights, b.Ignored+b.HeldOut > 0)
}

// reserver is collect for a threshold.Collector, but leaves the copying to Block.Later.
type reserver struct {
	collector *threshold.Collector
	// byBlock lasts as long as the blocks are reused, since allocating would slow the ordered step.
	byBlock map[*engine.Block]*reservation
}

type reservation struct {
	threshold.Reservation
	fill func() error
}

// newReserver returns nil unless the taker is a Collector that takes one score for each row.
func (j *calibration) newReserver(to threshold.Taker) *reserver {
	collector, ok := to.(*threshold.Collector)
	if !ok || j.c.isMultiLabel() || j.spec.Unit != threshold.NoUnits {
		return nil
	}
	return &reserver{collector, map[*engine.Block]*reservation{}}
}

// reserve reports whether the collector had a place for the block.
func (s *reserver) reserve(b *engine.Block) bool {
	r := s.byBlock[b]
	if r == nil {
		r = new(reservation)
		r.fill = func() error { r.Fill(); return nil }
		s.byBlock[b] = r
	}
	r.Scores, r.IDs, r.Weights = b.Scores, strataIDs(b), b.Weights
	if !s.collector.Reserve(&r.Reservation, b.Rows-b.Ignored-b.HeldOut) {
		return false
	}
	b.Later = r.fill
	return true
}

// strataIDs returns the groups of a block's rows, or else their classes.
func strataIDs(b *engine.Block) []int32 {
	if b.Groups != nil {
		return b.Groups
	}
	return b.Labels
}

// noteLast keeps j.last up to date.
func (j *calibration) noteLast(p *pass, b *engine.Block) {
	from := b.Rows - 1
	if g := p.grid; g != nil && p.partial {
		positions := source.Count(source.WithoutAxis(g.Shapes[len(g.Shapes)-1], g.ClassAxis)[1:])
		if from = int(min(p.info.Rows()-positions-(b.First-p.Feed.First), int64(b.Rows))); from >= 0 {
			j.last = lastExample{}
		}
	} else if !p.mayEndPiece(b) {
		return
	} else {
		j.last = lastExample{Hit: !p.multiLabel && !b.Skips(from) && p.topClass(b, from) == b.Labels[from]}
	}
	for i := max(0, from); i < b.Rows; i++ {
		switch {
		case b.Skips(i):
			j.last.Ignored++
		case p.multiLabel:
			j.last.Read, j.last.Scores = j.last.Read+1, j.last.Scores+int64(len(b.Truth.Row(i)))
		default:
			j.last.Read, j.last.Scores = j.last.Read+1, j.last.Scores+1
		}
	}
}

// holdOut skips the rows of a block that were used for tuning.
func (j *calibration) holdOut(b *engine.Block) {
	b.HeldOut = 0
	for i := 0; j.tuned != nil && i < b.Rows; i++ {
		if !b.Skips(i) && j.tuned(b.Index(i)) {
			b.Labels[i] = backend.Skip
			b.HeldOut++
		}
	}
}

// finish finds the thresholds. onDevice may be nil.
func (j *calibration) finish(ctx context.Context, collector *threshold.Collector, onDevice threshold.Selector) error {
	if ctx == nil {
		return option.NilContext()
	}
	defer backend.TimingOf(ctx).Start(backend.Selection)()
	c, names := j.c, j.groups.Names()
	if j.spec.Needs().IDs == threshold.ClassIDs {
		names = namesOrIndices(c.ClassNames, c.Classes)
	}
	if j.spec.By == threshold.ByFold && len(names) < 2 {
		return fmt.Errorf("every row is in the fold %q, and CV+ needs two or more; check the column given to %v",
			names[0], option.Folds)
	}
	if collector.Len() == 0 && c.isMultiLabel() {
		return errNoPositives
	}
	if err := j.guesses.check(&j.agreement, j.Warn); err != nil {
		return err
	}
	rule, rows, err := collector.Finish(ctx, names, onDevice)
	if err != nil {
		return err
	}
	c.Rule, c.Rows, c.HeldOut = *rule, rows, j.read-rows
	if c.isMultiLabel() {
		c.Rows, c.Positives, c.HeldOut = j.read, rows, 0
	}
	if c.NamedUnits = j.spec.NamedUnits; c.Unit != threshold.NoUnits && !c.NamedUnits {
		c.EmptyUnits = j.offeredUnits() - c.Units
	}
	c.Format, c.prepared = c.minFormat(), new(prepared)
	if j.agreement.Rows > 0 {
		c.Accuracy = new(j.agreement.Accuracy())
	}
	if c.Listed {
		return c.checkReached(collector.Masked())
	}
	return nil
}

// complete scores every row of a pass and finds the thresholds. array may be nil.
func (j *calibration) complete(ctx context.Context, p *pass, array *sink.Array) error {
	collector := j.newCollector()
	defer collector.Close()
	if err := j.score(ctx, p, collector, array); err != nil {
		return err
	}
	if j.c.rescoresOnHost() {
		return j.finish(ctx, collector, nil)
	}
	return j.finish(ctx, collector, p.selectOnDevice)
}

// save writes the calibrator to file, unless that is nil, and makes all the files of out appear.
func (j *calibration) save(file *atomicfile.File, out *atomicfile.Set) (*Calibrator, error) {
	if file != nil {
		if _, err := calfile.Write(file, j.c.File); err != nil {
			return nil, err
		}
	}
	if err := out.Commit(); err != nil {
		return nil, err
	}
	return j.c, nil
}

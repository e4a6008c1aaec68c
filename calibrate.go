package gpucal

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/agreement"
	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/calfile"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/part"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/sink"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// Calibrate finds a threshold for each level from a model's outputs on rows
// that it was not trained on, and their true labels. A set then holds the true
// label with probability at least 1−α, for rows exchangeable with these.
//
// If labels is the zero Input, they are sought in the files of the outputs.
// With too few rows for a level, its threshold is +inf and there is a warning.
// If several rows are bad, the error names the first.
func Calibrate(ctx context.Context, outputs, labels Input, opts Options) (*Calibrator, error) {
	j, err := newCalibration(opts)
	if err != nil {
		return nil, err
	}
	p, err := j.open(outputs, labels)
	if err != nil {
		return nil, err
	}
	defer func() { p.close() }()
	if err := j.describe(p); err != nil {
		return nil, err
	}

	var out atomicfile.Set
	defer out.Discard()
	calibratorFile, err := out.Create(j.Output, p.paths)
	if err != nil {
		return nil, err
	}
	scoresFile, err := out.Create(j.ScoresOutput, p.paths)
	if err != nil {
		return nil, err
	}

	if j.Tune.any() {
		if err := j.tune(ctx, p); err != nil {
			return nil, err
		}
		again, err := j.open(outputs, labels)
		if err != nil {
			return nil, err
		}
		p.close()
		p = again
	}
	collector := j.newCollector()
	defer collector.Close()
	if err := j.score(ctx, p, collector, scoresFile); err != nil {
		return nil, err
	}
	if err := j.finish(ctx, collector, p.selectOnDevice); err != nil {
		return nil, err
	}
	if calibratorFile != nil {
		if _, err := j.c.WriteTo(calibratorFile); err != nil {
			return nil, err
		}
	}
	if err := out.Commit(); err != nil {
		return nil, err
	}
	return j.c, nil
}

// calibration is a calibrator in the making.
type calibration struct {
	Options
	c      *Calibrator
	spec   threshold.Spec
	groups *engine.Dictionary
	// tuned, if set, reports whether a row was used for tuning.
	tuned func(row int64) bool
	// read counts the rows that were not ignored.
	read      int64
	agreement agreement.Counts
}

func newCalibration(opts Options) (*calibration, error) {
	j := &calibration{Options: opts, groups: engine.NewDictionary(), c: &Calibrator{saved: saved{Header: calfile.Header{Format: calfile.Format}}}}
	alphas, err := threshold.Alphas(j.Alphas, j.ExactAlphas)
	if err != nil {
		return nil, err
	}
	if j.c.saved.Method, err = j.method(); err != nil {
		return nil, err
	}
	if j.spec, err = j.Guarantee.spec(alphas, &j.c.saved.Method); err != nil {
		return nil, err
	}
	return j, j.checkTuning()
}

func (j *calibration) open(outputs, labels Input) (*pass, error) {
	return openPass(outputs, append([]column{labelsColumn(labels)}, j.columns(j.groups)...), expected{}, &j.Reading, &j.Running)
}

// describe records what the outputs are.
func (j *calibration) describe(p *pass) (err error) {
	s := &j.c.saved
	s.Classes, s.ClassNames, s.Detected = p.info.Width(), p.names, p.look()
	s.Kind, err = j.settleKind(p.info.Name, s.Detected)
	s.Normalize = j.Normalize && s.Kind == Probs
	return err
}

func (j *calibration) newCollector() *threshold.Collector {
	// A quarter of the memory is the back end's, and selection takes a quarter of the collector's.
	j.spec.Memory, j.spec.Threads, j.spec.Warn = j.MaxMemory/2, j.Threads, j.warn
	j.spec.TieRemedy = j.c.saved.tieRemedy(&j.spec)
	return threshold.NewCollector(j.spec)
}

// score gives the score of each row's label to the collector, and to file unless that is nil.
func (j *calibration) score(ctx context.Context, p *pass, collector part.Taker, file *atomicfile.File) error {
	rule, err := j.c.saved.rule(scores.Calibration)
	if err != nil {
		return err
	}
	var array *sink.Array
	if file != nil {
		array = sink.NewArray(file)
	}
	stage := engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			b.HeldOut = 0
			for i := 0; j.tuned != nil && i < b.Rows; i++ {
				if !b.Skips(i) && j.tuned(b.Index(i)) {
					b.Labels[i] = backend.Skip
					b.HeldOut++
				}
			}
			return p.scoreBlock(&j.c.saved, lane, b)
		},
		Emit: func(b *engine.Block) error {
			ids, skips := b.Groups, b.Ignored > 0 || j.tuned != nil
			if ids == nil {
				ids = b.Labels
			}
			if err := collector.Add(b.Scores, ids, b.Weights, skips); err != nil || array == nil {
				return err
			}
			return array.Append(slices.DeleteFunc(b.Scores, math.IsNaN))
		},
	}
	stage = p.watchLabels(stage, &j.agreement, j.read+j.c.ignored)
	if err := p.do(ctx, backend.Job{Rule: rule}, stage); err != nil {
		return err
	}
	j.read, j.c.ignored, j.c.device = j.read+p.rows, j.c.ignored+p.ignored, p.run.Device()
	if array == nil {
		return nil
	}
	return array.Finish()
}

func (p *pass) scoreBlock(s *saved, lane backend.Lane, b *engine.Block) error {
	if s.Draws == ContentDraws && s.randomizes() {
		p.fingerprint(&b.Batch)
	}
	if err := s.rescale(b); err != nil {
		return err
	}
	b.Scores = dtype.Resize(b.Scores, b.Rows)
	return lane.Score(&b.Batch, b.Scores)
}

func (j *calibration) finish(ctx context.Context, collector *threshold.Collector, onDevice threshold.Selector) error {
	if ctx == nil {
		return usage.ErrNilContext
	}
	defer backend.TimingOf(ctx).Start(backend.Selection)()
	s, names := &j.c.saved, j.groups.Names()
	if j.spec.By == threshold.ByClass || j.spec.By == threshold.ByCluster {
		names = classLabels(s.ClassNames, s.Classes)
	}
	if j.spec.By == threshold.ByFold && len(names) < 2 {
		return fmt.Errorf("every row is in the fold %q, and CV+ needs two or more; check the column given to --folds", names[0])
	}
	rule, rows, err := collector.Finish(ctx, names, onDevice)
	if err != nil {
		return err
	}
	s.Rule, s.Rows, s.HeldOut = *rule, rows, j.read-rows
	s.Format = s.minFormat()
	j.c.accuracy, j.c.hasAccuracy = j.agreement.Accuracy(), j.agreement.Rows > 0
	j.warnOfLabels(&j.agreement)
	return nil
}

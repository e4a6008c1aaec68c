package gpucal

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/agreement"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/sink"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/threshold"
)

// prediction is a pass that applies a calibrator.
type prediction struct {
	*pass
	calibrator *Calibrator
	opts       *PredictOptions
	rule       *threshold.Applied
	job        backend.Job

	// groups numbers the rows' groups, starting with the calibrator's own. It is
	// nil if none were given.
	groups *engine.Dictionary
	ids    sink.IDs
	// smoothing draws the second uniform of each row.
	smoothing scores.Key
	// ceiling is the largest threshold of any class, when each has its own.
	ceiling float64
	// unnumbered says that the draws would follow indices which the caller did not choose.
	// byContent says that they follow the rows' values.
	unnumbered, byContent bool
	// agreement is nil unless the rows have labels.
	agreement *agreement.Counts
}

// openPrediction opens the outputs, the columns that the options give, and sides.
func (c *Calibrator) openPrediction(outputs Input, sides []column, opts *PredictOptions) (p *prediction, err error) {
	p = &prediction{calibrator: c, opts: opts}
	if p.rule, err = c.level(opts); err != nil {
		return nil, err
	}
	p.smoothing = scores.NewKey(c.saved.Seed, scores.Smoothing)
	if p.job.Rule, err = c.saved.rule(scores.Prediction); err != nil {
		return nil, err
	}
	p.job.Predict, p.job.NonEmpty, p.job.WithScores = true, opts.NonEmpty, p.rule.PerClass() || p.rule.By == threshold.ByFold
	p.ceiling = math.Inf(-1)
	for stratum := range p.rule.Strata {
		p.ceiling = max(p.ceiling, p.rule.Threshold(stratum, threshold.Row{V: 1}))
	}
	more, err := p.columns(len(sides) > 0)
	if err != nil {
		return nil, err
	}
	folds, paired, err := c.splitFolds(outputs)
	if err != nil {
		return nil, err
	}
	if p.pass, err = c.openOutputs(folds[0], append(sides, more...), &opts.Reading, &opts.Running); err != nil {
		return nil, err
	}
	if err := p.openFolds(folds[1:]); err != nil {
		p.close()
		return nil, err
	}
	if paired.Warning != "" {
		p.warn(paired.Warning)
	} else if paired.Note != "" {
		p.Note(paired.Note)
	}
	p.chooseDraws()
	return p, nil
}

// openOutputs opens a pass over outputs like those of the calibrator.
func (c *Calibrator) openOutputs(outputs Input, sides []column, reading *Reading, running *Running) (*pass, error) {
	p, err := openPass(outputs, sides, c.saved.expected(), reading, running)
	if _, ok := errors.AsType[*classCountError](err); ok {
		err = fmt.Errorf("%w, but %s was made for %d; give it the outputs of the model that was calibrated, or pick their columns with FILE:SELECTOR", err, c.name(), c.saved.Classes)
	}
	if err != nil {
		return nil, err
	}
	if err := c.checkKind(p.info.Name, reading.Kind, p.look(), len(p.head)); err != nil {
		p.close()
		return nil, err
	}
	p.paths = append(p.paths, c.path)
	return p, nil
}

// columns returns those that the options give, if they suit the calibrator.
func (p *prediction) columns(evaluating bool) (all []column, err error) {
	opts := p.opts
	if err := p.rule.CheckColumns(p.calibrator.name(), opts.Groups.given(), opts.Weights.given(), evaluating); err != nil {
		return nil, err
	}
	if opts.Groups.given() {
		p.groups = engine.NewDictionary(p.rule.GroupNames()...)
		all = append(all, groupsColumn(opts.Groups, "groups", p.groups))
	}
	if opts.Weights.given() {
		all = append(all, weightsColumn(opts.Weights))
	}
	if opts.IDs.given() {
		all = append(all, column{input.Request{Role: input.Words, Noun: "ids", Flag: "--id-column"}, opts.IDs, p.openIDs})
	}
	return all, nil
}

func (p *prediction) openIDs(_ *pass, s source.Source, stored dtype.Type) (side engine.Side, err error) {
	side, p.ids, err = engine.IDs(s, stored, p.opts.TextIDs)
	return side, err
}

func (p *prediction) layout() sink.Layout {
	return sink.Layout{Classes: p.calibrator.saved.Classes, Names: p.names, IDs: p.ids}
}

// stratum returns the index in p.rule.Strata of the threshold that judges a class
// in row i. It is past the last for a group that calibration never saw.
func (p *prediction) stratum(b *engine.Block, i int, class int32) int {
	switch {
	case p.rule.PerClass():
		return p.rule.OfClass(class)
	case p.rule.By == threshold.ByGroup:
		return int(b.Groups[i])
	}
	return 0
}

func (p *prediction) row(b *engine.Block, i int) (row threshold.Row) {
	if p.rule.Weighted {
		row.Weight = b.Weights[i]
	}
	if p.rule.Smooth != nil {
		row.V = p.smoothing.Uniform(b.Draw(i)).Float()
	}
	return row
}

// makeSets fills in b.Sets.
func (p *prediction) makeSets(lane backend.Lane, b *engine.Block) error {
	if p.rule.By == threshold.ByFold {
		return p.makeFoldSets(lane, b)
	}
	perClass := p.rule.PerClass()
	b.Thresholds = dtype.Resize(b.Thresholds, b.Rows)
	for i := range b.Thresholds {
		if b.Thresholds[i] = p.ceiling; p.rule.Varies() && !perClass {
			b.Thresholds[i] = p.rule.Threshold(p.stratum(b, i, 0), p.row(b, i))
		}
	}
	if err := lane.Predict(&b.Batch, &b.Sets); err != nil || !perClass {
		return err
	}
	// The back end gave all that is within the ceiling. Each class now meets its own threshold.
	kept, start := b.Sets.Classes[:0], 0
	for i, end := range b.Sets.Ends {
		row, before := p.row(b, i), len(kept)
		for j := start; j < end; j++ {
			if class := b.Sets.Classes[j]; b.Sets.Scores[j] <= p.rule.Threshold(p.rule.OfClass(class), row) {
				kept = append(kept, class)
			}
		}
		if p.job.NonEmpty && len(kept) == before && end > start {
			kept = append(kept, b.Sets.Classes[start])
		}
		start, b.Sets.Ends[i] = end, len(kept)
	}
	b.Sets.Classes = kept
	return nil
}

// each runs work on many blocks at once, and then take on each in order.
func (p *prediction) each(ctx context.Context, work func(backend.Lane, *engine.Block) error, take func(*engine.Block) error) error {
	unseen := threshold.Unseen{}
	stage := engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			if p.byContent {
				p.fingerprint(&b.Batch)
			}
			if err := p.calibrator.saved.rescale(b); err != nil {
				return err
			}
			return work(lane, b)
		},
		Emit: func(b *engine.Block) error {
			unseen.Count(p.rule, b.Groups)
			return take(b)
		},
	}
	if p.agreement != nil {
		stage = p.watchLabels(stage, p.agreement, 0)
	}
	if err := p.do(ctx, p.job, stage); err != nil {
		return err
	}
	if len(unseen) > 0 {
		p.warn(unseen.Warning(p.rule, p.groups.Names()))
	}
	if p.agreement == nil {
		p.warnOfReuse()
	}
	return nil
}

// predict makes the sets of each block. It calls prepare, unless that is nil,
// on many blocks at once, and then take on each in order.
func (p *prediction) predict(ctx context.Context, prepare func(*engine.Block), take func(*engine.Block) error) (*Summary, error) {
	var members, empty int64
	err := p.each(ctx, func(lane backend.Lane, b *engine.Block) error {
		err := p.makeSets(lane, b)
		if err == nil && prepare != nil {
			prepare(b)
		}
		return err
	}, func(b *engine.Block) error {
		members += int64(len(b.Sets.Classes))
		for i := range b.Rows {
			if len(b.Sets.Row(i)) == 0 && !b.Skips(i) {
				empty++
			}
		}
		return take(b)
	})
	if err != nil {
		return nil, err
	}
	return &Summary{
		Rows: p.rows, Alpha: p.rule.Level.Alpha, Device: p.run.Device(),
		MeanSize: float64(members) / float64(p.rows), EmptyRate: float64(empty) / float64(p.rows),
	}, nil
}

// summarize makes the sets and keeps none.
func (c *Calibrator) summarize(ctx context.Context, outputs Input, opts PredictOptions) (*Summary, error) {
	p, err := c.openPrediction(outputs, nil, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	return p.predict(ctx, nil, func(*engine.Block) error { return nil })
}

// scoreAll has a lane rank and score every class of some rows.
func scoreAll(lane backend.Lane, batch *backend.Batch, b *engine.Block) error {
	b.Thresholds = dtype.Resize(b.Thresholds, batch.Rows)
	for i := range b.Thresholds {
		b.Thresholds[i] = math.Inf(1)
	}
	batch.Thresholds = b.Thresholds
	return lane.Predict(batch, &b.Sets)
}

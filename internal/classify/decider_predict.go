package classify

import (
	"cmp"
	"context"
	"fmt"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// DecisionSummary is gpucal.DecisionSummary.
type DecisionSummary struct {
	Task   string
	Rows   int64
	Alpha  coverage.Alpha
	Device string
	*Acceptance
	*Flagging
	Chosen Chosen
}

// Decisions is gpucal.Decisions.
type Decisions struct {
	Classes     []int32
	Confidences []float64
	Accepted    []bool
	PValues     []float64
	Outliers    []bool
}

// deciding is a pass that applies a decider at one of its levels.
type deciding struct {
	*pass
	d     *Decider
	level storedLevel
	ids   sink.IDs
	// acceptance or flagging is set by the time that the first row is delivered.
	acceptance *Acceptance
	flagging   *Flagging
}

// open opens the outputs and any ids. For an evaluation, labels returns that column.
func (d *Decider) open(outputs input.Ref, opts *PredictOptions, labels func(*pass) engine.Column) (*deciding, error) {
	if err := d.CheckCalibrated(); err != nil {
		return nil, err
	}
	alpha, err := threshold.Pick(opts.Alpha, opts.ExactAlpha)
	if err := cmp.Or(err, opts.check(), refuse(d.Task,
		refusal{opts.NonEmpty, option.NonEmpty, makesNoSets},
		refusal{opts.Features.Given(), option.Features, makesNoSets},
		refusal{opts.Groups.Given(), option.Groups, overAllRows},
		refusal{opts.Weights.Given(), option.Weights, needsLikeRows},
		refusal{opts.Units.Given(), option.Units, needsLikeRows},
		refusal{opts.ClassIDs.Given(), option.ClassIDs, needsAllClass},
	)); err != nil {
		return nil, err
	}
	level, err := threshold.Find(d.alphas(), alpha)
	if err != nil {
		return nil, fmt.Errorf("%s %w", d.model.name(), err)
	}
	p := &deciding{pass: newPass(&opts.Reading, d.model), d: d, level: d.Levels[level]}
	p.mayBeEmpty = opts.mayBeEmpty
	var sides []engine.Column
	if labels != nil {
		sides = append(sides, labels(p.pass))
	} else if opts.IDs.Given() {
		sides = append(sides, engine.IDsColumn(opts.IDs, opts.TextIDs, &p.ids))
	}
	if d.Score == givenScore {
		return p, p.openOwnScores(outputs, sides, opts.Settings)
	}
	return p, p.openLike(outputs, sides, opts.Settings)
}

// layout says how the decisions are written.
func (p *deciding) layout() sink.DecisionLayout {
	if p.d.Task == calfile.Outlier {
		return sink.DecisionLayout{
			Layout: sink.Layout{IDs: p.ids}, Value: "p_value", Flag: "outlier",
			Flagged: func(value float64) bool { return value <= p.flagging.PValueCut },
		}
	}
	return sink.DecisionLayout{
		Layout: sink.Layout{IDs: p.ids, Classes: p.d.Classes, Names: p.names}, Value: "confidence", Flag: "accepted",
		Flagged: func(value float64) bool { return value >= float64(*p.level.Cut) },
	}
}

// decide gives every row's decision to a writer.
func (p *deciding) decide(ctx context.Context, to sink.Decisions) error {
	if p.d.Task == calfile.Outlier {
		return p.flagOutliers(ctx, to)
	}
	p.acceptance = &Acceptance{Cut: *p.level.Cut}
	rowsOf := func(b *engine.Block) sink.Decided {
		return sink.Decided{Rows: sink.Rows{First: b.First, IDs: b.IDs}, Classes: b.Sets.Classes, Values: b.Scores}
	}
	err := p.doTops(ctx, &p.d.model.File, engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			err := toConfidences(lane, b)
			b.Encoded = to.Encode(b.Encoded[:0], rowsOf(b))
			return err
		},
		Emit: func(b *engine.Block) error {
			for _, confidence := range b.Scores {
				if confidence >= float64(p.acceptance.Cut) {
					p.acceptance.Accepted++
				}
			}
			return to.Write(b.Encoded, rowsOf(b))
		},
	})
	p.acceptance.AcceptedShare = shareOf(p.acceptance.Accepted, p.Rows)
	if err == nil && p.level.Cut.IsInf() {
		p.Warn(p.d.whyNothingIsAccepted(p.level.Alpha))
	}
	return err
}

// shareOf takes a share of nothing for 0.
func shareOf(part, whole int64) float64 { return float64(part) / float64(max(1, whole)) }

func (p *deciding) summary() *DecisionSummary {
	return &DecisionSummary{
		Task: string(p.d.Task), Rows: p.Rows, Alpha: p.level.Alpha, Device: p.deviceUsed(),
		Acceptance: p.acceptance, Flagging: p.flagging, Chosen: p.chosenForDecision(),
	}
}

// Write is gpucal.Decider.PredictFile and PredictTo.
func (d *Decider) Write(ctx context.Context, outputs input.Ref, to Destination, opts PredictOptions) (
	*DecisionSummary, error,
) {
	p, err := d.open(outputs, &opts, nil)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(to.Path, p.paths)
	if err != nil {
		return nil, err
	}
	if file != nil {
		to.Writer = file
	}
	writer, err := sink.NewDecisions(to.Writer, to.Path, p.layout())
	if err != nil {
		return nil, err
	}
	defer writer.Close()
	if err := p.decide(ctx, writer); err != nil {
		return nil, err
	}
	if err := writer.Finish(); err != nil {
		return nil, err
	}
	if err := out.Commit(); err != nil {
		return nil, err
	}
	return p.summary(), nil
}

// Predict is gpucal.Decider.Predict.
func (d *Decider) Predict(ctx context.Context, outputs input.Ref, opts PredictOptions) (*Decisions, error) {
	opts.mayBeEmpty = true
	p, err := d.open(outputs, &opts, nil)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var kept keptDecisions
	if err := p.decide(ctx, &kept); err != nil {
		return nil, err
	}
	flags, flagged := make([]bool, len(kept.values)), p.layout().Flagged
	for i, value := range kept.values {
		flags[i] = flagged(value)
	}
	if d.Task == calfile.Outlier {
		return &Decisions{PValues: kept.values, Outliers: flags}, nil
	}
	return &Decisions{Classes: kept.classes, Confidences: kept.values, Accepted: flags}, nil
}

// keptDecisions is a sink.Decisions in memory.
type keptDecisions struct {
	classes []int32
	values  []float64
}

func (*keptDecisions) Encode(dst []byte, _ sink.Decided) []byte { return dst }
func (*keptDecisions) Finish() error                            { return nil }
func (*keptDecisions) Close()                                   {}

func (k *keptDecisions) Write(_ []byte, rows sink.Decided) error {
	k.classes, k.values = append(k.classes, rows.Classes...), append(k.values, rows.Values...)
	return nil
}

package classify

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
)

// This file gives each row the one number that a decision goes by.

// topScore is the score by which a back end gives 1 minus the probability of a row's top class.
const topScore = "lac"

// rowsAlone is the input.Options.Axes of a decider. It refuses outputs with positions.
func rowsAlone(outputs, _ *input.Shaped) (*input.Splitting, error) {
	if slices.ContainsFunc(outputs.Shapes, func(s []int64) bool { return len(s) > 2 && !isFlat(s, outputs.InFiles) }) {
		return nil, fmt.Errorf("%v, but a decision needs independent rows, which the positions of an image or a "+
			"sequence are not; give one row for each example", outputs)
	}
	return nil, nil
}

// areOwnScores reports whether outputs are one column of the user's own outlier scores.
func (f *File) areOwnScores(info source.Info) bool {
	return f.Task == calfile.Outlier && f.Classes <= 1 && info.Width() == 1 && info.Type != dtype.Text
}

// doTops runs a stage on blocks whose Sets.Classes has each row's top class and whose Scores has 1
// minus its probability. A skipped row has 0 in both.
func (p *pass) doTops(ctx context.Context, f *File, stage engine.Stage) error {
	rule, err := f.rule(scores.Prediction)
	if err != nil {
		return err
	}
	p.rescaleOnHost(f)
	work := func(lane backend.Lane, b *engine.Block) error {
		if err := p.rescale(f, b); err != nil {
			return err
		}
		sameThreshold(&b.Batch, b, math.Inf(-1))
		if err := lane.Predict(&b.Batch, &b.Sets); err != nil {
			return err
		}
		next := len(b.Sets.Classes)
		b.Sets.Classes = slices.Grow(b.Sets.Classes, b.Rows-next)[:b.Rows]
		b.Scores = dtype.Resize(b.Scores, b.Rows)
		for i := b.Rows - 1; i >= 0; i-- {
			if b.Skips(i) {
				b.Sets.Classes[i], b.Scores[i] = 0, 0
				continue
			}
			next--
			// A probability may be given as slightly more than 1.
			b.Sets.Classes[i], b.Scores[i] = b.Sets.Classes[next], max(0, b.Sets.Scores[next])
		}
		return stage.Work(lane, b)
	}
	job := backend.Job{Rule: rule, Predict: true, NonEmpty: true, WithScores: true}
	return p.do(ctx, job, engine.Stage{Work: work, Emit: stage.Emit})
}

// toConfidences is a Stage.Work for doTops. It leaves each row's top probability in b.Scores.
func toConfidences(_ backend.Lane, b *engine.Block) error {
	for i, doubt := range b.Scores {
		b.Scores[i] = 1 - doubt
	}
	return nil
}

// doOddness runs a stage on blocks whose Scores has each row's outlier score, which is exact as
// a float32.
func (p *pass) doOddness(ctx context.Context, f *File, score string, stage engine.Stage) error {
	find := func(b *engine.Block) error {
		for i, doubt := range b.Scores {
			if score == energyScore && !b.Skips(i) {
				doubt = energy(valueAt(&b.Batch, i, int(b.Sets.Classes[i]), f.Classes), 1-doubt, f.Temperature)
			}
			b.Scores[i] = float64(float32(doubt))
		}
		return nil
	}
	if score == givenScore {
		find = readOwnScores
	}
	scored := engine.Stage{Emit: stage.Emit, Work: func(lane backend.Lane, b *engine.Block) error {
		if err := find(b); err != nil || stage.Work == nil {
			return err
		}
		return stage.Work(lane, b)
	}}
	switch {
	case score == energyScore:
		p.needHost("energy takes each row's top logit there")
	case score == givenScore && p.empty:
		return nil
	case score == givenScore:
		p.needHost("your own scores are ranked there")
		if err := p.Run(ctx, p.OnHost(1), scored); err != nil || p.Rows > 0 {
			return err
		}
		return fmt.Errorf("%s: all its rows have an ignored label; check %v", p.info.Name, option.IgnoreLabel)
	}
	return p.doTops(ctx, f, scored)
}

// energy returns −T·log Σ exp(z/T) for a row with a top logit and a top probability. Neither the
// logarithm nor the rounding of the product depends on the platform.
func energy(top float32, probability, temperature float64) float64 {
	return float64(float64(temperature*math.Ln2)*float64(scores.Log2(float32(probability)))) - float64(top)
}

// valueAt returns one value of a batch on the host.
func valueAt(b *backend.Batch, row, class, classes int) float32 {
	at := row*classes + class
	if b.ClassStride != 0 {
		at = class*b.ClassStride + row
	}
	var value [1]float32
	dtype.Convert(value[:], b.Data[at*b.Type.Size():], b.Type)
	return value[0]
}

// readOwnScores rounds to float32, as the readers of text do, so that a score has the same rank
// from a file of any format.
func readOwnScores(b *engine.Block) error {
	b.Rescaled, b.Scores = dtype.Resize(b.Rescaled, b.Rows), dtype.Resize(b.Scores, b.Rows)
	dtype.Convert(b.Rescaled, b.Data, b.Type)
	for i, score := range b.Rescaled {
		if b.Scores[i] = float64(score); !(math.Abs(b.Scores[i]) <= math.MaxFloat32) && !b.Skips(i) {
			return &backend.RowError{Row: i, Err: fmt.Errorf("has the score %v, which is missing or beyond float32; "+
				"drop the row, or give scores on a smaller scale, such as their logarithms", score)}
		}
	}
	return nil
}

// deviceUsed names what a pass that has run computed on.
func (p *pass) deviceUsed() string {
	if p.workers == nil {
		return "cpu"
	}
	return p.run.Device()
}

// chosenForDecision is chosen, but the user's own scores have no classes.
func (p *pass) chosenForDecision() Chosen {
	c := p.chosen()
	if p.info.Width() == 1 {
		c.Classes = ""
	}
	return c
}

package gpucal

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/internal/sink"
)

// Calibrate finds a threshold for each level from a model's outputs on rows
// that it was not trained on, and their true labels. A set then holds the true
// label with probability at least 1−α, for rows exchangeable with these.
//
// If labels is the zero Input, they are sought in the files of the outputs.
// With too few rows for a level, its threshold is +inf and there is a warning.
// If several rows are bad, the error names the first.
func Calibrate(ctx context.Context, outputs, labels Input, opts Options) (*Calibrator, error) {
	alphas, err := opts.alphas()
	if err != nil {
		return nil, err
	}
	method, err := opts.method()
	if err != nil {
		return nil, err
	}
	p, err := openPass(outputs, []column{labelsColumn(labels)}, expected{}, &opts.Reading, &opts.Running)
	if err != nil {
		return nil, err
	}
	defer p.close()

	c := &Calibrator{saved: saved{Format: fileFormat, Classes: p.info.Width(), Detected: p.look(), Method: method, ClassNames: p.names}}
	if c.saved.Kind, err = opts.settleKind(p.info.Name, c.saved.Detected); err != nil {
		return nil, err
	}
	c.saved.Normalize = opts.Normalize && c.saved.Kind == Probs

	var out outputFiles
	defer out.discard()
	calibratorFile, err := out.create(opts.Output, p.paths)
	if err != nil {
		return nil, err
	}
	scoresFile, err := out.create(opts.ScoresOutput, p.paths)
	if err != nil {
		return nil, err
	}

	// A quarter of the memory is the back end's, and selection takes a quarter of the store's.
	store := selectk.NewStore(p.MaxMemory / 2)
	defer store.Close()
	if err := c.score(ctx, p, store, scoresFile); err != nil {
		return nil, err
	}
	c.saved.Rows = store.Len()
	if err := c.selectLevels(ctx, p, store, alphas); err != nil {
		return nil, err
	}
	c.device, c.ignored = p.run.Device(), p.ignored
	if calibratorFile != nil {
		if _, err := c.WriteTo(calibratorFile); err != nil {
			return nil, err
		}
	}
	if err := out.commit(); err != nil {
		return nil, err
	}
	return c, nil
}

// score puts the score of each row's label in the store, and in file unless that is nil.
func (c *Calibrator) score(ctx context.Context, p *pass, store *selectk.Store, file *atomicfile.File) error {
	rule, err := c.saved.rule(scores.Calibration)
	if err != nil {
		return err
	}
	var array *sink.Array
	if file != nil {
		array = sink.NewArray(file)
	}
	err = p.do(ctx, backend.Job{Rule: rule}, engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			b.Scores = dtype.Resize(b.Scores, b.Rows)
			return lane.Score(&b.Batch, b.Scores)
		},
		Emit: func(b *engine.Block) error {
			if b.Ignored > 0 {
				b.Scores = slices.DeleteFunc(b.Scores, math.IsNaN)
			}
			if array != nil {
				if err := array.Append(b.Scores); err != nil {
					return err
				}
			}
			return store.Append(b.Scores)
		},
	})
	if err != nil || array == nil {
		return err
	}
	return array.Finish()
}

func (c *Calibrator) selectLevels(ctx context.Context, p *pass, store *selectk.Store, alphas []coverage.Alpha) error {
	n := store.Len()
	var ranks []int64
	for _, alpha := range alphas {
		if k := coverage.Rank(n, alpha); k <= n {
			ranks = append(ranks, k)
		}
	}
	found, err := p.selectRanks(ctx, store, ranks)
	if err != nil {
		return err
	}
	for _, alpha := range alphas {
		level := Level{Alpha: alpha, Rank: coverage.Rank(n, alpha), Threshold: Threshold(math.Inf(1))}
		if level.Rank > n {
			p.warnf("%d rows are too few for alpha %v, so the threshold is +inf and every set holds all classes; calibrate on at least %d rows, or raise --alpha",
				n, alpha, coverage.MinRows(alpha))
		} else {
			level.Threshold = Threshold(found[0].Value)
			c.warnOfTies(p, level, found[0])
			found = found[1:]
		}
		c.saved.Levels = append(c.saved.Levels, level)
	}
	return nil
}

// warnOfTies speaks up when at least 5 scores, and 1 in 1000, equal the threshold.
func (c *Calibrator) warnOfTies(p *pass, level Level, order selectk.Order) {
	if order.Ties < max(5, c.saved.Rows/1000) {
		return
	}
	remedy := "--score saps"
	if c.saved.Score == LAC || c.saved.Score == Margin {
		remedy = "--score aps or saps"
	} else if c.saved.Mode != Randomized {
		remedy = "--mode randomized"
	}
	p.warnf("%d of %d scores tie at the threshold for alpha %v, so the sets will over-cover (about %.4f); %s avoids ties",
		order.Ties, c.saved.Rows, level.Alpha, float64(order.Below+order.Ties)/float64(c.saved.Rows), remedy)
}

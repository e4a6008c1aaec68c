package regress

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// PredictOptions configure prediction and evaluation.
type PredictOptions struct {
	// Alpha or ExactAlpha picks one of the calibrator's levels. The default is the first.
	Alpha      float64
	ExactAlpha coverage.Alpha
	// Report, if set, is an HTML file for Evaluate to write.
	Report string

	gpucal.Running
}

// Predict returns the interval of each row. It holds them all in memory, which
// [Calibrator.PredictFile] does not. An empty batch in memory gives no intervals, but a file with no
// rows is an error.
func (c *Calibrator) Predict(ctx context.Context, data Data, opts PredictOptions) (all []Interval, err error) {
	p, err := c.open(data, &opts, false)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	if len(p.Files.Paths) == 0 && p.Feed.Outputs.Info().Rows() == 0 {
		return nil, checkContext(ctx)
	}
	err = p.each(ctx, nil, func(_ *engine.Block, intervals []Interval) error {
		all = append(all, intervals...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// PredictFile streams the intervals to a .csv or .jsonl file, atomically.
func (c *Calibrator) PredictFile(ctx context.Context, data Data, path string, opts PredictOptions) (*Summary, error) {
	encoder, err := sink.NewIntervals(path)
	if err != nil || path == "" {
		return nil, option.Errorf("%v", cmp.Or[any](err, "the path for the intervals is empty"))
	}
	p, err := c.open(data, &opts, false)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(path, append(p.Files.Paths, c.path))
	if err == nil {
		err = p.write(ctx, file, encoder)
	}
	if err != nil {
		return nil, err
	}
	return &p.summary, out.Commit()
}

// PredictTo streams the intervals to w as CSV.
func (c *Calibrator) PredictTo(ctx context.Context, data Data, w io.Writer, opts PredictOptions) (*Summary, error) {
	if err := checkNotNil("writer", w); err != nil {
		return nil, err
	}
	p, err := c.open(data, &opts, false)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	if err := p.write(ctx, w, new(sink.Intervals)); err != nil {
		return nil, err
	}
	return &p.summary, nil
}

// prediction is a pass that applies a calibrator.
type prediction struct {
	*pass
	saved        *saved
	alpha        coverage.Alpha
	lower, upper *threshold.Applied
	groups       *engine.Dictionary
	summary      Summary
	selectors    sync.Pool // of *cvPlus
}

func (c *Calibrator) open(data Data, opts *PredictOptions, evaluating bool) (p *prediction, err error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	s, name := &c.saved, cmp.Or(c.path, "the calibrator")
	if err := data.checkPerFold(s.By == threshold.ByFold); err != nil {
		return nil, err
	}
	alpha, err := pickAlpha(opts.Alpha, opts.ExactAlpha)
	if err != nil {
		return nil, err
	}
	level, err := threshold.Find(s.Alphas, alpha)
	if err != nil {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	rules := s.rules()
	p = &prediction{
		saved: s, alpha: s.Alphas[level],
		upper: rules[0].At(level, s.Rows),
		lower: rules[len(rules)-1].At(level, s.Rows),
	}
	switch {
	case evaluating && !given(data.Target):
		err = option.Errorf("evaluation needs the true values; name their column with %v", option.Target)
	case given(data.BinBy) != (s.BinEdges != nil):
		err = option.Errorf("%v is needed if and only if %s was calibrated with it", option.BinBy, name)
	default:
		grouped := given(data.Groups) || given(data.BinBy)
		err = cmp.Or(data.checkScore(s.Score),
			s.CheckColumns(name, grouped, given(data.Weights), evaluating))
	}
	if err != nil {
		return nil, err
	}
	data.Folds = gpucal.Input{}
	if !evaluating {
		data.Target = gpucal.Input{}
	}
	p.groups = engine.NewDictionary(p.upper.GroupNames()...)
	if s.By == threshold.ByFold {
		var folds []string
		var residuals [][]float64
		for _, kept := range s.Kept {
			folds, residuals = append(folds, kept.Name), append(residuals, kept.Scores)
		}
		p.selectors.New = func() any { return &cvPlus{residuals: residuals, rank: p.upper.Level.Rank} }
		p.pass, err = data.openFolds(opts.Running, folds, p.groups)
	} else {
		p.pass, err = data.open(opts.Running, 1, p.groups)
	}
	if err != nil {
		return nil, err
	}
	p.edges = s.BinEdges
	return p, nil
}

func (p *prediction) stratum(b *engine.Block, i int) int {
	if p.saved.By == threshold.ByGroup {
		return int(b.Groups[i])
	}
	return 0
}

func (p *prediction) thresholds(b *engine.Block, i int) (lower, upper float64) {
	var row threshold.Row
	if p.saved.Weighted {
		row.Weight = b.Weights[i]
	}
	return p.lower.Threshold(p.stratum(b, i), row), p.upper.Threshold(p.stratum(b, i), row)
}

// makeIntervals stores each row's prediction, lower end and upper end in b.Scores.
func (p *prediction) makeIntervals(b *engine.Block) {
	b.Scores = dtype.Resize(b.Scores, 3*b.Rows)
	intervals := asIntervals(b.Scores)
	if p.saved.By == threshold.ByFold {
		selector := p.selectors.Get().(*cvPlus)
		defer p.selectors.Put(selector)
		predictions := make([]float64, p.width)
		for i := range intervals {
			p.models.row(predictions, b, i)
			intervals[i] = selector.interval(predictions)
		}
		return
	}
	for i := range intervals {
		lower, upper := p.thresholds(b, i)
		intervals[i] = p.saved.Score.interval(p.estimate(b, i), lower, upper)
	}
}

// each makes the intervals of every block. It calls prepare, if it is not nil, on many blocks
// concurrently, and then take on each block in row order.
func (p *prediction) each(
	ctx context.Context, prepare func(*engine.Block), take func(*engine.Block, []Interval) error,
) error {
	unseen := threshold.Unseen{}
	err := p.do(ctx, func(b *engine.Block) error {
		p.makeIntervals(b)
		if prepare != nil {
			prepare(b)
		}
		return nil
	}, func(b *engine.Block) error {
		intervals := asIntervals(b.Scores)
		for i, v := range intervals {
			p.summary.Add(v)
			if p.saved.Score == CQR && b.Columns[lowerColumn][i] > b.Columns[upperColumn][i] {
				p.summary.Crossed++
			}
		}
		unseen.Count(p.upper, b.Groups)
		return take(b, intervals)
	})
	if err == nil && len(unseen) > 0 {
		p.Warn(unseen.Warning(p.upper, p.groups.Names()))
	}
	return err
}

func (p *prediction) write(ctx context.Context, w io.Writer, encoder *sink.Intervals) error {
	encoder.IDs = p.ids
	if _, err := w.Write(encoder.Header()); err != nil {
		return err
	}
	return p.each(ctx, func(b *engine.Block) {
		b.Encoded = encoder.Encode(b.Encoded[:0], sink.Rows{First: b.First, IDs: b.IDs}, b.Scores)
	}, func(b *engine.Block, _ []Interval) error {
		_, err := w.Write(b.Encoded)
		return err
	})
}

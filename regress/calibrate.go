package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// Options configure [Calibrate]. The zero value is α = 0.1, with the score that
// the columns imply.
type Options struct {
	// Alphas and ExactAlphas are as in gpucal.Options.
	Alphas      []float64
	ExactAlphas []coverage.Alpha
	// Score defaults to CQR with quantiles, Scaled with a scale, and otherwise Abs.
	Score Score
	// LowerShare is the share of α, and of Delta, that Signed spends on the lower
	// end. The default is a half.
	LowerShare float64
	// Delta is as in gpucal.Guarantee.
	Delta float64
	// BinEdges divide Data.BinBy into groups. Alternatively, Bins asks for that many bins with
	// equal numbers of calibration rows, which makes the guarantee approximate. Equal values share
	// a bin, so there are never more bins than distinct values.
	BinEdges []float64
	Bins     int
	// Output, if set, is where the calibrator is saved.
	Output string

	// Running's Device and ISA have no effect: these scores cost less than reading them.
	gpucal.Running
}

// Calibrate finds the thresholds from a model's predictions on rows that it was
// not trained on, and their targets. An interval then holds the target with
// probability at least 1−α, for rows exchangeable with these.
func Calibrate(ctx context.Context, data Data, opts Options) (*Calibrator, error) {
	header := calfile.Header{Format: calfile.Format, Task: calfile.Regression}
	c := &Calibrator{saved: saved{Header: header, Score: opts.score(&data)}}
	if len(opts.BinEdges) > 0 {
		c.saved.BinEdges = slices.Clone(opts.BinEdges)
	}
	specs, err := opts.specs(&data, &c.saved)
	if err != nil {
		return nil, err
	}
	if given(data.BinBy) && len(opts.BinEdges) == 0 {
		if c.saved.BinEdges, err = quantileEdges(ctx, data, opts.Bins, opts.Running); err != nil {
			return nil, err
		}
	}
	names := engine.NewDictionary()
	data.IDs = gpucal.Input{}
	if c.saved.BinEdges != nil {
		names = engine.NewDictionary(binNames(c.saved.BinEdges)...)
	}
	p, err := data.open(opts.Running, 1, names)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	threshold.WarnOfHighAlpha(c.saved.Alphas, p.Warn)
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Output, p.Files.Paths)
	if err != nil {
		return nil, err
	}

	var collectors []*threshold.Collector
	for _, spec := range specs {
		spec.Memory, spec.Threads, spec.Warn = p.MaxMemory/2/int64(len(specs)), p.Threads, p.Warn
		collectors = append(collectors, threshold.NewCollector(spec))
		defer collectors[len(collectors)-1].Close()
	}
	p.edges = c.saved.BinEdges
	if err := c.score(ctx, p, collectors); err != nil {
		return nil, err
	}
	if given(data.Folds) && len(names.Names()) < 2 {
		return nil, fmt.Errorf("every row is in one fold, and CV+ needs two or more; "+
			"check the column given to %v", option.Folds)
	}
	rules := make([]*threshold.Rule, 2)
	for i, collector := range collectors {
		if rules[i], c.saved.Rows, err = collector.Finish(ctx, names.Names(), nil); err != nil {
			return nil, err
		}
	}
	c.saved.Rule, c.saved.Lower = *rules[0], rules[1]
	if file != nil {
		if _, err := c.WriteTo(file); err != nil {
			return nil, err
		}
	}
	return c, out.Commit()
}

// score passes each row's score to the first collector. If there is a second collector, it gets the
// negated score.
func (c *Calibrator) score(ctx context.Context, p *pass, collectors []*threshold.Collector) error {
	return p.do(ctx, func(b *engine.Block) error {
		b.Scores = dtype.Resize(b.Scores, b.Rows)
		for i := range b.Scores {
			b.Scores[i] = c.saved.Score.value(p.estimate(b, i), b.Columns[targetColumn][i])
			if math.IsInf(b.Scores[i], 0) {
				err := errors.New("has a score too large for float64; rescale the target, or check the row")
				return &backend.RowError{Row: i, Err: err}
			}
		}
		return nil
	}, func(b *engine.Block) error {
		for i := 0; c.saved.Score == CQR && i < b.Rows; i++ {
			if b.Columns[lowerColumn][i] > b.Columns[upperColumn][i] {
				c.crossed++
			}
		}
		for side, collector := range collectors {
			for i := 0; side == 1 && i < b.Rows; i++ {
				b.Scores[i] = unsigned(-b.Scores[i])
			}
			if err := collector.Add(b.Scores, b.Groups, b.Weights, false); err != nil {
				return err
			}
		}
		return nil
	})
}

func (o *Options) score(d *Data) Score {
	switch {
	case o.Score != "":
		return o.Score
	case given(d.Lower) || given(d.Upper):
		return CQR
	case given(d.Scale):
		return Scaled
	}
	return Abs
}

// specs checks the options and records the levels in s. It returns the specification of the upper
// end's threshold, followed for Signed by that of the lower end.
func (o *Options) specs(d *Data, s *saved) (_ []threshold.Spec, err error) {
	spec := threshold.Spec{Weighted: given(d.Weights)}
	if spec.Alphas, err = threshold.Alphas(o.Alphas, o.ExactAlphas); err != nil {
		return nil, err
	}
	if spec.Delta, err = threshold.Delta(o.Delta); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.Score.check(), d.checkPerFold(false), d.checkScore(s.Score),
		checkEdges(o.BinEdges)); err != nil {
		return nil, err
	}
	if given(d.Groups) || given(d.BinBy) {
		spec.By = threshold.ByGroup
	}
	switch {
	case !given(d.Target):
		return nil, option.Errorf("calibration needs the true values; name their column with %v", option.Target)
	case given(d.BinBy) != (o.Bins != 0 || len(o.BinEdges) > 0) ||
		o.Bins != 0 && (len(o.BinEdges) > 0 || o.Bins < 2 || o.Bins > maxBins):
		return nil, option.Errorf("%v goes with either %v or %v, which is from 2 to %d",
			option.BinBy, option.BinEdges, option.Bins, maxBins)
	case o.LowerShare != 0 && (s.Score != Signed || !(o.LowerShare > 0 && o.LowerShare < 1)):
		return nil, option.Errorf("%v is for %v, and must be between 0 and 1",
			option.LowerShare, option.Score.Is("signed"))
	case given(d.Folds) && (s.Score != Abs || spec.By != threshold.All):
		return nil, option.Errorf("CV+ (%v) is defined for the score abs, over all the rows together; "+
			"leave out other scores and groups", option.Folds)
	case given(d.Folds):
		spec.By = threshold.ByFold
	}
	if err := spec.Check(); err != nil {
		return nil, option.Errorf("%v", err)
	}
	s.Alphas, s.TotalDelta = spec.Alphas, spec.Delta
	if s.Score != Signed {
		return []threshold.Spec{spec}, nil
	}
	upper, lower := spec, spec
	upper.Alphas, lower.Alphas = nil, nil
	for _, alpha := range spec.Alphas {
		below, above, err := splitAlpha(alpha, o.LowerShare)
		if err != nil {
			return nil, err
		}
		lower.Alphas, upper.Alphas = append(lower.Alphas, below), append(upper.Alphas, above)
	}
	if o.Delta != 0 {
		lower.Delta, upper.Delta, err = splitAlpha(spec.Delta, o.LowerShare)
	}
	return []threshold.Spec{upper, lower}, err
}

// splitAlpha divides a level exactly between the ends. A share of 0 means a half.
func splitAlpha(alpha coverage.Alpha, lowerShare float64) (lower, upper coverage.Alpha, err error) {
	whole, _ := new(big.Rat).SetString(alpha.String())
	part, _ := new(big.Rat).SetString(fmt.Sprint(cmp.Or(lowerShare, 0.5)))
	part.Mul(part, whole)
	digits, _ := part.FloatPrec()
	digits = max(digits, len(alpha.String()))
	lower, lowerErr := coverage.ParseAlpha(part.FloatString(digits))
	upper, upperErr := coverage.ParseAlpha(whole.Sub(whole, part).FloatString(digits))
	if lowerErr != nil || upperErr != nil {
		err = option.Errorf("alpha %v cannot be split by %v; give fewer digits",
			alpha, option.LowerShare.Is(lowerShare))
	}
	return lower, upper, err
}

package classify

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/splits"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// CompareOptions is gpucal.CompareOptions. Options has only what that can set.
type CompareOptions struct {
	Options
	Splits int
	Report string
}

const (
	defaultSplits = 100
	// leastSplitRows makes it all but certain that every split has test rows.
	leastSplitRows = 40
)

// comparer is a comparison in the making.
type comparer struct {
	*calibration
	// prior is as it was given, and shares is what it comes to. Both are empty unless pas is compared.
	prior   Prior
	shares  []float64
	methods []Method
	rules   []appliedRule
	plan    *splits.Plan
	rows    *splits.Rows
}

// Compare is gpucal.Compare.
func Compare(ctx context.Context, outputs, labels input.Ref, opts CompareOptions) (*Comparison, error) {
	opts.Splits = cmp.Or(opts.Splits, defaultSplits)
	c, err := newComparer(opts)
	if err != nil {
		return nil, err
	}
	p, err := c.open(outputs, labels)
	if err != nil {
		return nil, err
	}
	defer func() { p.close() }()
	if err := c.admit(p); err != nil {
		return nil, err
	}
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Report, p.paths)
	if err != nil {
		return nil, err
	}

	if p, err = c.tuneFirst(ctx, p, outputs, labels); err != nil {
		return nil, err
	}
	trials, err := c.try(ctx, p)
	if err != nil {
		return nil, err
	}
	if p, err = c.nextPass(p, outputs, labels); err != nil {
		return nil, err
	}
	sizes, err := c.countSizes(ctx, p, trials)
	if err != nil {
		return nil, err
	}
	result := c.conclude(trials, sizes)
	result.Command = opts.calibrateCall(outputs, labels, result.Recommended)
	if file != nil {
		if err := c.page(result, outputs, labels).Write(file); err != nil {
			return nil, err
		}
	}
	return result, out.Commit()
}

// newComparer checks the options.
func newComparer(opts CompareOptions) (*comparer, error) {
	if opts.Splits < 1 || opts.Splits > splits.Most {
		return nil, option.Errorf("%v is %d; it must be from 1 to %d", option.CompareSplits, opts.Splits, splits.Most)
	}
	if opts.Units.Given() {
		return nil, option.Errorf("%v cannot name units here: %s", option.Units, splitsCutUnits)
	}
	prior := opts.Prior
	if prior.File != "" || len(prior.Counts)+len(prior.Names) > 0 {
		if err := (&Options{Score: scores.PAS, Prior: prior}).checkPrior(); err != nil {
			return nil, err
		}
	}
	opts.Prior = Prior{}
	// As when the score is to be tuned, each option applies to the scores that have it. Rows to tune
	// on, with nothing else to tune, are left to be refused.
	opts.Tune.Score = opts.Tune.any() || opts.Tune.Rows == 0
	j, err := newCalibration(opts.Options)
	if err != nil {
		return nil, err
	}
	j.Tune.Score = j.Tune.Lambda || j.Tune.KReg
	return &comparer{calibration: j, prior: prior, plan: splits.NewPlan(opts.Seed, opts.Splits)}, nil
}

const splitsCutUnits = "a split takes single rows, and would cut a unit apart, which makes the ranges too " +
	"narrow; calibrate each score on some units, and evaluate it on others"

// admit refuses outputs that cannot be compared, and records what the others are.
func (c *comparer) admit(p *pass) error {
	if slices.ContainsFunc(p.paths, input.IsPipe) {
		return option.Errorf("comparing reads the inputs twice, which a pipe does not allow; save them to a file")
	}
	if p.grid != nil && !c.Units.IsNone() {
		return fmt.Errorf("%s: each index on its first axis is a unit, such as an image or a sequence, but %s, "+
			"or pass %v if the positions are independent", p.info.Name, splitsCutUnits, option.Units.Is("none"))
	}
	if err := c.describe(p); err != nil || c.prior.File == "" && len(c.prior.Counts) == 0 {
		return err
	}
	pas := calibration{Options: Options{Prior: c.prior, Reading: c.Reading}, c: new(Calibrator)}
	pas.c.Score = scores.PAS
	err := pas.settlePrior(p)
	c.shares = pas.c.Prior
	return err
}

// settleMethods makes a method of each score, with any values that tuning found.
func (c *comparer) settleMethods() error {
	names := scores.Names()
	if c.shares != nil {
		names = append(names, scores.PAS)
	}
	for _, score := range names {
		m := c.c.Method
		c.setScore(&m, score)
		if i := slices.IndexFunc(c.c.Trials, func(t Trial) bool { return t.Score == score }); i >= 0 {
			m.Lambda, m.KReg = c.c.Trials[i].Lambda, c.c.Trials[i].KReg
		}
		// A row has the same draw in both passes, so that its set holds its label when that is covered.
		rule, err := (&File{Method: m, Scaling: c.c.Scaling}).rule(scores.Calibration)
		if err != nil {
			return err
		}
		applied := appliedRule{Rule: rule}
		if score == scores.PAS {
			applied.prior = c.shares
		}
		c.methods, c.rules = append(c.methods, m), append(c.rules, applied)
	}
	return nil
}

// try is the first pass. It scores the labels, which gives every threshold and coverage.
func (c *comparer) try(ctx context.Context, p *pass) ([]*splits.Trial, error) {
	if err := c.settleMethods(); err != nil {
		return nil, err
	}
	c.rows = splits.NewRows(c.plan, len(c.rules), c.MaxMemory/2, p.info.Rows())
	if err := c.scoreLabels(ctx, p); err != nil {
		return nil, err
	}
	c.read, c.c.Ignored, c.c.Device = p.Rows, p.Ignored, p.run.Device()
	if err := c.guesses.check(&c.agreement, c.Warn); err != nil {
		return nil, err
	}
	if c.rows.Sampled() {
		c.Warn(fmt.Sprintf("the splits are of a random sample of %d of the %d rows, since the scores of all do not "+
			"fit in memory; raise %v to use more", c.rows.Len(), c.agreement.Rows, option.MaxMemory))
	}
	alpha := c.spec.Alphas[0]
	if least := max(leastSplitRows, 2*min(coverage.MinRows(alpha), math.MaxInt64/2)); int64(c.rows.Len()) < least {
		return nil, fmt.Errorf("%s: %d rows are too few to split in half at alpha %v, which takes %d; add rows",
			p.info.Name, c.rows.Len(), alpha, least)
	}
	trials, err := c.rows.Try(ctx, alpha, c.c.Classes, c.Threads)
	if err == nil && math.IsInf(trials[0].Largest(), 1) {
		c.Warn(fmt.Sprintf("in some splits every set holds all the classes, as when too few rows calibrate or too "+
			"many labels have a logit of -inf; add rows, or raise %v", option.CompareAlpha))
	}
	return trials, err
}

// scoreLabels fills c.rows.
func (c *comparer) scoreLabels(ctx context.Context, p *pass) error {
	p.rescaleOnHost(&c.c.File)
	runs := &ruleRuns{pass: p, rules: c.rules}
	defer runs.close()
	stage := engine.Stage{
		Work: func(_ backend.Lane, b *engine.Block) error {
			c.holdOut(b)
			if err := p.rescale(&c.c.File, b); err != nil {
				return err
			}
			b.Scores = dtype.Resize(b.Scores, len(c.rules)*b.Rows)
			b.Hits = 0
			return runs.each(&b.Batch, func(lane ruleLane, part *backend.Batch, at int) error {
				err := lane.Score(part, b.Scores[lane.rule*b.Rows+at:][:part.Rows])
				if lane.rule == 0 {
					b.Hits += part.Hits
				}
				return err
			})
		},
		Emit: func(b *engine.Block) error {
			for i, label := range b.Labels[:b.Rows] {
				if label != backend.Skip {
					c.rows.Add(b.Index(i), label, b.Scores[i:], b.Rows)
				}
			}
			return nil
		},
	}
	return p.do(ctx, backend.Job{Rule: c.rules[0].Rule, NoSelection: true}, p.watchLabels(stage, &c.agreement, 0))
}

// countSizes is the second pass. It makes each row's set under the largest threshold of each trial,
// and returns the counts of every lane, by trial.
func (c *comparer) countSizes(ctx context.Context, p *pass, trials []*splits.Trial) ([][]*splits.Sizes, error) {
	p.rescaleOnHost(&c.c.File)
	runs := &ruleRuns{pass: p, rules: c.rules}
	defer runs.close()
	sizes := make([][]*splits.Sizes, len(trials))
	for i, trial := range trials {
		sizes[i], runs.thresholds = make([]*splits.Sizes, c.Threads), append(runs.thresholds, trial.Largest())
	}
	work := func(_ backend.Lane, b *engine.Block) error {
		c.skipUnused(b)
		if err := p.rescale(&c.c.File, b); err != nil {
			return err
		}
		return runs.each(&b.Batch, func(lane ruleLane, part *backend.Batch, _ int) error {
			trial, own := trials[lane.rule], &sizes[lane.rule][lane.number]
			if *own == nil {
				*own = trial.NewSizes()
			}
			return countSets(lane, part, b, trial.Largest(), *own)
		})
	}
	err := p.do(ctx, backend.Job{Rule: c.rules[0].Rule, NoSelection: true}, engine.Stage{Work: work})
	if err == nil && p.Rows != c.read {
		err = fmt.Errorf("%s: it had %d rows when first read, and then %d; compare once it is fully written",
			p.info.Name, c.read, p.Rows)
	}
	for i := range sizes {
		sizes[i] = slices.DeleteFunc(sizes[i], func(s *splits.Sizes) bool { return s == nil })
	}
	return sizes, err
}

// skipUnused skips the rows of a block that are in no split.
func (c *comparer) skipUnused(b *engine.Block) {
	c.holdOut(b)
	for i := 0; c.rows.Sampled() && i < b.Rows; i++ {
		if !c.rows.Holds(b.Index(i)) {
			b.Labels[i] = backend.Skip
		}
	}
}

// countSets counts the sets of a part of a block, under a threshold.
func countSets(lane backend.Lane, part *backend.Batch, b *engine.Block, threshold float64, to *splits.Sizes) error {
	sameThreshold(part, b, threshold)
	if err := lane.Predict(part, &b.Sets); err != nil {
		return err
	}
	start := 0
	for i, end := range b.Sets.Ends {
		if !part.Skips(i) {
			to.Add(part.Index(i), b.Sets.Scores[start:end])
		}
		start = end
	}
	return nil
}

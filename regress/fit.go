package regress

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Method names a way to get intervals from a learner. docs/learners.md defines them.
type Method string

// The methods.
const (
	Split         Method = "split"
	Full          Method = "full"
	Jackknife     Method = "jackknife"
	JackknifePlus Method = "jackknife+"
	CVPlus        Method = "cv+"
	MultiSplit    Method = "multisplit"
	ROO           Method = "roo" // rank-one-out, for the training rows themselves
	SLCP          Method = "slcp"
	Parametric    Method = "parametric"
)

// Learning holds the options of every call that fits models.
type Learning struct {
	// Learner defaults to OLS.
	Learner Learner
	// Alpha or ExactAlpha is the miscoverage level. The default is 0.1.
	Alpha      float64
	ExactAlpha coverage.Alpha
	// Seed decides the splits and folds.
	Seed uint64

	// Running's Threads, Progress and Warn apply.
	gpucal.Running
}

// FitOptions configure [Fit]. An option that the method does not use is an error.
type FitOptions struct {
	// Method defaults to Split.
	Method Method
	// Score is for Split and MultiSplit. The default is Abs.
	Score Score
	// LowerShare is the share of α for the lower end, under Signed and SLCP. The default is a half.
	LowerShare float64
	// Folds is the number of folds of CVPlus, and Splits the number of splits of MultiSplit. Grid
	// is the number of trial values that Full uses when it has to refit. The defaults are 10, 5 and
	// 100.
	Folds, Splits, Grid int
	// Bandwidth of SLCP's Gaussian kernel, in standard deviations of the features. The
	// default follows the distance from each row to its neighbours.
	Bandwidth float64
	// Output, if set, is a .csv or .jsonl file for the intervals.
	Output string

	Learning
}

// Fitted is the outcome of [Fit].
type Fitted struct {
	Intervals []Interval `json:"-"`
	Summary
	Method Method         `json:"method"`
	Alpha  coverage.Alpha `json:"alpha"`
	// Guarantee says in words what the method promises, if anything.
	Guarantee string `json:"guarantee"`
	// Coverage is the share of rows whose interval holds their target. It is nil if the rows have
	// no targets.
	Coverage *float64 `json:"coverage,omitempty"`
}

type method struct {
	run       func(*fitting, context.Context) ([]Interval, error)
	guarantee string
	// tuneOnce is set if the method refits too often to cross-validate a penalty in every fit.
	tuneOnce bool
}

var (
	marginal = new(threshold.Rule).Describe().Sentence()
	methods  = map[Method]method{
		Split:      {(*fitting).split, marginal, false},
		MultiSplit: {(*fitting).split, marginal, false},
		SLCP:       {(*fitting).localised, marginal, false},
		ROO: {
			(*fitting).rankOneOut,
			"coverage at least 1-alpha for each training row, on average over training sets",
			false,
		},
		Full: {(*fitting).full, "coverage at least 1-alpha, on average over training sets", true},
		Jackknife: {
			(*fitting).jackknife,
			"none for a finite sample; coverage is near 1-alpha if the learner is stable",
			true,
		},
		JackknifePlus: {(*fitting).jackknifePlus, "coverage at least 1-2*alpha, and usually near 1-alpha", true},
		CVPlus: {
			(*fitting).crossValidated,
			"coverage at least about 1-2*alpha, and usually near 1-alpha",
			false,
		},
		Parametric: {
			(*fitting).parametric,
			"none, unless the model is linear with Gaussian noise of one variance",
			false,
		},
	}
)

// Fit returns an interval for each test row, from models fitted on the training rows.
// Under ROO they are for the training rows, and test may be nil. The result does not
// depend on the thread count.
func Fit(ctx context.Context, train, test *Table, opts FitOptions) (*Fitted, error) {
	f, err := newFitting(ctx, train, test, opts)
	if err != nil {
		return nil, err
	}
	encoder, err := sink.NewIntervals(opts.Output)
	if err != nil {
		return nil, option.Errorf("%v", err)
	}
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Output, f.inputs)
	if err != nil {
		return nil, err
	}

	m := methods[f.Method]
	if m.tuneOnce {
		changed, err := f.tune(ctx, train)
		if err != nil {
			return nil, err
		}
		if changed && f.Method != Jackknife {
			m.guarantee += fmt.Sprintf(" (approximately, since the penalty was chosen on the same rows; "+
				"%v makes it exact)", option.Penalty)
		}
	}
	intervals, err := m.run(f, ctx)
	if err != nil {
		return nil, err
	}
	if f.onGrid {
		m.guarantee += " (but for any outlying part of the set that lies between two trial values)"
	}
	result := f.describe(intervals, m.guarantee)
	if file != nil {
		if _, err := file.Write(encoder.Encode(encoder.Header(), sink.Rows{}, triples(intervals))); err != nil {
			return nil, err
		}
	}
	return result, out.Commit()
}

// fitting is one call of Fit.
type fitting struct {
	*learning
	FitOptions
	test    *Table
	inputs  []string
	crossed atomic.Int64
	onGrid  bool
}

func newFitting(ctx context.Context, train, test *Table, opts FitOptions) (f *fitting, err error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	f = &fitting{FitOptions: opts, test: test}
	if f.learning, err = newLearning(ctx, train, opts.Learning); err != nil {
		return nil, err
	}
	threshold.WarnOfHighAlpha([]coverage.Alpha{f.alpha}, f.settings.Warn)
	f.inputs = train.paths
	if test != nil {
		f.inputs = slices.Concat(train.paths, test.paths)
	}
	switch {
	case opts.Method == ROO:
		f.test = train
		if test != nil {
			f.settings.Warn("roo gives intervals for the training rows, so the test rows are not used")
		}
	case test == nil:
		return nil, option.Errorf("the method %s needs rows to predict; give them as the table %v",
			opts.Method, option.Test)
	}
	if err := f.test.check("the test table", false); err != nil {
		return nil, err
	}
	if f.test.features() != train.features() {
		return nil, fmt.Errorf("%s has %d features, but %s has %d; give the same ones in the same order",
			f.test.label("the test table"), f.test.features(),
			train.label("the training table"), train.features())
	}
	if f.test.reorders(train) {
		return nil, fmt.Errorf("%s has the features %q, but %s has %q; give them in the same order",
			f.test.label("the test table"), f.test.Names, train.label("the training table"), train.Names)
	}
	return f, nil
}

// check validates the options and fills in their defaults.
func (o *FitOptions) check() error {
	o.Method, o.Score = cmp.Or(o.Method, Split), cmp.Or(o.Score, Abs)
	_, unknown := option.Choose(option.Method, o.Method)
	if err := cmp.Or(unknown, o.Score.check()); err != nil {
		return err
	}
	_, quantiles := o.Learner.(QuantileLearner)
	switch {
	case o.Score != Abs && o.Method != Split && o.Method != MultiSplit && (o.Method != SLCP || o.Score != Signed):
		return option.Errorf("the method %s has its own score; %v is for split and multisplit", o.Method, option.Score)
	case o.Score == CQR && !quantiles:
		return option.Errorf("the score cqr needs a learner that fits quantiles; use %v", option.Learner.Is("mlp"))
	case o.Method == Parametric && o.Learner != nil && o.Learner != Learner(OLS{}):
		return option.Errorf("the parametric interval is that of least squares; use %v", option.Learner.Is("ols"))
	case o.LowerShare != 0 && (o.Score != Signed && o.Method != SLCP || !(o.LowerShare > 0 && o.LowerShare < 1)):
		return option.Errorf("%v is for %v and %v, and must be between 0 and 1",
			option.LowerShare, option.Score.Is("signed"), option.Method.Is("slcp"))
	case o.Folds != 0 && (o.Method != CVPlus || o.Folds < 2):
		return option.Errorf("%v is for %v, and must be at least 2", option.Folds, option.Method.Is("cv+"))
	case o.Splits != 0 && (o.Method != MultiSplit || o.Splits < 1 || o.Splits > 1000):
		return option.Errorf("%v is for %v, and must be from 1 to 1000", option.Splits, option.Method.Is("multisplit"))
	case o.Grid != 0 && (o.Method != Full || o.Grid < 2 || o.Grid > 1e6):
		return option.Errorf("%v is for %v, and must be from 2 to 1000000", option.Grid, option.Method.Is("full"))
	case o.Bandwidth != 0 && (o.Method != SLCP || !(o.Bandwidth > 0 && o.Bandwidth <= maxValue)):
		return option.Errorf("%v is for %v, and must be positive", option.Bandwidth, option.Method.Is("slcp"))
	}
	if o.Method == Split {
		o.Splits = 1
	}
	o.Folds, o.Splits, o.Grid = cmp.Or(o.Folds, 10), cmp.Or(o.Splits, 5), cmp.Or(o.Grid, 100)
	return nil
}

func (f *fitting) describe(intervals []Interval, guarantee string) *Fitted {
	result := &Fitted{Intervals: intervals, Method: f.Method, Alpha: f.alpha, Guarantee: guarantee}
	covered := 0.0
	for i, v := range intervals {
		result.Add(v)
		if f.test.Y != nil && v.Holds(f.test.Y[i]) {
			covered++
		}
	}
	result.Crossed = f.crossed.Load()
	if f.test.Y != nil {
		result.Coverage = new(covered / float64(len(intervals)))
	}
	if result.Infinite > 0 {
		f.settings.Warn(fmt.Sprintf("%d of %d intervals are infinite: "+
			"%d training rows say too little about them for %s at alpha %v; give more rows, or a larger %v",
			result.Infinite, len(intervals), f.train.rows(), f.Method, f.alpha, option.Alphas))
	}
	return result
}

var inf = math.Inf(1)

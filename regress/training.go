package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/learn"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/internal/threshold"
)

// learning holds what Fit and LOCO both work with: a checked training table and a learner.
type learning struct {
	train    *Table
	learner  Learner
	alpha    coverage.Alpha
	seed     uint64
	settings engine.Settings
}

func newLearning(ctx context.Context, train *Table, o Learning) (*learning, error) {
	l := &learning{train: train, learner: o.Learner, seed: o.Seed, settings: engine.Settings(o.Running)}
	if l.learner == nil {
		l.learner = OLS{}
	}
	alpha, err := pickAlpha(o.Alpha, o.ExactAlpha)
	if err := cmp.Or(err, checkContext(ctx), l.settings.Check(), train.check("the training table", true)); err != nil {
		return nil, err
	}
	l.alpha = cmp.Or(alpha, threshold.DefaultAlpha)
	if train.rows() < 2 {
		return nil, fmt.Errorf("%s has one row; give at least 2 to train on", train.label("the training table"))
	}
	return l, nil
}

// tune chooses the learner's penalty by cross-validation, if the caller left it unset. It reports
// whether it chose one.
func (l *learning) tune(ctx context.Context, on *Table) (changed bool, err error) {
	// Test the concrete type, not the tunable interface: a caller's learner may embed Ridge or
	// Lasso.
	before := l.learner
	switch before.(type) {
	case Ridge, Lasso:
		l.learner, err = before.(tunable).tuned(ctx, on.X, on.Y)
		return l.learner != before, err
	}
	return false, nil
}

func (l *learning) fit(ctx context.Context, t *Table) (model Model, err error) {
	defer panicToError("the learner", &err)
	model, err = l.learner.Fit(ctx, t.X, t.Y)
	return model, l.explain(t, model, err)
}

func (l *learning) fitQuantile(ctx context.Context, t *Table, level float64) (model Model, err error) {
	defer panicToError("the learner", &err)
	model, err = l.learner.(QuantileLearner).FitQuantile(ctx, t.X, t.Y, level)
	return model, l.explain(t, model, err)
}

// explain adds the names of the file and the feature to a learner's error.
func (l *learning) explain(t *Table, model Model, err error) error {
	if dependent, ok := errors.AsType[*learn.DependentError](err); ok {
		err = errors.New(dependent.Naming(fmt.Sprintf("%q", t.name(dependent.Feature))))
	}
	if err == nil && model == nil {
		err = errors.New("the learner returned neither a model nor an error")
	}
	if err != nil && len(l.train.paths) > 0 {
		return fmt.Errorf("%s: %w", l.train.paths[0], err)
	}
	return err
}

// predict calls the model and checks its predictions, since a NaN would make a wrong threshold.
func predict(model Model, x *mat.Dense) (_ []float64, err error) {
	defer panicToError("the model", &err)
	predictions := model.Predict(x)
	if rows := x.RawMatrix().Rows; len(predictions) != rows {
		return nil, fmt.Errorf("the model returned %d predictions for %d rows; return one for each",
			len(predictions), rows)
	}
	if i := slices.IndexFunc(predictions, func(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64/4) }); i >= 0 {
		return nil, fmt.Errorf("a model predicted %v; rescale the features, or try another learner", predictions[i])
	}
	return predictions, nil
}

// residuals returns y − μ.
func residuals(model Model, t *Table) ([]float64, error) {
	predictions, err := predict(model, t.X)
	if err != nil {
		return nil, err
	}
	return floats.SubTo(make([]float64, len(t.Y)), t.Y, predictions), nil
}

func absolute(values []float64) []float64 {
	sizes := make([]float64, len(values))
	for i, v := range values {
		sizes[i] = math.Abs(v)
	}
	return sizes
}

// kth returns the k-th smallest of values, or +inf if there are fewer than k. It reorders values.
func kth(values []float64, k int64) float64 {
	if k > int64(len(values)) {
		return inf
	}
	return selectk.Quickselect(values, int(k-1)).Value
}

// shuffled returns the indices of the training rows in a random order. Each value of draw gives
// another order.
func (l *learning) shuffled(draw int) []int {
	return rand.New(rand.NewPCG(l.seed, uint64(draw))).Perm(l.train.rows())
}

// halves splits the training rows at random.
func (l *learning) halves(draw int) (first, second []int) {
	return learn.Fold(l.shuffled(draw), 0, 2)
}

// each runs jobs in parallel, and reports their progress.
func (l *learning) each(ctx context.Context, n int, job func(i int) error) error {
	var mu sync.Mutex
	var done int64
	return parallel.Each(ctx, l.settings.Threads, n, func(i int) error {
		err := job(i)
		if l.settings.Progress != nil {
			mu.Lock()
			defer mu.Unlock()
			done++
			l.settings.Progress(done, int64(n))
		}
		return err
	})
}

// byBlock makes the intervals of the rows of x, a few at a time and in parallel.
func (l *learning) byBlock(
	ctx context.Context, x *mat.Dense, rows int, fill func(x *mat.Dense, out []Interval) error,
) ([]Interval, error) {
	n, d := x.Dims()
	all := make([]Interval, n)
	return all, l.each(ctx, (n+rows-1)/rows, func(block int) error {
		from, to := block*rows, min(n, (block+1)*rows)
		return fill(x.Slice(from, to, 0, d).(*mat.Dense), all[from:to])
	})
}

// blockRows is the block size to give byBlock when each row takes little work.
const blockRows = 64

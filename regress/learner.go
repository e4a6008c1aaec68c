package regress

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/gpucal/gpucal/internal/learn"
	"github.com/gpucal/gpucal/internal/option"
)

// Learner fits a model of the mean. Fit is called from several goroutines at once,
// and must not change x or y. The guarantees of [Full], [JackknifePlus] and [CVPlus]
// need it to treat the rows alike, whatever their order. [Fit] and [LOCO] return a
// panic in a learner or its model as an error.
type Learner interface {
	Fit(ctx context.Context, x *mat.Dense, y []float64) (Model, error)
}

// QuantileLearner also fits a quantile at a level between 0 and 1, as [CQR] needs.
type QuantileLearner interface {
	Learner
	FitQuantile(ctx context.Context, x *mat.Dense, y []float64, level float64) (Model, error)
}

// Model returns a prediction for each row of x. It must be safe for concurrent use.
// The models of this package return nil unless x has the features that they were fitted on.
type Model interface {
	Predict(x *mat.Dense) []float64
}

// tunable is a learner that may choose a penalty from its rows.
type tunable interface {
	// tuned returns the learner with its penalty fixed.
	tuned(ctx context.Context, x *mat.Dense, y []float64) (Learner, error)
}

// OLS is least squares with an intercept. A singular design is an error.
type OLS struct{}

// Fit implements [Learner].
func (OLS) Fit(ctx context.Context, x *mat.Dense, y []float64) (Model, error) {
	if err := checkFit(ctx, x, y); err != nil {
		return nil, err
	}
	return asModel(learn.Ridge(x, y, 0))
}

// Ridge minimises |y − μ|² + Penalty·|β|², with a free intercept and the features
// as they are. A Penalty of 0 is chosen by leave-one-out cross-validation.
type Ridge struct{ Penalty float64 }

// Fit implements [Learner].
func (r Ridge) Fit(ctx context.Context, x *mat.Dense, y []float64) (Model, error) {
	if err := checkFit(ctx, x, y); err != nil {
		return nil, err
	}
	fixed, err := r.tuned(ctx, x, y)
	if err != nil {
		return nil, err
	}
	return asModel(learn.Ridge(x, y, fixed.(Ridge).Penalty))
}

func (r Ridge) tuned(_ context.Context, x *mat.Dense, y []float64) (_ Learner, err error) {
	if r.Penalty == 0 {
		r.Penalty, err = learn.RidgePenalty(x, y)
		return r, err
	}
	return r, checkPenalty(r.Penalty)
}

// Lasso minimises |y − μ|²/2n + Penalty·Σ|β|, with a free intercept and the features
// as they are. A Penalty of 0 is chosen by five-fold cross-validation.
type Lasso struct{ Penalty float64 }

// Fit implements [Learner].
func (l Lasso) Fit(ctx context.Context, x *mat.Dense, y []float64) (Model, error) {
	if err := checkFit(ctx, x, y); err != nil {
		return nil, err
	}
	fixed, err := l.tuned(ctx, x, y)
	if err != nil {
		return nil, err
	}
	return asModel(learn.Lasso(ctx, x, y, fixed.(Lasso).Penalty))
}

func (l Lasso) tuned(ctx context.Context, x *mat.Dense, y []float64) (_ Learner, err error) {
	if l.Penalty == 0 {
		l.Penalty, err = learn.LassoPenalty(ctx, x, y)
		return l, err
	}
	return l, checkPenalty(l.Penalty)
}

func checkPenalty(penalty float64) error {
	if !(penalty > 0 && penalty <= math.MaxFloat64) {
		return option.Errorf("%v is %v; it must be a positive number, or left out to cross-validate it",
			option.Penalty, penalty)
	}
	return nil
}

// MLP is a network of two hidden ReLU layers on standardised features, trained by Adam.
type MLP struct {
	Hidden int // units in each layer; the default is 32
	Steps  int // batches of 64 rows; the default is 2000
	Seed   uint64
}

// Fit implements [Learner], with the squared loss.
func (m MLP) Fit(ctx context.Context, x *mat.Dense, y []float64) (Model, error) {
	return m.train(ctx, x, y, 0)
}

// FitQuantile implements [QuantileLearner], with the pinball loss.
func (m MLP) FitQuantile(ctx context.Context, x *mat.Dense, y []float64, level float64) (Model, error) {
	if !(level > 0 && level < 1) {
		return nil, option.Errorf("the quantile's level is %v; it must be between 0 and 1", level)
	}
	return m.train(ctx, x, y, level)
}

func (m MLP) train(ctx context.Context, x *mat.Dense, y []float64, level float64) (Model, error) {
	if err := checkFit(ctx, x, y); err != nil {
		return nil, err
	}
	t := learn.Training{Hidden: cmp.Or(m.Hidden, 32), Steps: cmp.Or(m.Steps, 2000), Seed: m.Seed, Quantile: level}
	if t.Hidden < 2 || t.Hidden > 4096 || t.Steps < 1 {
		return nil, option.Errorf("%v must be from 2 to 4096, and %v positive", option.Hidden, option.Steps)
	}
	return asModel(t.Fit(ctx, x, y))
}

func asModel(m Model, err error) (Model, error) {
	if err != nil {
		return nil, err
	}
	return m, nil
}

package regress

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gpucal/gpucal/internal/learn"
	"github.com/gpucal/gpucal/internal/option"
)

// smoother is least squares or ridge on all the training rows, with what their closed forms need.
type smoother struct {
	*learn.Smoother
	whitened  *mat.Dense
	residuals []float64
	largest   float64 // the largest absolute target
}

// closedFormError is the relative rounding error allowed for in a closed form: 256 units in the
// last place.
const closedFormError = 0x1p-44

// padded lengthens a distance from a prediction by the rounding error of a closed form. A test
// row that repeats a training row ties with it, and so may lie exactly on an end. A closed form
// reaches the two scores by different arithmetic, and rounding must not break that tie.
func (s *smoother) padded(distance float64) float64 {
	return distance + closedFormError*(distance+s.largest)
}

// smoother fits the closed form of OLS or Ridge. It returns nil for any other learner.
func (l *learning) smoother(ctx context.Context) (*smoother, error) {
	switch l.learner.(type) {
	case OLS, Ridge:
	default:
		return nil, nil
	}
	model, err := l.fit(ctx, l.train)
	if err != nil {
		return nil, err
	}
	s := &smoother{Smoother: model.(*learn.Smoother), largest: floats.Norm(l.train.Y, inf)}
	s.whitened = s.Whiten(l.train.X)
	s.residuals, err = residuals(model, l.train)
	return s, err
}

// each calls visit for every row of x. It passes the row's prediction, its leverage, and the weight
// of each training target in that prediction. visit may overwrite the weights.
func (s *smoother) each(x *mat.Dense, visit func(i int, mu, leverage float64, weights []float64)) error {
	predictions, err := predict(s, x)
	z, weights := s.Whiten(x), mat.NewVecDense(len(s.residuals), nil)
	for i, mu := range predictions {
		weights.MulVec(s.whitened, z.RowView(i))
		visit(i, mu, floats.Dot(z.RawRowView(i), z.RawRowView(i)), weights.RawVector().Data)
	}
	return err
}

// leftOut returns the residual that each training row has when it is left out of the fit.
func (s *smoother) leftOut(name string) ([]float64, error) {
	out := make([]float64, len(s.residuals))
	for i, e := range s.residuals {
		free := 1 - floats.Dot(s.whitened.RawRowView(i), s.whitened.RawRowView(i))
		if free < 1e-13*float64(len(s.Slopes)+100) {
			return nil, fmt.Errorf("%s: the design is singular without row %d, "+
				"which alone decides a slope; drop the row or its rare feature, "+
				"or use %v with a larger %v",
				name, i, option.Learner.Is("ridge"), option.Penalty)
		}
		out[i] = e / free
	}
	return out, nil
}

func (f *fitting) parametric(ctx context.Context) ([]Interval, error) {
	s, err := f.smoother(ctx)
	if err != nil {
		return nil, err
	}
	q := inf
	if freedom := float64(f.train.rows() - f.train.features() - 1); freedom > 0 {
		quantile := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(f.alpha.Float64() / 2)
		q = -quantile * floats.Norm(s.residuals, 2) / math.Sqrt(freedom)
	}
	return f.byBlock(ctx, f.test.X, blockRows, func(x *mat.Dense, out []Interval) error {
		predictions, err := predict(s, x)
		z := s.Whiten(x)
		for i, mu := range predictions {
			half := q * math.Hypot(1, floats.Norm(z.RawRowView(i), 2))
			out[i] = Interval{mu, mu - half, mu + half}
		}
		return err
	})
}

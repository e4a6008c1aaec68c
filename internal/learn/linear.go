// Package learn fits the models behind the learners of package regress.
package learn

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gpucal/gpucal/internal/option"
)

// Linear is the model Mean + (x − Centre)·Slopes.
type Linear struct {
	Mean           float64
	Centre, Slopes []float64
}

// Predict returns the prediction for each row of x, or nil if x has other features.
func (m *Linear) Predict(x *mat.Dense) []float64 {
	if !hasFeatures(x, len(m.Slopes)) {
		return nil
	}
	predictions := make([]float64, x.RawMatrix().Rows)
	for i := range predictions {
		var sum float64
		for j, v := range x.RawRowView(i) {
			sum += (v - m.Centre[j]) * m.Slopes[j]
		}
		predictions[i] = m.Mean + sum
	}
	return predictions
}

func hasFeatures(x *mat.Dense, features int) bool {
	return x != nil && !x.IsEmpty() && x.RawMatrix().Cols == features
}

// centre returns the model that predicts the mean, and the centred data transposed. The matrix has
// a row for each feature and a last row for y. Each row holds the values minus their mean, followed
// by pad zeros.
func centre(x *mat.Dense, y []float64, pad int) (*Linear, *mat.Dense) {
	n, d := x.Dims()
	columns, means := mat.NewDense(d+1, n+pad, nil), make([]float64, d+1)
	columns.Copy(x.T())
	copy(columns.RawRowView(d), y)
	for j := range means {
		column := columns.RawRowView(j)[:n]
		means[j] = stat.Mean(column, nil)
		if floats.Min(column) == floats.Max(column) {
			means[j] = column[0] // so that a constant leaves zeros, and not rounding errors
		}
		floats.AddConst(-means[j], column)
	}
	return &Linear{means[d], means[:d], make([]float64, d)}, columns
}

// DependentError means that a feature is constant, or a linear function of those before it.
type DependentError struct{ Feature int }

func (e *DependentError) Error() string { return e.Naming(fmt.Sprint(e.Feature + 1)) }

// Naming returns the error's message, with the feature called by the given name.
func (e *DependentError) Naming(name string) string {
	return fmt.Sprintf("the design is singular: on the rows of one fit, feature %s "+
		"is constant or a linear function of the features before it; leave it out, or use %v",
		name, option.Learner.Is("ridge"))
}

// Smoother is a fit by least squares or ridge, whose predictions are linear in the targets.
type Smoother struct {
	*Linear
	rows int
	// factor is L, where L·Lᵀ is the Gram matrix of the centred features plus the penalty.
	factor blas64.Triangular
}

// Ridge minimises |y − μ|² + penalty·|slopes|². It factors the design and not its
// Gram matrix, which would square the condition number.
func Ridge(x *mat.Dense, y []float64, penalty float64) (*Smoother, error) {
	n, d := x.Dims()
	pad := 0
	if penalty > 0 {
		pad = d
	} else if n <= d {
		return nil, fmt.Errorf("the design is singular: a fit has %d rows for %d features and an intercept; "+
			"use fewer features, or %v or lasso", n, d, option.Learner.Is("ridge"))
	}
	model, columns := centre(x, y, pad)
	norms := make([]float64, d)
	for j := range d {
		norms[j] = floats.Norm(columns.RawRowView(j), 2)
		if pad > 0 {
			columns.Set(j, n+j, math.Sqrt(penalty))
		}
	}
	a, tau, size := columns.RawMatrix(), make([]float64, d+1), []float64{0}
	lapack64.Gelqf(a, tau, size, -1)
	lapack64.Gelqf(a, tau, make([]float64, int(size[0])), int(size[0]))
	for j, norm := range norms {
		if math.Abs(columns.At(j, j)) <= 1e-10*norm {
			return nil, &DependentError{j}
		}
	}
	leading := mat.DenseCopyOf(columns.Slice(0, d, 0, d))
	factor := blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: d, Stride: d, Data: leading.RawMatrix().Data}
	copy(model.Slopes, columns.RawRowView(d))
	blas64.Trsv(blas.Trans, factor, blas64.Vector{N: d, Inc: 1, Data: model.Slopes})
	return &Smoother{model, n, factor}, nil
}

// Whiten transforms rows so that the dot product of two of them is the weight that one row's target
// has in the other's prediction. For training rows, these products form the hat matrix.
func (s *Smoother) Whiten(x *mat.Dense) *mat.Dense {
	n, d := x.Dims()
	z := mat.NewDense(n, d+1, nil)
	for i := range n {
		row := z.RawRowView(i)
		floats.SubTo(row[:d], x.RawRowView(i), s.Centre)
		blas64.Trsv(blas.NoTrans, s.factor, blas64.Vector{N: d, Inc: 1, Data: row})
		row[d] = 1 / math.Sqrt(float64(s.rows))
	}
	return z
}

// RidgePenalty returns the penalty with the least leave-one-out squared error. It tries four
// penalties per power of ten, around the scale of the design.
func RidgePenalty(x *mat.Dense, y []float64) (float64, error) {
	n, d := x.Dims()
	_, columns := centre(x, y, 0)
	var svd mat.SVD
	if !svd.Factorize(columns.Slice(0, d, 0, n).T(), mat.SVDThinU) {
		return 0, fmt.Errorf("cross-validating the penalty failed on these features; give %v", option.Penalty)
	}
	var u mat.Dense
	svd.UTo(&u)
	values, centred := svd.Values(nil), columns.RawRowView(d)
	var along mat.VecDense
	along.MulVec(u.T(), mat.NewVecDense(n, centred))

	best, least, keep := 1.0, math.Inf(1), make([]float64, len(values))
	for step := 8; step >= -48 && values[0] > 0; step-- {
		penalty, loss := values[0]*values[0]*math.Pow(10, float64(step)/4), 0.0
		for j, s := range values {
			keep[j] = s * s / (s*s + penalty)
		}
		for i, residual := range centred {
			free := 1 - 1/float64(n)
			for j, v := range u.RawRowView(i) {
				residual, free = residual-v*keep[j]*along.AtVec(j), free-v*v*keep[j]
			}
			loss += residual * residual / (free * free)
		}
		if loss < least {
			best, least = penalty, loss
		}
	}
	return best, nil
}

// Take copies some rows of a table.
func Take(x *mat.Dense, y []float64, rows []int) (*mat.Dense, []float64) {
	part, targets := mat.NewDense(len(rows), x.RawMatrix().Cols, nil), make([]float64, len(rows))
	for i, row := range rows {
		part.SetRow(i, x.RawRowView(row))
		targets[i] = y[row]
	}
	return part, targets
}

// Fold deals rows into folds in turn, and returns those in fold f and the others.
func Fold(rows []int, f, folds int) (in, out []int) {
	for i, row := range rows {
		if i%folds == f {
			in = append(in, row)
		} else {
			out = append(out, row)
		}
	}
	return in, out
}

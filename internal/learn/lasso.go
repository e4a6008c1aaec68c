package learn

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// descent minimises |y − μ|²/2n + penalty·Σ|slope|, one slope at a time.
type descent struct {
	*Linear
	columns           *mat.Dense
	squares, residual []float64
	tolerance         float64
}

func newDescent(x *mat.Dense, y []float64) *descent {
	model, columns := centre(x, y, 0)
	c := &descent{Linear: model, columns: columns, residual: columns.RawRowView(len(model.Slopes))}
	for j := range model.Slopes {
		c.squares = append(c.squares, floats.Dot(columns.RawRowView(j), columns.RawRowView(j)))
	}
	c.tolerance = floats.Dot(c.residual, c.residual)
	return c
}

// maxSweeps stops a descent that converges too slowly. No guarantee depends on convergence.
const maxSweeps = 10_000

// solve continues from the current slopes until no step changes the fit by more than precision,
// relative to the targets. Between full sweeps, it iterates on the nonzero slopes alone.
func (c *descent) solve(ctx context.Context, penalty, precision float64) error {
	bar, all := penalty*float64(len(c.residual)), true
	for sweep := 0; sweep < maxSweeps && ctx.Err() == nil; sweep++ {
		var largest float64
		for j, old := range c.Slopes {
			if c.squares[j] == 0 || old == 0 && !all {
				continue
			}
			column := c.columns.RawRowView(j)
			pull := floats.Dot(column, c.residual) + old*c.squares[j]
			c.Slopes[j] = math.Copysign(max(0, math.Abs(pull)-bar), pull) / c.squares[j]
			if step := c.Slopes[j] - old; step != 0 {
				floats.AddScaled(c.residual, -step, column)
				largest = max(largest, step*step*c.squares[j])
			}
		}
		settled := largest <= c.tolerance*precision*precision
		if settled && all {
			break
		}
		all = settled
	}
	return ctx.Err()
}

// Lasso fits at one penalty.
func Lasso(ctx context.Context, x *mat.Dense, y []float64, penalty float64) (*Linear, error) {
	c := newDescent(x, y)
	return c.Linear, c.solve(ctx, penalty, 1e-7)
}

// LassoPenalty returns the penalty with the least squared error in five-fold cross-validation. It
// tries decreasing penalties, starting from the smallest one that makes every slope 0.
func LassoPenalty(ctx context.Context, x *mat.Dense, y []float64) (float64, error) {
	n, d := x.Dims()
	whole, top := newDescent(x, y), 0.0
	for j := range d {
		top = max(top, math.Abs(floats.Dot(whole.columns.RawRowView(j), whole.residual))/float64(n))
	}
	if top == 0 {
		return 1, nil
	}
	depth := 1e-4
	if n <= 2*d { // Fits near interpolation are slow, and never the best.
		depth = 1e-2
	}
	path := floats.LogSpan(make([]float64, 60), top, top*depth)
	losses, order := make([]float64, len(path)), rand.New(rand.NewPCG(0, 0)).Perm(n)
	for f := range min(5, n) {
		in, out := Fold(order, f, 5)
		heldX, heldY := Take(x, y, in)
		c := newDescent(Take(x, y, out))
		for i, penalty := range path {
			if err := c.solve(ctx, penalty, 1e-4); err != nil {
				return 0, err
			}
			miss := floats.Distance(c.Predict(heldX), heldY, 2)
			losses[i] += miss * miss
		}
	}
	return path[floats.MinIdx(losses)], nil
}

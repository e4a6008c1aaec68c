package scaling

import "slices"

// objective returns a loss in nats at x, and writes its gradient.
type objective func(x, gradient []float64) (float64, error)

// minimize runs L-BFGS from the origin, evaluating f at most the given number of times, and returns
// the best point. curvature is an estimate of the Hessian's diagonal. gonum's optimizers are not
// used because they would round differently on each processor.
func minimize(f objective, curvature []float64, evaluations int) ([]float64, error) {
	const (
		memory     = 8
		sufficient = 1e-4 // Armijo's share of the decrease that the slope promises
		negligible = 1e-3 // nats over the whole sample
	)
	x, gradient := make([]float64, len(curvature)), make([]float64, len(curvature))
	loss, err := f(x, gradient)
	if err != nil {
		return nil, err
	}
	var history []secant
	step, length := descent(gradient, curvature, history), 1.0
	for range evaluations - 1 {
		promise := float64(-length * dot(gradient, step))
		if !(promise > negligible) {
			break
		}
		next, nextGradient := slices.Clone(x), make([]float64, len(x))
		addScaled(next, length, step)
		nextLoss, err := f(next, nextGradient)
		if err != nil {
			return nil, err
		}
		if !(loss-nextLoss >= sufficient*promise) {
			length /= 3
			continue
		}
		s := secant{move: slices.Clone(next), change: slices.Clone(nextGradient)}
		addScaled(s.move, -1, x)
		addScaled(s.change, -1, gradient)
		s.product = dot(s.move, s.change)
		if s.product > 0 {
			history = append(slices.Delete(history, 0, len(history)/memory), s)
		}
		x, gradient, loss = next, nextGradient, nextLoss
		step, length = descent(gradient, curvature, history), 1
	}
	return x, nil
}

// secant is a move, the change of gradient along it, and their dot product.
type secant struct {
	move, change []float64
	product      float64
}

// descent returns the quasi-Newton step, by the two-loop recursion.
func descent(gradient, curvature []float64, history []secant) []float64 {
	step, shares := make([]float64, len(gradient)), make([]float64, len(history))
	addScaled(step, -1, gradient)
	for i, s := range slices.Backward(history) {
		shares[i] = dot(s.move, step) / s.product
		addScaled(step, -shares[i], s.change)
	}
	for j := range step {
		step[j] /= curvature[j]
	}
	for i, s := range history {
		addScaled(step, shares[i]-dot(s.change, step)/s.product, s.move)
	}
	return step
}

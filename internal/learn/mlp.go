package learn

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

const (
	batchRows    = 64
	learningRate = 0.01
	weightDecay  = 1e-4
)

// Standardiser gives features mean 0 and variance 1.
type Standardiser struct{ mean, spread []float64 }

// NewStandardiser measures the columns of x.
func NewStandardiser(x *mat.Dense) (s Standardiser) {
	for j := range x.RawMatrix().Cols {
		mean, spread := meanAndSpread(mat.Col(nil, j, x))
		s.mean, s.spread = append(s.mean, mean), append(s.spread, spread)
	}
	return s
}

func meanAndSpread(values []float64) (mean, spread float64) {
	mean, spread = stat.PopMeanStdDev(values, nil)
	if !(spread > 1e-14*math.Abs(mean)) {
		spread = 1
	}
	return mean, spread
}

// Apply returns the standardised rows, each followed by a 1.
func (s Standardiser) Apply(x *mat.Dense) *mat.Dense {
	n, d := x.Dims()
	z := mat.NewDense(n, d+1, nil)
	for i := range n {
		row := z.RawRowView(i)
		for j, v := range x.RawRowView(i) {
			row[j] = (v - s.mean[j]) / s.spread[j]
		}
		row[d] = 1
	}
	return z
}

// Network has two hidden ReLU layers. Every layer also sees the input, whose
// constant 1 serves as its bias: gorgonia's broadcasts cost more than these products.
type Network struct {
	Standardiser
	mean, spread                              float64 // of the target
	first, second, toSecond, output, toOutput *mat.Dense
}

// Predict returns the prediction for each row of x, or nil if x has other features.
func (m *Network) Predict(x *mat.Dense) []float64 {
	if !hasFeatures(x, len(m.Standardiser.mean)) {
		return nil
	}
	z := m.Apply(x)
	var a, b, out, direct mat.Dense
	relu := func(_, _ int, v float64) float64 { return max(v, 0) }
	a.Mul(z, m.first)
	a.Apply(relu, &a)
	b.Mul(&a, m.second)
	a.Mul(z, m.toSecond)
	b.Add(&b, &a)
	b.Apply(relu, &b)
	out.Mul(&b, m.output)
	direct.Mul(z, m.toOutput)
	out.Add(&out, &direct)
	out.Apply(func(_, _ int, v float64) float64 { return m.mean + m.spread*v }, &out)
	return out.RawMatrix().Data
}

// Training says how to fit a Network.
type Training struct {
	Hidden, Steps int // at least 2 and 1
	Seed          uint64
	// Quantile is the level of the pinball loss, or 0 for the squared loss.
	Quantile float64
}

// Fit runs Adam on batches drawn with replacement, at a rate that falls to 0.
func (t Training) Fit(ctx context.Context, x *mat.Dense, y []float64) (*Network, error) {
	m := &Network{Standardiser: NewStandardiser(x)}
	m.mean, m.spread = meanAndSpread(y)
	z, rng := m.Apply(x), rand.New(rand.NewPCG(t.Seed, 1))
	inputs := z.RawMatrix().Cols
	batch, targets := mat.NewDense(batchRows, inputs, nil), mat.NewDense(batchRows, 1, nil)

	g := graph{ExprGraph: gorgonia.NewGraph(), rng: rng}
	must := gorgonia.Must // The shapes are fixed here, so a failure is a bug.
	in := g.node(batch)
	a := rectify(must(gorgonia.Mul(in, g.weights(&m.first, inputs, t.Hidden, 1))))
	layer := func(from *gorgonia.Node, through, direct **mat.Dense, width int, gain float64) *gorgonia.Node {
		viaHidden := must(gorgonia.Mul(from, g.weights(through, t.Hidden, width, gain)))
		viaInput := must(gorgonia.Mul(in, g.weights(direct, inputs, width, gain/4)))
		return must(gorgonia.Add(viaHidden, viaInput))
	}
	b := rectify(layer(a, &m.second, &m.toSecond, t.Hidden, 1))
	miss := must(gorgonia.Sub(g.node(targets), layer(b, &m.output, &m.toOutput, 1, 0.1)))
	var loss *gorgonia.Node
	if t.Quantile == 0 {
		loss = must(gorgonia.Square(miss))
	} else { // twice the pinball loss
		size := must(gorgonia.Abs(miss))
		tilt := must(gorgonia.Mul(miss, gorgonia.NewConstant(2*t.Quantile-1)))
		loss = must(gorgonia.Add(size, tilt))
	}
	if _, err := gorgonia.Grad(must(gorgonia.Mean(loss)), g.learned...); err != nil {
		return nil, fmt.Errorf("training the mlp: %w", err)
	}
	machine := gorgonia.NewTapeMachine(g.ExprGraph, gorgonia.BindDualValues(g.learned...))
	defer machine.Close()
	solver, model := gorgonia.NewAdamSolver(gorgonia.WithL2Reg(weightDecay)), gorgonia.NodesToValueGrads(g.learned)

	for step := 0; step < t.Steps && ctx.Err() == nil; step++ {
		for i := range batchRows {
			row := rng.IntN(len(y))
			batch.SetRow(i, z.RawRowView(row))
			targets.Set(i, 0, (y[row]-m.mean)/m.spread)
		}
		gorgonia.WithLearnRate(learningRate * (1 - float64(step)/float64(t.Steps)))(solver)
		err := machine.RunAll()
		if err == nil {
			err = solver.Step(model)
		}
		if err != nil {
			return nil, fmt.Errorf("training the mlp: %w", err)
		}
		machine.Reset()
	}
	for i, node := range g.learned {
		copy(g.homes[i].RawMatrix().Data, node.Value().Data().([]float64))
	}
	return m, ctx.Err()
}

// rectifying guards a counter that gorgonia.Rectify shares between all graphs.
var rectifying sync.Mutex

func rectify(x *gorgonia.Node) *gorgonia.Node {
	rectifying.Lock()
	defer rectifying.Unlock()
	return gorgonia.Must(gorgonia.Rectify(x))
}

// graph makes gorgonia nodes of gonum matrices.
type graph struct {
	*gorgonia.ExprGraph
	rng     *rand.Rand
	nodes   int
	learned gorgonia.Nodes
	homes   []*mat.Dense
}

// node shares m's memory. A single column becomes a vector.
func (g *graph) node(m *mat.Dense) *gorgonia.Node {
	shape := []int{m.RawMatrix().Rows, m.RawMatrix().Cols}
	if shape[1] == 1 {
		shape = shape[:1]
	}
	g.nodes++
	value := tensor.New(tensor.WithShape(shape...), tensor.WithBacking(m.RawMatrix().Data))
	return gorgonia.NewTensor(g.ExprGraph, tensor.Float64, len(shape),
		gorgonia.WithName(fmt.Sprint("m", g.nodes)), gorgonia.WithShape(shape...), gorgonia.WithValue(value))
}

// weights initialises a weight matrix with random values, scaled to its fan-in.
func (g *graph) weights(home **mat.Dense, from, to int, gain float64) *gorgonia.Node {
	*home = mat.NewDense(from, to, nil)
	(*home).Apply(func(int, int, float64) float64 {
		return gain * g.rng.NormFloat64() / math.Sqrt(float64(from))
	}, *home)
	g.learned, g.homes = append(g.learned, g.node(*home)), append(g.homes, *home)
	return g.learned[len(g.learned)-1]
}

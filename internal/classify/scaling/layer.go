package scaling

import (
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// layer is the gorgonia graph of scale·input + bias on a batch of rows, which
// carries the gradient at its output back to the parameters. The softmax stays
// outside it, because gorgonia's exponential differs between processors and
// its products with −inf logits would be NaN.
type layer struct {
	// The caller fills input, and upstream, which is the gradient at the output.
	input, upstream []float32
	machine         gorgonia.VM
	byScale, byBias gorgonia.Value
}

// newLayer needs at least two rows and two classes: gorgonia takes anything
// smaller for a vector.
func newLayer(rows, classes int) (*layer, error) {
	l := &layer{input: make([]float32, rows*classes), upstream: make([]float32, rows*classes)}
	graph := gorgonia.NewGraph()
	matrix := func(name string, values []float32) *gorgonia.Node {
		value := tensor.New(tensor.WithShape(len(values)/classes, classes), tensor.WithBacking(values))
		return gorgonia.NewMatrix(graph, tensor.Float32,
			gorgonia.WithName(name), gorgonia.WithShape(value.Shape()...), gorgonia.WithValue(value))
	}
	// The layer is linear in its parameters, so their values do not enter the gradient.
	scale, bias := matrix("scale", make([]float32, classes)), matrix("bias", make([]float32, classes))
	overRows := []byte{0}
	output, err := gorgonia.BroadcastHadamardProd(matrix("input", l.input), scale, nil, overRows)
	if err != nil {
		return nil, graphError(err)
	}
	if output, err = gorgonia.BroadcastAdd(output, bias, nil, overRows); err != nil {
		return nil, graphError(err)
	}
	upstream := matrix("upstream", l.upstream)
	gradients, err := gorgonia.Backpropagate(
		gorgonia.Nodes{output}, gorgonia.Nodes{upstream}, gorgonia.Nodes{scale, bias})
	if err != nil {
		return nil, graphError(err)
	}
	byScale, byBias := gorgonia.Read(gradients[0], &l.byScale), gorgonia.Read(gradients[1], &l.byBias)
	l.machine = gorgonia.NewTapeMachine(graph.SubgraphRoots(byScale, byBias))
	return l, nil
}

// backward adds the gradients of the batch to byScale and byBias. It may
// overwrite input and upstream.
func (l *layer) backward(byScale, byBias []float64) error {
	defer l.machine.Reset()
	if err := l.machine.RunAll(); err != nil {
		return graphError(err)
	}
	for j, g := range l.byScale.Data().([]float32) {
		byScale[j] += float64(g)
	}
	for j, g := range l.byBias.Data().([]float32) {
		byBias[j] += float64(g)
	}
	return nil
}

func graphError(err error) error { return fmt.Errorf("vector scaling: computing gradients: %w", err) }

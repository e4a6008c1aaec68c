package gpucal

import (
	"context"
	"io"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// PValues holds a conformal p-value for each class of each row. A class is in the set at level α
// when its p-value exceeds α. Under [Guarantee.Delta] the sets are larger than that: the
// p-values carry no margin for delta.
type PValues struct {
	Classes int
	Values  []float64 // row-major
}

// Row returns the p-values of row i.
func (p *PValues) Row(i int) []float64 { return p.Values[i*p.Classes:][:p.Classes:p.Classes] }

// Best returns the class with the largest p-value in row i. Its credibility is
// that p-value, and its confidence is one minus the second largest.
func (p *PValues) Best(i int) (class int, confidence, credibility float64) {
	return sink.Summarize(p.Row(i))
}

// PValues returns the p-values of each row. The calibrator must have kept its
// scores: see [Guarantee.KeepScores].
func (c *Calibrator) PValues(ctx context.Context, outputs Input, opts PredictOptions) (*PValues, error) {
	values, err := c.inner().PValues(ctx, input.Of(outputs), opts.internal())
	if err != nil {
		return nil, err
	}
	return &PValues{Classes: c.Classes(), Values: values}, nil
}

// PValuesFile streams the p-values to a .jsonl, .csv or .npy file, atomically.
func (c *Calibrator) PValuesFile(ctx context.Context, outputs Input, path string, opts PredictOptions) error {
	if path == "" {
		return option.Errorf("the path for the p-values is empty")
	}
	return c.inner().WritePValues(ctx, input.Of(outputs), classify.Destination{Path: path}, opts.internal())
}

// PValuesTo streams the p-values to w as JSON Lines.
func (c *Calibrator) PValuesTo(ctx context.Context, outputs Input, w io.Writer, opts PredictOptions) error {
	if w == nil {
		return option.Errorf("the writer for the p-values is nil")
	}
	return c.inner().WritePValues(ctx, input.Of(outputs), classify.Destination{Writer: w}, opts.internal())
}

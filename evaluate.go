package gpucal

import (
	"context"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
)

// Evaluation says how the sets did on labelled rows.
type Evaluation struct {
	Summary
	// Ignored counts the rows that were dropped for their labels.
	Ignored int64 `json:"ignored"`
	// Coverage is the share of rows whose set holds the true label.
	Coverage      float64 `json:"coverage"`
	SingletonRate float64 `json:"singleton_rate"`
}

// Evaluate measures the sets that Predict gives against the true labels. Use
// rows that were not used to train or to calibrate.
func (c *Calibrator) Evaluate(ctx context.Context, outputs, labels Input, opts PredictOptions) (*Evaluation, error) {
	p, err := c.openPrediction(outputs, []column{labelsColumn(labels)}, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var covered, singletons float64
	summary, err := p.predict(ctx, nil, func(b *engine.Block) error {
		for i := range b.Rows {
			set := b.Sets.Row(i)
			if slices.Contains(set, b.Labels[i]) {
				covered++
			}
			if len(set) == 1 {
				singletons++
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	rows := float64(summary.Rows)
	return &Evaluation{Summary: *summary, Ignored: p.ignored, Coverage: covered / rows, SingletonRate: singletons / rows}, nil
}

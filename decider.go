package gpucal

import (
	"context"
	"io"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/stored/calfile"
)

// The tasks of a [Decider].
const (
	// Accept takes a row's top class for the answer if its probability reaches a cut. At most α of the
	// accepted rows are then wrong, except with probability Delta over the calibration rows.
	Accept Task = "accept"
	// Outlier flags rows that are unlike the calibration rows. On average, at most α of the rows that
	// one call flags are inliers.
	Outlier Task = "outlier"
)

// The scores of [Outlier] for a classifier's outputs. One column is taken for the caller's own scores.
const (
	Energy Score = "energy" // minus the log-sum-exp of the logits; the default for logits
	MSP    Score = "msp"    // 1 minus the top probability; the default otherwise
)

// Decider is the calibrator of the tasks [Accept] and [Outlier], which end in a decision on each row
// and not in a set. It comes from [CalibrateDecider] or [LoadDecider], never changes, and is safe for
// concurrent use.
type Decider struct{ inner *classify.Decider }

func decider(d *classify.Decider, err error) (*Decider, error) {
	if err != nil {
		return nil, err
	}
	return &Decider{d}, nil
}

func (d *Decider) held() *classify.Decider {
	if d == nil {
		return nil
	}
	return d.inner
}

// CalibrateDecider is [Calibrate] for opts.Task [Accept] or [Outlier]. It refuses the options that
// are only for sets.
//
// Under Accept, Delta defaults to 0.1, and a level at which nothing can be accepted gets a warning.
// Under Outlier, the outputs are those of inliers, and labels is the zero Input.
func CalibrateDecider(ctx context.Context, outputs, labels Input, opts Options) (*Decider, error) {
	return decider(classify.CalibrateDecider(ctx, input.Of(outputs), input.Of(labels), opts.internal()))
}

// LoadDecider reads a decider's file.
func LoadDecider(path string) (*Decider, error) {
	return decider(calfile.Load(path, classify.ReadDecider))
}

// ReadDecider is [LoadDecider] from a reader.
func ReadDecider(r io.Reader) (*Decider, error) { return decider(classify.ReadDecider(r)) }

// WriteTo writes the decider as JSON. It implements [io.WriterTo].
func (d *Decider) WriteTo(w io.Writer) (int64, error) {
	if err := d.held().CheckCalibrated(); err != nil {
		return 0, err
	}
	return calfile.Write(w, d.inner.DeciderFile)
}

// Save writes the decider to a file, atomically.
func (d *Decider) Save(path string) error {
	if err := d.held().CheckCalibrated(); err != nil {
		return err
	}
	return calfile.Save(path, d.inner.DeciderFile)
}

// Summary describes the decider. It is nil for a zero one.
func (d *Decider) Summary() *DeciderSummary {
	if d.held() == nil {
		return nil
	}
	return deciderSummary(d.inner.Summary())
}

// ClassNames returns the names of the classes, or nil.
func (d *Decider) ClassNames() []string {
	if d.held() == nil {
		return nil
	}
	return d.inner.Names()
}

// Decisions has an entry for each row in the slices of its task.
type Decisions struct {
	// These are for [Accept]: the top class, its probability, and whether that reaches the cut.
	Classes     []int32
	Confidences []float64
	Accepted    []bool
	// These are for [Outlier].
	PValues  []float64
	Outliers []bool
}

// Predict decides on each row. Under [Outlier], a row's flag depends on the other rows, and the
// guarantee holds over the rows of this call alone.
func (d *Decider) Predict(ctx context.Context, outputs Input, opts PredictOptions) (*Decisions, error) {
	decisions, err := d.held().Predict(ctx, input.Of(outputs), opts.internal())
	return (*Decisions)(decisions), err
}

// PredictFile streams the decisions to a file, atomically, in the format that its extension names:
// .jsonl, .csv, .parquet or .npz.
func (d *Decider) PredictFile(ctx context.Context, outputs Input, path string, opts PredictOptions) (
	*DecisionSummary, error,
) {
	if path == "" {
		return nil, option.Errorf("the path for the decisions is empty")
	}
	s, err := d.held().Write(ctx, input.Of(outputs), classify.Destination{Path: path}, opts.internal())
	return decisionSummary(s), err
}

// PredictTo streams the decisions to w as JSON Lines.
func (d *Decider) PredictTo(ctx context.Context, outputs Input, w io.Writer, opts PredictOptions) (
	*DecisionSummary, error,
) {
	if w == nil {
		return nil, option.Errorf("the writer for the decisions is nil")
	}
	s, err := d.held().Write(ctx, input.Of(outputs), classify.Destination{Writer: w}, opts.internal())
	return decisionSummary(s), err
}

// Evaluate measures the decisions against labels. Under [Outlier], a label is 1 for an outlier and 0
// for an inlier.
func (d *Decider) Evaluate(ctx context.Context, outputs, labels Input, opts PredictOptions) (
	*DecisionEvaluation, error,
) {
	e, err := d.held().Evaluate(ctx, input.Of(outputs), input.Of(labels), opts.internal())
	return decisionEvaluation(e), err
}

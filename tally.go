package gpucal

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Tally holds the counts behind an [Evaluation], for rows that are evaluated in pieces. The
// zero value has no rows. Its JSON is for passing between processes of one release.
type Tally struct{ inner classify.Tally }

// Tally is [Calibrator.Evaluate] on one piece of the rows, without Features or a Report.
func (c *Calibrator) Tally(ctx context.Context, outputs, labels Input, opts PredictOptions) (*Tally, error) {
	t, err := c.inner().Tally(ctx, input.Of(outputs), input.Of(labels), opts.internal())
	if err != nil {
		return nil, err
	}
	return &Tally{*t}, nil
}

// Add counts the rows of another tally of the same calibrator and options. If other is nil,
// or of another calibrator or options, [Calibrator.Judge] refuses the sum.
func (t *Tally) Add(other *Tally) {
	switch {
	case t == nil: // Judge refuses this too.
	case other == nil:
		t.inner.Add(&classify.Tally{Fault: "a piece that is nil"})
	default:
		t.inner.Add(&other.inner)
	}
}

// Judge gives the evaluation of all the rows of a tally. The calibrator, the level and
// NonEmpty must be those that made it.
func (c *Calibrator) Judge(t *Tally, opts PredictOptions) (*Evaluation, error) {
	if t == nil {
		return nil, option.Errorf("the tally is nil; make one with Calibrator.Tally")
	}
	return evaluated(c.inner().Judge(&t.inner, opts.internal()))
}

// MarshalJSON implements [json.Marshaler].
func (t Tally) MarshalJSON() ([]byte, error) { return json.Marshal(t.inner) }

// UnmarshalJSON implements [json.Unmarshaler]. It refuses counts that no rows could have given.
func (t *Tally) UnmarshalJSON(data []byte) error {
	if t == nil {
		return errors.New("a tally cannot be read into a nil pointer; make one with new(gpucal.Tally)")
	}
	read, err := classify.ReadTally(data)
	if err == nil {
		t.inner = read
	}
	return err
}

// Scores returns the score that calibration would give each row's label, and that label's
// class. For a row that is ignored they are NaN and −1. Of the options, it uses Reading and Running.
func (c *Calibrator) Scores(ctx context.Context, outputs, labels Input, opts PredictOptions) (
	values []float64, classes []int32, err error,
) {
	return c.inner().Scores(ctx, input.Of(outputs), input.Of(labels), opts.internal())
}

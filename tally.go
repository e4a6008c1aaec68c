package gpucal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"

	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/usage"
)

// Scores returns the score that calibration would give each row's label, and that label's
// class. For a row that is ignored they are NaN and −1. Of the options, it uses Reading and Running.
func (c *Calibrator) Scores(ctx context.Context, outputs, labels Input, opts PredictOptions) (values []float64, classes []int32, err error) {
	rule, err := c.saved.rule(scores.Calibration)
	if err != nil {
		return nil, nil, err
	}
	p, err := c.openOutputs(outputs, []column{labelsColumn(labels)}, &opts.Reading, &opts.Running)
	if err != nil {
		return nil, nil, err
	}
	defer p.close()
	p.partial = true
	err = p.do(ctx, backend.Job{Rule: rule}, engine.Stage{Work: c.saved.scoreBlock, Emit: func(b *engine.Block) error {
		values, classes = append(values, b.Scores...), append(classes, b.Labels[:b.Rows]...)
		return nil
	}})
	if err != nil {
		return nil, nil, err
	}
	return values, classes, nil
}

// Tally holds the counts behind an [Evaluation], for rows that are evaluated in pieces. The
// zero value has no rows. Its JSON is for passing between processes of one release.
type Tally struct{ counts counts }

type counts struct {
	Ignored, Tied              int64
	Device                     string
	ByClass, BySize, ByStratum diagnostics.Tallies
	ByGroup                    map[string]diagnostics.Tally
}

// MarshalJSON implements [json.Marshaler].
func (t Tally) MarshalJSON() ([]byte, error) { return json.Marshal(t.counts) }

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Tally) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, &t.counts) }

// Add counts the rows of another tally of the same calibrator and options.
func (t *Tally) Add(other *Tally) {
	to, from := &t.counts, &other.counts
	to.Ignored, to.Tied, to.Device = to.Ignored+from.Ignored, to.Tied+from.Tied, max(to.Device, from.Device)
	to.ByClass.Merge(from.ByClass)
	to.BySize.Merge(from.BySize)
	to.ByStratum.Merge(from.ByStratum)
	for name, group := range from.ByGroup {
		if to.ByGroup == nil {
			to.ByGroup = map[string]diagnostics.Tally{}
		}
		group.Merge(to.ByGroup[name])
		to.ByGroup[name] = group
	}
}

// Tally is [Calibrator.Evaluate] on one piece of the rows, without Features or a Report.
func (c *Calibrator) Tally(ctx context.Context, outputs, labels Input, opts PredictOptions) (*Tally, error) {
	if opts.Features.given() || opts.Report != "" {
		return nil, usage.Errorf("a tally takes neither features nor a report")
	}
	v, err := c.openEvaluation(outputs, labels, &opts)
	if err != nil {
		return nil, err
	}
	defer v.close()
	v.partial = true
	return v.count(ctx)
}

// Judge gives the evaluation of all the rows of a tally. The options are those that made it.
func (c *Calibrator) Judge(t *Tally, opts PredictOptions) (*Evaluation, error) {
	rule, err := c.level(&opts)
	if err != nil {
		return nil, err
	}
	if n := t.counts; len(n.BySize) == 0 || len(n.BySize) > c.saved.Classes+1 || len(n.ByClass) > c.saved.Classes {
		return nil, errors.New("there are no rows to evaluate, or they are those of another calibrator; give rows with labels that are not ignored")
	}
	e, law := c.judge(&t.counts, rule, c.saved.ClassNames, opts.NonEmpty)
	if opts.Report == "" {
		return e, nil
	}
	var page bytes.Buffer
	if err := c.page(e, law).Write(&page); err != nil {
		return nil, err
	}
	return e, atomicfile.WriteFile(opts.Report, page.Bytes(), c.path)
}

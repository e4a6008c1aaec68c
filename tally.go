package gpucal

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/agreement"
	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/strictjson"
	"github.com/gpucal/gpucal/internal/usage"
)

// Scores returns the score that calibration would give each row's label, and that label's
// class. For a row that is ignored they are NaN and −1. Of the options, it uses Reading and Running.
func (c *Calibrator) Scores(ctx context.Context, outputs, labels Input, opts PredictOptions) (values []float64, classes []int32, err error) {
	if err := c.checkCalibrated(); err != nil {
		return nil, nil, err
	}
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
	work := func(lane backend.Lane, b *engine.Block) error { return p.scoreBlock(&c.saved, lane, b) }
	err = p.do(ctx, backend.Job{Rule: rule}, engine.Stage{Work: work, Emit: func(b *engine.Block) error {
		values, classes = append(values, b.Scores...), append(classes, b.Labels[:b.Rows]...)
		return nil
	}})
	if err != nil {
		return nil, nil, err
	}
	return values, classes, nil
}

// checkCalibrated refuses a calibrator that came neither from calibration nor from a file.
func (c *Calibrator) checkCalibrated() error {
	if c == nil || len(c.saved.Levels) == 0 {
		return errors.New("the calibrator is empty; make one by calibrating or loading")
	}
	return nil
}

// Tally holds the counts behind an [Evaluation], for rows that are evaluated in pieces. The
// zero value has no rows. Its JSON is for passing between processes of one release.
type Tally struct{ contents tallyContents }

// tallyContents is a tally's JSON.
type tallyContents struct {
	counts
	// Origin is zero until rows are counted.
	Origin origin
	// Fault, if set, is why Add refused a piece, so that Judge refuses the sum.
	Fault string
}

// counts are whole numbers, even the sums of set sizes, so their sums do not depend on order.
type counts struct {
	Ignored, Tied   int64
	Device          string
	ByClass, BySize diagnostics.Tallies          `json:",omitempty"`
	ByStratum       diagnostics.Outcomes         `json:",omitempty"`
	ByGroup         map[string]diagnostics.Tally `json:",omitempty"`
	Agreement       agreement.Counts
}

// add counts the rows of other counts.
func (n *counts) add(other *counts) {
	n.Ignored += other.Ignored
	n.Tied += other.Tied
	n.Device = max(n.Device, other.Device)
	n.Agreement.Merge(&other.Agreement)
	n.ByClass.Merge(other.ByClass)
	n.BySize.Merge(other.BySize)
	n.ByStratum.Merge(other.ByStratum)
	for name, group := range other.ByGroup {
		if n.ByGroup == nil {
			n.ByGroup = map[string]diagnostics.Tally{}
		}
		group.Merge(n.ByGroup[name])
		n.ByGroup[name] = group
	}
}

// MarshalJSON implements [json.Marshaler].
func (t Tally) MarshalJSON() ([]byte, error) { return json.Marshal(t.contents) }

// UnmarshalJSON implements [json.Unmarshaler]. It refuses counts that no rows could have given.
func (t *Tally) UnmarshalJSON(data []byte) error {
	if t == nil {
		return errors.New("a tally cannot be read into a nil pointer; make one with new(gpucal.Tally)")
	}
	var contents tallyContents
	err := strictjson.Unmarshal(data, &contents)
	if err == nil {
		err = contents.check()
	}
	if err != nil {
		return fmt.Errorf("the tally is damaged, or from another release (%w); tally its rows again", err)
	}
	t.contents = contents
	return nil
}

// Add counts the rows of another tally of the same calibrator and options. If other is nil,
// or of another calibrator or options, [Calibrator.Judge] refuses the sum.
func (t *Tally) Add(other *Tally) {
	if t == nil {
		return // Judge refuses this too.
	}
	sum := &t.contents
	if other == nil {
		sum.Fault = cmp.Or(sum.Fault, "a piece that is nil")
		return
	}
	piece := &other.contents
	sum.Fault = cmp.Or(sum.Fault, piece.Fault)
	if piece.Origin == (origin{}) {
		return
	}
	sum.Origin = cmp.Or(sum.Origin, piece.Origin)
	if difference := sum.Origin.difference(piece.Origin); difference != "" {
		sum.Fault = cmp.Or(sum.Fault, "pieces with "+difference)
		return
	}
	sum.add(&piece.counts)
}

// Tally is [Calibrator.Evaluate] on one piece of the rows, without Features or a Report.
func (c *Calibrator) Tally(ctx context.Context, outputs, labels Input, opts PredictOptions) (*Tally, error) {
	if opts.Features.given() || opts.Report != "" {
		return nil, usage.Errorf("a tally takes neither features nor a report")
	}
	opts.Numbered = true
	v, err := c.openEvaluation(outputs, labels, &opts)
	if err != nil {
		return nil, err
	}
	defer v.close()
	v.partial = true
	n, err := v.count(ctx)
	if err != nil {
		return nil, err
	}
	from, err := c.origin(v.rule, opts.NonEmpty, opts.Groups.given())
	if err != nil {
		return nil, err
	}
	return &Tally{tallyContents{counts: *n, Origin: from}}, nil
}

// Judge gives the evaluation of all the rows of a tally. The calibrator, the level and
// NonEmpty must be those that made it.
func (c *Calibrator) Judge(t *Tally, opts PredictOptions) (*Evaluation, error) {
	if err := c.checkCalibrated(); err != nil {
		return nil, err
	}
	rule, err := c.level(&opts)
	if err != nil {
		return nil, err
	}
	if err := c.checkTally(t, rule, opts.NonEmpty); err != nil {
		return nil, err
	}
	e, law := c.judge(&t.contents.counts, rule, c.saved.ClassNames, opts.NonEmpty)
	opts.warnOfLabels(&t.contents.Agreement)
	if opts.Report == "" {
		return e, nil
	}
	var page bytes.Buffer
	if err := c.page(e, law).Write(&page); err != nil {
		return nil, err
	}
	return e, atomicfile.WriteFile(opts.Report, page.Bytes(), c.path)
}

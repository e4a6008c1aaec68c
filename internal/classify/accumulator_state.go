package classify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"

	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/part"
	"github.com/gpucal/gpucal/internal/stored/strictjson"
	"github.com/gpucal/gpucal/internal/threshold"
)

// state is an accumulator on its way to another process.
type state struct {
	Batches   int
	Undecided bool
	Looks     scores.RowLooks
	// Runs has the accumulator's run, and then any that takes the rows for probabilities.
	Runs []runState `json:",omitempty"`
}

// runState is a part, and what a part does not hold.
type runState struct {
	Part      []byte
	Agreement agreement.Counts
	Last      lastExample
	Habits    Habits
	Device    string
}

// State returns all that the accumulator has gathered.
func (a *Accumulator) State() ([]byte, error) {
	if a.err != nil {
		return nil, a.err
	}
	s := state{Batches: a.batches, Undecided: a.undecided, Looks: a.looks}
	for _, run := range []*accumulation{a.run, a.asProbs} {
		if run == nil {
			continue
		}
		var data bytes.Buffer
		w := part.NewWriter(&data, run.layout())
		about, err := run.about(a.looks)
		if err == nil {
			err = run.collector.Replay(run.collector.Len(), w)
		}
		if err == nil {
			err = w.Finish(about)
		}
		if err != nil {
			return nil, err
		}
		s.Runs = append(s.Runs, runState{data.Bytes(), run.agreement, run.last, run.c.Habits, run.c.Device})
	}
	return json.Marshal(s)
}

// Restore replaces what the accumulator has gathered by a state. If that has rows, it also
// settles the method, the guarantee, the labels' meaning and the first row.
func (a *Accumulator) Restore(data []byte) error {
	var s state
	if err := strictjson.Unmarshal(data, &s); err != nil || len(s.Runs) > 2 || s.Undecided && s.Runs == nil {
		return errors.New("the accumulator's state is damaged, or from another release; add its rows again")
	}
	restored := Accumulator{opts: a.opts, undecided: s.Undecided, looks: s.Looks, batches: s.Batches}
	for i, to := range []**accumulation{&restored.run, &restored.asProbs}[:len(s.Runs)] {
		var err error
		if *to, err = restoreRun(&s.Runs[i], &a.opts); err != nil {
			restored.Close()
			return err
		}
	}
	a.Close()
	*a = restored
	return nil
}

func restoreRun(s *runState, opts *Options) (*accumulation, error) {
	p, err := part.FromBytes("the accumulator's state", s.Part)
	if err != nil {
		return nil, err
	}
	j, err := resume([]*part.Part{p}, opts.Settings)
	if err != nil {
		return nil, err
	}
	if n := len(s.Agreement.Labels); n != j.c.Classes && !j.c.isMultiLabel() && !j.c.Listed ||
		len(s.Agreement.Tops) != n {
		return nil, p.Damaged(errors.New("its counts do not match its classes"))
	}
	j.Text, j.FirstRow, j.examples = opts.Text, p.FirstRow, p.Examples
	j.Columns = j.placeholders(j.spec.By == threshold.ByGroup, j.spec.Weighted, j.spec.By == threshold.ByFold,
		j.spec.NamedUnits)
	j.agreement, j.last, j.read = s.Agreement, s.Last, p.Rows-p.Ignored
	j.c.Habits, j.c.Device, j.c.Ignored, j.c.prepared = s.Habits, s.Device, p.Ignored, new(prepared)
	run := &accumulation{j, j.newCollector()}
	if err := p.Read(context.Background(), j.layout(), run.collector); err != nil {
		run.close()
		return nil, err
	}
	return run, nil
}

package bindings

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/internal/threshold"
)

// These operations serve a cluster. Its executors score and count, and its driver selects.

func (a *applied) scores() (any, error) {
	values, classes, err := a.calibrator.Scores(a.ctx, a.input(a.Outputs), a.input(a.Labels), a.opts)
	a.results = append(a.results, dtype.Bytes(values), dtype.Bytes(classes))
	return nil, err
}

// groups gives the distinct groups among some names, as the engine reads them, and the place of each name.
func (c *call) groups(context.Context) (_ any, err error) {
	dictionary, places := engine.NewDictionary(), make([]int32, len(c.Names))
	for i, name := range c.Names {
		if places[i], err = dictionary.Number(name); err != nil {
			return nil, fmt.Errorf("groups: a row %w", err)
		}
	}
	return []any{dictionary.Names(), places}, nil
}

// agreement judges how the labels agree with the outputs, and gives the accuracy.
func (c *call) agreement(context.Context) (any, error) {
	if warning := c.Agreement.Warning(); warning != "" {
		c.warn(warning)
	}
	return c.Agreement.Accuracy(), nil
}

// count takes buffers of scores, of their strata, and of a question.
func (c *call) count(context.Context) (any, error) {
	var question selectk.Question
	if err := json.Unmarshal(c.buffers[2], &question); err != nil {
		return nil, err
	}
	answer := question.Count(dtype.View[float64](c.buffers[0]), dtype.View[int32](c.buffers[1]))
	c.results = append(c.results, dtype.Bytes(answer.Cells), dtype.Bytes(answer.Counts))
	return nil, nil
}

// selectRemotely takes a calibrator that has the job's settings, and for each round so far a
// buffer of cells and one of their counts. It returns the next question, or the job's calibrator.
func (a *applied) selectRemotely() (any, error) {
	var answers []selectk.Answer
	for pair := range slices.Chunk(a.buffers, 2) {
		answers = append(answers, selectk.Answer{Cells: dtype.View[int64](pair[0]), Counts: dtype.View[int64](pair[1])})
	}
	promise := a.calibrator.Promise()
	spec := threshold.Spec{By: threshold.By(promise.By), Smooth: promise.Smooth, Warn: a.warn, TieRemedy: "; --smooth breaks ties"}
	if spec.ContentDraws = a.calibrator.Method().Draws == gpucal.ContentDraws; spec.ContentDraws {
		spec.TieRemedy = "; with --draws index, --smooth breaks ties"
	}
	spec.Delta, _ = coverage.NewAlpha(promise.Delta) // 0 gives none
	for _, level := range a.calibrator.Levels() {
		spec.Alphas = append(spec.Alphas, level.Alpha)
	}
	if promise.By == gpucal.ByClass {
		for a.Names = a.calibrator.ClassNames(); len(a.Names) < a.calibrator.Classes(); {
			a.Names = append(a.Names, strconv.Itoa(len(a.Names)))
		}
	}
	rule, rows, err := threshold.Remote(a.ctx, spec, a.Names, a.Counts, func(ranks [][]int64) ([][]selectk.Order, error) {
		return selectk.Replay(a.ctx, ranks, answers)
	})
	if question, ok := errors.AsType[*selectk.Question](err); ok {
		return map[string]any{"question": question}, nil
	}
	if err != nil {
		return nil, err
	}
	return describe(withRule(a.calibrator, rule, rows))
}

// withRule replaces a calibrator's thresholds by way of its file, so that they are checked as any file's are.
func withRule(c *gpucal.Calibrator, rule *threshold.Rule, rows int64) (*gpucal.Calibrator, error) {
	var before bytes.Buffer
	_, writeErr := c.WriteTo(&before)
	changes, marshalErr := json.Marshal(struct {
		Rows int64 `json:"rows"`
		*threshold.Rule
	}{rows, rule})
	var file map[string]json.RawMessage
	if err := errors.Join(writeErr, marshalErr, json.Unmarshal(before.Bytes(), &file), json.Unmarshal(changes, &file)); err != nil {
		return nil, err
	}
	if rule.MinFormat() > 1 {
		file["format"] = json.RawMessage(strconv.Itoa(rule.MinFormat()))
	}
	if rule.MaskedLabels == 0 {
		delete(file, "masked_labels")
	}
	after, err := json.Marshal(file)
	if err != nil {
		return nil, err
	}
	return gpucal.Read(bytes.NewReader(after))
}

// tally adds any rows to the tallies of the request.
func (a *applied) tally() (any, error) {
	if a.Outputs != nil {
		t, err := a.calibrator.Tally(a.ctx, a.input(a.Outputs), a.input(a.Labels), a.opts)
		if err != nil {
			return nil, err
		}
		a.Tallies = append(a.Tallies, t)
	}
	return a.sumTallies(), nil
}

func (a *applied) sumTallies() *gpucal.Tally {
	sum := new(gpucal.Tally)
	for _, t := range a.Tallies {
		sum.Add(t)
	}
	return sum
}

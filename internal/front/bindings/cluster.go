package bindings

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/selectk"
)

// These operations serve a cluster. Its executors score and count, and its driver selects.

func (a *applied) scores() (any, error) {
	values, classes, err := a.calibrator.Scores(a.ctx, a.input("outputs"), a.input("labels"), a.opts)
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
	find := func(ranks [][]int64) ([][]selectk.Order, error) { return selectk.Replay(a.ctx, ranks, answers) }
	whole, err := classify.Of(a.calibrator).Remote(a.ctx, a.Names, a.Counts, find, a.warn)
	if question, ok := errors.AsType[*selectk.Question](err); ok {
		return map[string]any{"question": question}, nil
	}
	if err != nil {
		return nil, err
	}
	return describe(classify.As[gpucal.Calibrator](whole), nil)
}

// tally adds any rows to the tallies of the request.
func (a *applied) tally() (any, error) {
	if a.Inputs["outputs"] != nil {
		t, err := a.calibrator.Tally(a.ctx, a.input("outputs"), a.input("labels"), a.opts)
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

package bindings

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/classify/reuse"
	"github.com/gpucal/gpucal/internal/front/summary"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/threshold"
)

type operation func(*call, context.Context) (any, error)

var operations = map[string]operation{
	"calibrate": (*call).calibrate,
	"compare":   (*call).compare,
	"plan":      (*call).plan,
	"read":      (*call).read,

	"accumulator": (*call).newAccumulator,
	"add":         accumulating((*call).add),
	"finish":      accumulating((*call).finish),
	"state":       accumulating((*call).state),
	"rows": accumulating(func(_ *call, _ context.Context, a *gpucal.Accumulator) (any, error) {
		return a.Rows(),
			nil
	}),
	"merge": (*call).merge,

	"save":         applying(func(a *applied) (any, error) { return nil, a.calibrator.Save(a.Path) }),
	"session":      applying((*applied).newSession),
	"write":        applying((*applied).write),
	"predict":      applying((*applied).predict),
	"predict_mask": applying((*applied).predictMask),
	"p_values":     applying((*applied).pValues),
	"predict_file": applying(func(a *applied) (any, error) {
		return a.calibrator.PredictFile(a.ctx, a.input("outputs"), a.Path, a.opts)
	}),
	"evaluate": applying(func(a *applied) (any, error) {
		return a.calibrator.Evaluate(a.ctx, a.input("outputs"), a.input("labels"), a.opts)
	}),

	"scores":    applying((*applied).scores),
	"groups":    (*call).groups,
	"count":     (*call).count,
	"agreement": (*call).agreement,
	"select":    applying((*applied).selectRemotely),
	"tally":     applying((*applied).tally),
	"judge":     applying(func(a *applied) (any, error) { return a.calibrator.Judge(a.sumTallies(), a.opts) }),
}

// described is a calibrator for Python to keep.
type described struct {
	Handle       int64               `json:"handle"`
	Summary      *summary.Calibrator `json:"summary"`
	ClassNames   []string            `json:"class_names"`
	DrawsByIndex bool                `json:"draws_by_index"`
	Habits       classify.Habits     `json:"habits"`
}

func describe(c *gpucal.Calibrator, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	inner := classify.Of(c)
	return described{keep(c), summary.Of(c), c.ClassNames(), inner.DrawsByIndex(), inner.Habits}, nil
}

func (c *call) calibrate(ctx context.Context) (any, error) {
	opts, err := c.options()
	if err != nil {
		return nil, err
	}
	return describe(gpucal.Calibrate(ctx, c.input("outputs"), c.input("labels"), opts))
}

// read takes a calibrator's file in a buffer, and its path if it has one. A second buffer may have
// its habits.
func (c *call) read(context.Context) (any, error) {
	inner, err := classify.Read(bytes.NewReader(c.buffers[0]))
	if err == nil && len(c.buffers) > 1 {
		err = json.Unmarshal(c.buffers[1], &inner.Habits)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmp.Or(c.Path, "the pickle"), err)
	}
	inner.Path = c.Path
	return describe(classify.As[gpucal.Calibrator](inner), nil)
}

func (c *call) plan(context.Context) (_ any, err error) {
	var (
		opts  coverage.PlanOptions
		extra struct{ Delta float64 }
		plan  coverage.Plan
	)
	if err := cmp.Or(c.fill(&extra, option.Delta), c.fillAll(&opts, option.Planning.Options)); err != nil {
		return nil, err
	}
	if opts.Delta, err = threshold.Delta(extra.Delta); err == nil {
		plan, err = coverage.NewPlan(opts)
	}
	if err != nil {
		return nil, option.Errorf("%v", err)
	}
	if warning := summary.PlanWarning(plan); warning != "" {
		c.warn(warning)
	}
	return plan, nil
}

// applied is a call on a calibrator.
type applied struct {
	*call
	ctx        context.Context
	calibrator *gpucal.Calibrator
	opts       gpucal.PredictOptions
}

func applying(do func(*applied) (any, error)) operation {
	return func(c *call, ctx context.Context) (_ any, err error) {
		a := &applied{call: c, ctx: ctx}
		if a.calibrator, err = lookup[*gpucal.Calibrator](c.Handle); err != nil {
			return nil, err
		}
		if a.opts, err = c.predictOptions(); err != nil {
			return nil, err
		}
		return do(a)
	}
}

func (a *applied) write() (any, error) {
	var text bytes.Buffer
	_, err := a.calibrator.WriteTo(&text)
	a.results = append(a.results, text.Bytes())
	return nil, err
}

func (a *applied) predict() (any, error) {
	sets, err := a.calibrator.Predict(a.ctx, a.input("outputs"), a.opts)
	if err != nil {
		return nil, err
	}
	a.results = append(a.results, dtype.Bytes(sets.Offsets), dtype.Bytes(sets.Classes))
	if a.NewStream {
		a.noteStream(a.calibrator)
	}
	if sets.Shapes == nil {
		return nil, nil
	}
	return map[string]any{"shapes": sets.Shapes, "class_axis": sets.ClassAxis}, nil
}

// predictMask gives the number of rows.
func (a *applied) predictMask() (any, error) {
	mask := a.Inputs["out"].Device[0]
	if err := a.calibrator.PredictMask(a.ctx, a.input("outputs"), mask, a.opts); err != nil {
		return nil, err
	}
	if a.NewStream {
		a.noteStream(a.calibrator)
	}
	return source.Count(mask.Shape) / int64(a.calibrator.Classes()), nil
}

// noteStream counts a stream that starts at row 0 for want of another start.
func (c *call) noteStream(calibrator *gpucal.Calibrator) {
	if inner := classify.Of(calibrator); inner.DrawsByIndex() {
		if warning := reuse.FromZero(inner.ReuseKey()); warning != "" {
			c.warn(warning)
		}
	}
}

func (a *applied) pValues() (any, error) {
	p, err := a.calibrator.PValues(a.ctx, a.input("outputs"), a.opts)
	if err == nil {
		a.results = append(a.results, dtype.Bytes(p.Values))
	}
	return nil, err
}

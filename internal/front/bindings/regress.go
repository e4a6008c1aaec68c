package bindings

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/gpucal/gpucal/internal/front/summary"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/regress"
)

func init() {
	maps.Copy(operations, map[string]operation{
		"regress_calibrate": (*call).calibrateRegressor,
		"regress_read":      (*call).readRegressor,

		"regress_save":    regressing(func(r *regression) (any, error) { return nil, r.calibrator.Save(r.Path) }),
		"regress_write":   regressing((*regression).write),
		"regress_predict": regressing((*regression).predict),
		"regress_predict_file": regressing(func(r *regression) (any, error) {
			return r.calibrator.PredictFile(r.ctx, r.data, r.Path, r.opts)
		}),
		"regress_evaluate": regressing(func(r *regression) (any, error) {
			return r.calibrator.Evaluate(r.ctx, r.data, r.opts)
		}),
	})
}

// The options of regression, by the struct that holds them.
var (
	regressionData = members(option.Predictions, option.IntervalRows, option.IntervalFolds,
		option.Identifying, option.TextFormat)
	regressionRunning     = members(option.Resources, option.Batching)
	regressionCalibrating = slices.Concat(regressionRunning, members(option.IntervalLevels, option.Intervals))
	regressionPredicting  = slices.Concat(regressionRunning, members(option.IntervalLevel, option.IntervalReport))
)

// regressionArguments returns the request's columns, and fills opts from its other keywords. The
// request's Names are those of the folds' models.
func (c *call) regressionArguments(opts any, options []*option.Option) (regress.Data, error) {
	data := regress.Data{Tables: input.Of(c.input("table")).Specs(), ModelNames: c.Names}
	err := cmp.Or(c.fill(&data, regressionData...), c.fillAll(opts, options))
	return data, err
}

// describedRegressor is a calibrator of regression for Python to keep.
type describedRegressor struct {
	Handle  int64              `json:"handle"`
	Summary *summary.Regressor `json:"summary"`
}

func (c *call) calibrateRegressor(ctx context.Context) (any, error) {
	opts := regress.Options{Running: c.running()}
	data, err := c.regressionArguments(&opts, regressionCalibrating)
	if err != nil {
		return nil, err
	}
	calibrator, err := regress.Calibrate(ctx, data, opts)
	if err != nil {
		return nil, err
	}
	return describedRegressor{keep(calibrator), summary.OfRegressor(calibrator, opts.Bins != 0)}, nil
}

// readRegressor takes a calibrator's file in a buffer, and its path if it has one.
func (c *call) readRegressor(context.Context) (any, error) {
	calibrator, err := regress.Read(namedReader{bytes.NewReader(c.buffers[0]), c.Path})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmp.Or(c.Path, "the pickle"), err)
	}
	return describedRegressor{keep(calibrator), summary.OfRegressor(calibrator, false)}, nil
}

// namedReader is the contents of a file, with a Name like that of an os.File.
type namedReader struct {
	*bytes.Reader
	path string
}

func (r namedReader) Name() string { return r.path }

// regression is a call on a calibrator of regression.
type regression struct {
	*call
	ctx        context.Context
	calibrator *regress.Calibrator
	data       regress.Data
	opts       regress.PredictOptions
}

func regressing(do func(*regression) (any, error)) operation {
	return func(c *call, ctx context.Context) (_ any, err error) {
		r := &regression{call: c, ctx: ctx, opts: regress.PredictOptions{Running: c.running()}}
		if r.calibrator, err = lookup[*regress.Calibrator](c.Handle); err != nil {
			return nil, err
		}
		if r.data, err = c.regressionArguments(&r.opts, regressionPredicting); err != nil {
			return nil, err
		}
		return do(r)
	}
}

func (r *regression) write() (any, error) {
	var text bytes.Buffer
	_, err := r.calibrator.WriteTo(&text)
	r.results = append(r.results, text.Bytes())
	return nil, err
}

// predict gives three arrays: the predictions, the lower ends and the upper ends.
func (r *regression) predict() (any, error) {
	intervals, err := r.calibrator.Predict(r.ctx, r.data, r.opts)
	if err != nil {
		return nil, err
	}
	rows := len(intervals)
	prediction, lower, upper := make([]float64, rows), make([]float64, rows), make([]float64, rows)
	for i, v := range intervals {
		prediction[i], lower[i], upper[i] = v.Prediction, v.Lower, v.Upper
	}
	r.results = append(r.results, dtype.Bytes(prediction), dtype.Bytes(lower), dtype.Bytes(upper))
	return nil, nil
}

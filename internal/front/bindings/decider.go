package bindings

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

func init() {
	maps.Copy(operations, map[string]operation{
		"decider_calibrate": (*call).calibrateDecider,
		"decider_read":      (*call).readDecider,

		"decider_save":    deciding(func(d *decision) (any, error) { return nil, d.decider.Save(d.Path) }),
		"decider_write":   deciding((*decision).write),
		"decider_predict": deciding((*decision).predict),
		"decider_predict_file": deciding(func(d *decision) (any, error) {
			return d.decider.PredictFile(d.ctx, d.input("outputs"), d.Path, d.opts)
		}),
		"decider_evaluate": deciding(func(d *decision) (any, error) {
			return d.decider.Evaluate(d.ctx, d.input("outputs"), d.input("labels"), d.opts)
		}),
	})
}

// describeDecider returns a decider for Python to keep.
func describeDecider(d *gpucal.Decider, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	return map[string]any{"handle": keep(d), "summary": d.Summary(), "class_names": d.ClassNames()}, nil
}

func (c *call) calibrateDecider(ctx context.Context) (any, error) {
	opts, err := c.options()
	if err != nil {
		return nil, err
	}
	return describeDecider(gpucal.CalibrateDecider(ctx, c.input("outputs"), c.input("labels"), opts))
}

// readDecider takes a decider's file in a buffer, and its path if it has one.
func (c *call) readDecider(context.Context) (any, error) {
	d, err := gpucal.ReadDecider(namedReader{bytes.NewReader(c.buffers[0]), c.Path})
	if err != nil {
		err = fmt.Errorf("%s: %w", cmp.Or(c.Path, "the pickle"), err)
	}
	return describeDecider(d, err)
}

// decision is a call on a decider.
type decision struct {
	*call
	ctx     context.Context
	decider *gpucal.Decider
	opts    gpucal.PredictOptions
}

func deciding(do func(*decision) (any, error)) operation {
	return func(c *call, ctx context.Context) (_ any, err error) {
		d := &decision{call: c, ctx: ctx}
		if d.decider, err = lookup[*gpucal.Decider](c.Handle); err != nil {
			return nil, err
		}
		if d.opts, err = c.predictOptions(); err != nil {
			return nil, err
		}
		return do(d)
	}
}

func (d *decision) write() (any, error) {
	var text bytes.Buffer
	_, err := d.decider.WriteTo(&text)
	d.results = append(d.results, text.Bytes())
	return nil, err
}

// predict gives an array for each field of gpucal.Decisions, in their order.
func (d *decision) predict() (any, error) {
	all, err := d.decider.Predict(d.ctx, d.input("outputs"), d.opts)
	if err == nil {
		d.results = append(d.results, dtype.Bytes(all.Classes), dtype.Bytes(all.Confidences), asBytes(all.Accepted),
			dtype.Bytes(all.PValues), asBytes(all.Outliers))
	}
	return nil, err
}

func asBytes(flags []bool) []byte {
	data := make([]byte, len(flags))
	for i, flag := range flags {
		if flag {
			data[i] = 1
		}
	}
	return data
}

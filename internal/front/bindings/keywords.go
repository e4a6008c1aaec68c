package bindings

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

// The options that each kind of call takes.
var (
	common = members(option.TextFormat, option.Resources, option.Batching, option.Reading, option.Labeling,
		&option.Group{Options: []*option.Option{option.ClassNames, option.RowIndex}})
	calibrating = slices.Concat(common, members(option.Scoring, option.Guaranteeing, option.AllRows, option.Recording),
		[]*option.Option{option.PriorCounts, option.PriorNames})
	predicting = slices.Concat(common, members(option.Applying, option.RowColumns, option.Identifying, option.Judging))
)

func members(groups ...*option.Group) (all []*option.Option) {
	for _, g := range groups {
		all = append(all, g.Options...)
	}
	return all
}

// fill sets the fields of target from the request's keywords, and takes those off the request.
func (c *call) fill(target any, options ...*option.Option) error {
	for _, o := range options {
		keyword := o.Keyword()
		if o.Kind == option.Column {
			*o.In(target).(*gpucal.Input) = c.input(keyword)
		} else if value, ok := c.Options[keyword]; ok {
			delete(c.Options, keyword)
			if err := set(o, target, value); err != nil {
				return option.Errorf("%v cannot be %.60s: %v", o, value, err)
			}
		}
	}
	return nil
}

// fillAll is fill, but refuses any keyword that is left.
func (c *call) fillAll(target any, options []*option.Option) error {
	if err := c.fill(target, options...); err != nil {
		return err
	}
	for keyword := range c.Options {
		return option.Errorf("%s does not apply here; leave it out", keyword)
	}
	return nil
}

// set gives an option a JSON value as the command line would spell it.
func set(o *option.Option, target any, value json.RawMessage) error {
	items := []json.RawMessage{value}
	if value[0] == '[' {
		if err := json.Unmarshal(value, &items); err != nil {
			return err
		}
	}
	if len(items) != 1 && !o.Repeats() {
		return errors.New("it takes one value here")
	}
	for _, item := range items {
		text := string(item)
		if item[0] == '"' {
			if err := json.Unmarshal(item, &text); err != nil {
				return err
			}
		}
		if err := o.Set(target, text); err != nil {
			return err
		}
	}
	return nil
}

// running returns settings that speak to the call's listener.
func (c *call) running() gpucal.Running {
	return gpucal.Running{Progress: c.progress, Warn: c.warn, Note: c.note}
}

func (c *call) options() (gpucal.Options, error) {
	o := gpucal.Options{Running: c.running()}
	err := c.fillAll(&o, calibrating)
	return o, err
}

func (c *call) predictOptions() (gpucal.PredictOptions, error) {
	o := gpucal.PredictOptions{Running: c.running()}
	err := c.fillAll(&o, predicting)
	return o, err
}

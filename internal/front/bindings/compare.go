package bindings

import (
	"context"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

func (c *call) compare(ctx context.Context) (any, error) {
	for _, o := range option.NotCompared() {
		if _, given := c.Options[o.Keyword()]; given || c.Inputs[o.Keyword()] != nil {
			return nil, option.RefuseToCompare(o)
		}
	}
	opts := gpucal.CompareOptions{Running: c.running()}
	taken := slices.Concat(common, members(option.Comparing, option.Compared),
		[]*option.Option{option.PriorCounts, option.PriorNames})
	if err := c.fillAll(&opts, taken); err != nil {
		return nil, err
	}
	return gpucal.Compare(ctx, c.input("outputs"), c.input("labels"), opts)
}

package classify

import (
	"context"

	"github.com/gpucal/gpucal/internal/threshold"
)

// Remote returns the calibrator of scores that stay on a cluster. c has the job's settings, and was
// made from some of its rows. counts has the rows of each class, or of each of the named groups.
func (c *Calibrator) Remote(ctx context.Context, groups []string, counts []int64, find threshold.Finder,
	warn func(string),
) (*Calibrator, error) {
	spec := threshold.Spec{
		Alphas: c.Alphas(), By: c.By, Delta: c.Delta, Smooth: c.Smooth != nil,
		ContentDraws: c.Draws == contentDraws, Warn: warn,
	}
	spec.TieRemedy = c.tieRemedy(&spec)
	if c.By == threshold.ByClass {
		groups = namesOrIndices(c.ClassNames, c.Classes)
	}
	rule, rows, err := threshold.Remote(ctx, spec, groups, counts, find)
	if err != nil {
		return nil, err
	}
	whole := &Calibrator{File: c.File, Habits: c.Habits, prepared: new(prepared)}
	whole.Rule, whole.Rows = *rule, rows
	whole.Format = whole.minFormat()
	return whole, whole.check()
}

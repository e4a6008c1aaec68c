package threshold

import (
	"context"
	"fmt"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
)

// cvPlus keeps the out-of-fold scores of each fold. They share one rank, and prediction compares
// each with the scores of its own fold's model.
type cvPlus struct {
	guarantee
	folds int
}

func (cvPlus) needs() Needs { return Needs{IDs: NamedIDs, Kept: true, InOnePlace: true} }

func (cvPlus) check(s *Spec) error {
	if s.Delta != (coverage.Alpha{}) || s.Smooth || s.Weighted {
		return option.Errorf("CV+ (%v) has its own guarantee of about 1-2*alpha, which is not known to hold "+
			"with %v, %v or %v; leave them out", option.Folds, option.Delta, option.Smooth, option.Weights)
	}
	return nil
}

func (cvPlus) stratify(_ context.Context, f *finishing) error {
	f.sortNames()
	f.countIDs()
	return nil
}

func (cvPlus) law(a *Applied, stratum int, _ float64) Law {
	return BoundedLaw(float64(a.Strata[stratum].Rows), 1-2*a.Level.Alpha.Float64())
}

func (g cvPlus) describe(d *Description) {
	d.Folds, d.noBetaLaw, d.Excess = g.folds, true, "CV+ promises only a lower bound"
	d.claim = fmt.Sprintf("coverage at least about 1-2*alpha (CV+ over %d folds)", g.folds)
	d.odds = "and usually near 1-alpha"
}

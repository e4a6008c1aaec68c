package threshold

import (
	"context"
	"fmt"
)

// byClass gives each true class a threshold from its own rows.
type byClass struct{ guarantee }

func (byClass) needs() Needs { return Needs{IDs: ClassIDs} }

func (byClass) stratify(_ context.Context, f *finishing) error {
	f.countIDs()
	return nil
}

func (byClass) checkStored(r *Rule, rows int64, classes int) error {
	if len(r.Strata(0, rows)) != classes {
		return fmt.Errorf("its groups do not match its %d classes", classes)
	}
	return nil
}

func (g byClass) prepare(a *Applied) {
	g.guarantee.prepare(a)
	a.perClass = true
}

func (g byClass) describe(d *Description) { describeStrata(g.guarantee, d, ByClass) }

// byGroup gives each group of rows a threshold from its own rows.
type byGroup struct{ guarantee }

func (byGroup) needs() Needs { return Needs{IDs: NamedIDs} }

func (byGroup) stratify(_ context.Context, f *finishing) error {
	f.sortNames()
	f.countIDs()
	return nil
}

func (g byGroup) describe(d *Description) { describeStrata(g.guarantee, d, ByGroup) }

func describeStrata(inner guarantee, d *Description, by By) {
	inner.describe(d)
	d.By, d.scope, d.noBetaLaw = by, " in each "+string(by), true
}

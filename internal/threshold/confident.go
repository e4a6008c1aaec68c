package threshold

import (
	"fmt"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
)

// confident raises the rank, so that coverage holds for this calibration set except with
// probability delta, and not only on average.
type confident struct {
	guarantee
	delta coverage.Alpha
}

func (g confident) rank(rows int64, alpha coverage.Alpha) int64 {
	return coverage.RankWithConfidence(rows, alpha, g.delta)
}

func (g confident) minRows(alpha coverage.Alpha) int64 {
	return coverage.MinRowsWithConfidence(alpha, g.delta)
}

func (g confident) describe(d *Description) {
	g.guarantee.describe(d)
	d.Delta, d.Excess = g.delta.Float64(), fmt.Sprintf("%v adds a margin", option.Delta)
	d.odds = fmt.Sprintf("except with probability %v over the calibration rows", d.Delta)
}

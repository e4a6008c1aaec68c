package regress

import (
	"context"
	"math"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/natural"
	"github.com/gpucal/gpucal/internal/selectk"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// Evaluation says how the intervals did on rows with known targets.
type Evaluation struct {
	Summary
	Alpha    coverage.Alpha `json:"alpha"`
	Coverage float64        `json:"coverage"`
	// MedianWidth and IntervalScore are, like MeanWidth, over the intervals that
	// are not infinite. The interval score is the width, plus 2/α times how far
	// the target is outside; lower is better.
	MedianWidth   float64        `json:"median_width"`
	IntervalScore float64        `json:"interval_score"`
	Verdict       gpucal.Verdict `json:"verdict"`
	// ByGroup has the outcome in each group. MeanSize is the mean width there, with an infinite
	// interval counted as 0.
	ByGroup []gpucal.Part `json:"by_group,omitempty"`
}

// Evaluate measures the intervals that Predict gives against the targets, and
// judges whether their coverage is plausible.
func (c *Calibrator) Evaluate(ctx context.Context, data Data, opts PredictOptions) (*Evaluation, error) {
	p, err := c.open(data, &opts, true)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Report, append(p.Files.Paths, c.path))
	if err != nil {
		return nil, err
	}
	v := &evaluator{prediction: p, widths: selectk.NewStore(p.MaxMemory / 2), penalty: 2 / p.alpha.Float64()}
	defer v.widths.Close()
	v.shares = diagnostics.NewShares(p.upper)
	if err := p.each(ctx, nil, v.take); err != nil {
		return nil, err
	}

	e := &Evaluation{Summary: p.summary, Alpha: p.alpha, Coverage: float64(v.covered) / float64(p.summary.Rows)}
	groups := v.byGroup.Parts(p.groups.Names())
	slices.SortFunc(groups, func(a, b diagnostics.Part) int { return natural.Compare(a.Name, b.Name) })
	for _, group := range groups {
		e.ByGroup = append(e.ByGroup, gpucal.Part(group))
	}
	if n := v.widths.Len(); n > 0 {
		middle, err := v.widths.Select(ctx, []int64{(n + 1) / 2, n/2 + 1}, p.Threads)
		if err != nil {
			return nil, err
		}
		e.MedianWidth, e.IntervalScore = middle[0].Value/2+middle[1].Value/2, v.scores/float64(n)
	}
	verdict, law := diagnostics.Judge(v.evidence())
	e.Verdict = gpucal.Verdict(verdict)
	if file != nil {
		page, err := v.page(ctx, c.path, e, groups, law)
		if err == nil {
			err = page.Write(file)
		}
		if err != nil {
			return nil, err
		}
	}
	return e, out.Commit()
}

type evaluator struct {
	*prediction
	byGroup         diagnostics.Tallies
	byStratum       diagnostics.Outcomes
	shares          diagnostics.Shares
	widths          *selectk.Store // the finite ones
	covered, tied   int64
	penalty, scores float64
	errors          float64 // the sum of the absolute errors, except under CV+
}

func (v *evaluator) take(b *engine.Block, intervals []Interval) error {
	widths := make([]float64, 0, len(intervals))
	for i, interval := range intervals {
		y, width := b.Columns[targetColumn][i], interval.Width()
		holds := interval.Holds(y)
		if holds {
			v.covered++
		}
		if v.saved.By != threshold.ByFold {
			v.errors += math.Abs(y - v.estimate(b, i).mean)
		}
		if holds && v.ties(b, i) {
			v.tied++
		}
		if math.IsInf(width, 1) {
			width = 0
		} else {
			widths = append(widths, width)
			outside := max(0, interval.Lower-y) + max(0, y-interval.Upper)
			v.scores += interval.Upper - interval.Lower + float64(v.penalty*outside)
		}
		stratum, share := v.stratum(b, i), 0.0
		if v.saved.Weighted {
			share = v.shares.Of(stratum, b.Weights[i])
		}
		v.byStratum.At(stratum).Add(holds, share)
		if b.Groups != nil {
			v.byGroup.At(int(b.Groups[i])).Add(holds, width)
		}
	}
	return v.widths.Append(widths)
}

// ties reports whether the score of row i equals the threshold of either end.
func (v *evaluator) ties(b *engine.Block, i int) bool {
	if v.saved.Weighted || v.saved.By == threshold.ByFold {
		return false // These verdicts test only for a shortfall, and have no use for ties.
	}
	lower, upper := v.thresholds(b, i)
	score := v.saved.Score.value(v.estimate(b, i), b.Columns[targetColumn][i])
	return score == upper || v.saved.Score == Signed && -score == lower
}

// jointRule returns a rule whose coverage is distributed as that of the two ends together.
func (v *evaluator) jointRule() *threshold.Applied {
	rule := v.upper
	if v.saved.Score == Signed {
		// The probability between the order statistics of ranks j and k has the same distribution
		// as the probability below the one of rank k − j.
		joint := *v.upper
		joint.Level.Alpha, joint.Strata = v.alpha, slices.Clone(joint.Strata)
		for i := range joint.Strata {
			g := &joint.Strata[i]
			g.Rank = max(1, g.Rank+v.lower.Strata[i].Rank-g.Rows-1)
			if g.Rank <= g.Rows {
				g.Threshold = 0 // any finite value will do, even if one end is infinite
			}
		}
		rule = &joint
	}
	return rule
}

func (v *evaluator) evidence() diagnostics.Evidence {
	e := diagnostics.Under(v.jointRule(), v.byStratum)
	e.Tied = v.tied
	return e
}

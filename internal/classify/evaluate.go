package classify

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/report"
)

// Evaluate is gpucal.Calibrator.Evaluate.
func (c *Calibrator) Evaluate(ctx context.Context, outputs, labels input.Ref, opts PredictOptions) (
	*Evaluation, error,
) {
	v, err := c.openEvaluation(outputs, labels, &opts)
	if err != nil {
		return nil, err
	}
	defer v.close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(opts.Report, v.paths)
	if err != nil {
		return nil, err
	}

	n, err := v.count(ctx)
	if err != nil {
		return nil, err
	}
	if len(n.ByClass) == 0 {
		return nil, errNoPositives
	}
	e, law := c.judge(n, v.rule, v.names, opts.NonEmpty)
	if err := new(v.guesses()).check(&n.Agreement, v.Warn); err != nil {
		return nil, err
	}
	e.Chosen = v.chosen()
	if v.sample != nil {
		if e.WorstSlab, err = v.sample.WorstSlab(ctx, v.Threads); err != nil {
			return nil, err
		}
		if e.WorstSlab == nil {
			v.Warn(fmt.Sprintf("%d rows are too few to find a worst slab and test it; "+
				"evaluate on more rows, and at least %d", v.Rows, diagnostics.MinSlabRows))
		}
	}
	r := v.reporter(e, n, law)
	r.warnOfBrokenParts(v.Warn)
	if file != nil {
		r.inputs = inputFacts(outputs, labels, &opts)
		if err := r.page().Write(file); err != nil {
			return nil, err
		}
	}
	return e, out.Commit()
}

func (v *evaluator) reporter(e *Evaluation, n *counts, law diagnostics.Law) *reporter {
	r := &reporter{c: v.c, e: e, n: n, rule: v.rule, law: law, names: v.names, nonEmpty: v.job.NonEmpty}
	if v.mapper != nil {
		r.maps = v.mapper.maps
	}
	if slab := e.WorstSlab; slab != nil {
		const featuresColumn = 2 // after the outputs and the labels
		r.slab = &report.Slab{Slab: slab, Features: v.sample.Features(slab), Names: v.Files.Columns[featuresColumn]}
	}
	return r
}

// evaluator is a prediction that tallies its sets.
type evaluator struct {
	*prediction
	byClass, byGroup, bySize diagnostics.Tallies
	byStratum                diagnostics.Outcomes
	shares                   diagnostics.Shares

	seekTies bool
	tied     atomic.Int64

	sample   *diagnostics.Sample // nil without features
	features int

	// These are nil without units.
	units  *diagnostics.UnitCounter
	finder *unitFinder
	// rowsBySize counts rows of several labels, where bySize counts their labels.
	rowsBySize diagnostics.Tallies
	// mapper is nil unless a report is to show some units.
	mapper *mapper
}

func (c *Calibrator) openEvaluation(outputs, labels input.Ref, opts *PredictOptions) (v *evaluator, err error) {
	v = new(evaluator)
	v.prediction, err = c.openPrediction(outputs, opts, func(p *pass) []engine.Column {
		columns := []engine.Column{p.labelsColumn(labels, nil)}
		if opts.Features.Given() {
			v.sample = diagnostics.NewSample(c.Seed)
			columns = append(columns, engine.FeaturesColumn(opts.Features, &v.features))
		}
		if opts.Units.Given() {
			columns = append(columns, engine.UnitsColumn(opts.Units, engine.NewUnitDictionary()))
		}
		return columns
	})
	if err != nil {
		return nil, err
	}
	if err := c.checkUnits(opts, v.grid); err != nil {
		v.close()
		return nil, err
	}
	if c.Unit != threshold.NoUnits {
		v.finder = newUnitFinder(opts.Units, v.grid)
		v.units = diagnostics.NewUnitCounter(v.rule.PerClass(), v.finder.named)
	}
	if v.grid != nil && opts.Report != "" {
		v.mapper = &mapper{walk: v.grid.Walk()}
	}
	return v, nil
}

// count makes the pass.
func (v *evaluator) count(ctx context.Context) (*counts, error) {
	// Smoothing breaks ties, and a test of one side has no use for them.
	v.seekTies = v.rule.Smooth == nil && v.c.evidence(&counts{}, v.rule, v.job.NonEmpty).Excess == ""
	v.shares = diagnostics.NewShares(v.rule)
	v.job.WithScores = v.job.WithScores || v.seekTies
	if err := v.each(ctx, v.work, v.take); err != nil {
		return nil, err
	}
	n := counts{
		Ignored: v.Ignored, Tied: v.tied.Load(), Device: v.run.Device(),
		ByClass: v.byClass, BySize: v.bySize, ByStratum: v.byStratum, Agreement: *v.agreement,
		RowsBySize: v.rowsBySize,
	}
	if v.units != nil {
		n.Units = v.units.Totals()
	}
	if v.groups != nil {
		names := v.groups.Names()
		n.ByGroup = map[string]diagnostics.Tally{}
		for id, t := range v.byGroup {
			if t.Rows > 0 {
				n.ByGroup[names[id]] = t
			}
		}
	}
	return &n, nil
}

func (v *evaluator) work(lane backend.Lane, b *engine.Block) error {
	if v.seekTies {
		lane = tieCounter{lane, v, b}
	}
	return v.makeSets(lane, b)
}

// tieCounter counts the labels whose scores equal their thresholds. It looks as the
// sets leave the back end, since thinning them by class parts them from their scores.
type tieCounter struct {
	backend.Lane
	v     *evaluator
	block *engine.Block
}

func (t tieCounter) Predict(batch *backend.Batch, sets *backend.Sets) error {
	if err := t.Lane.Predict(batch, sets); err != nil {
		return err
	}
	var tied int64
	for i, end := range sets.Ends {
		set, label := sets.Row(i), batch.Labels[i]
		place := slices.Index(set, label)
		if place >= 0 && sets.Scores[end-len(set)+place] == t.v.rule.Threshold(t.v.stratum(t.block, i, label),
			threshold.Row{}) {
			tied++
		}
	}
	t.v.tied.Add(tied)
	return nil
}

func (v *evaluator) take(b *engine.Block) error {
	if v.mapper != nil {
		v.mapper.take(b, v.multiLabel)
	}
	if v.units != nil {
		return v.takeUnits(b)
	}
	for i, label := range b.Labels[:b.Rows] {
		if !b.Skips(i) {
			v.tally(b, i, label, b.Sets.Row(i))
		}
	}
	return nil
}

// tally counts a true label of row i, and reports whether the row's set holds it.
func (v *evaluator) tally(b *engine.Block, i int, label int32, set []int32) bool {
	covered, size := slices.Contains(set, label), float64(len(set))
	v.byClass.At(int(label)).Add(covered, size)
	v.bySize.At(len(set)).Add(covered, size)
	// Unseen groups share a tally, since their numbers differ from pass to pass.
	stratum, share := min(v.stratum(b, i, label), len(v.rule.Strata)), 0.0
	if v.rule.Weighted {
		share = v.shares.Of(stratum, b.Weights[i])
	}
	v.byStratum.At(stratum).Add(covered, share)
	if v.groups != nil {
		v.byGroup.At(int(b.Groups[i])).Add(covered, size)
	}
	if v.sample != nil {
		v.sample.Offer(b.Index(i), b.Features[i*v.features:][:v.features], covered)
	}
	return covered
}

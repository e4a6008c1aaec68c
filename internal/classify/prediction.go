package classify

import (
	"cmp"
	"context"
	"io"
	"sync/atomic"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/classify/reuse"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Summary is gpucal.Summary.
type Summary struct {
	Rows      int64
	Alpha     coverage.Alpha
	Device    string
	MeanSize  float64
	EmptyRate float64
	Units     int64
	Chosen    Chosen
}

// prediction is a pass that applies a calibrator.
type prediction struct {
	*pass
	*predictor

	// groups numbers the rows' groups, starting with the calibrator's own. It is
	// nil if none were given.
	groups *engine.Dictionary
	ids    sink.IDs
	// unnumbered says that the draws would follow indices which the caller did not choose.
	// byContent says that they follow the rows' values.
	unnumbered, byContent bool
	// agreement is nil unless the rows have labels.
	agreement *agreement.Counts
}

// openPrediction opens the outputs and the columns that the options give. For an evaluation,
// labelled returns the further columns of the pass. Otherwise it is nil.
func (c *Calibrator) openPrediction(outputs input.Ref, opts *PredictOptions, labelled func(*pass) []engine.Column) (
	p *prediction, err error,
) {
	p = new(prediction)
	if p.predictor, err = c.predictor(opts); err != nil {
		return nil, err
	}
	err = c.CheckColumns(c.name(), opts.Groups.Given(), opts.Weights.Given(), labelled != nil)
	if err := cmp.Or(err, opts.check()); err != nil {
		return nil, err
	}
	if c.Listed && !opts.ClassIDs.Given() {
		return nil, option.Errorf("%s was made from each row's top values; give their classes with %v", c.name(),
			option.ClassIDs)
	} else if !c.Listed && opts.ClassIDs.Given() {
		return nil, option.Errorf("%s was made from the values of all the classes, so its guarantee does not hold for "+
			"fewer; calibrate again with %v", c.name(), option.ClassIDs)
	}
	folds, paired, err := c.splitFolds(outputs)
	if err != nil {
		return nil, err
	}
	p.pass = newPass(&opts.Reading, c)
	p.mayBeEmpty = opts.mayBeEmpty
	var sides []engine.Column
	if labelled != nil {
		sides, p.agreement = labelled(p.pass), new(agreement.Counts)
	}
	if err := p.openLike(folds[0], append(sides, p.columns(opts)...), opts.Settings); err != nil {
		return nil, err
	}
	p.chooseDraws()
	if err := p.openFolds(p.pass, folds[1:], p.byContent); err != nil {
		p.close()
		return nil, err
	}
	if paired.Warning != "" {
		p.Warn(paired.Warning)
	} else if paired.Note != "" {
		p.Note(paired.Note)
	}
	return p, nil
}

// columns returns those that the options give.
func (p *prediction) columns(opts *PredictOptions) []engine.Column {
	if opts.Groups.Given() {
		p.groups = engine.NewDictionary(p.rule.GroupNames()...)
	}
	all := (&Columns{Groups: opts.Groups, Weights: opts.Weights, ClassIDs: opts.ClassIDs}).given(p.pass, p.groups, nil)
	if opts.IDs.Given() {
		all = append(all, engine.IDsColumn(opts.IDs, opts.TextIDs, &p.ids))
	}
	return all
}

// chooseDraws settles what the random draws follow. A lone row that the caller did not number
// follows its content, since as row 0 it would share its draw with every other lone row.
func (p *prediction) chooseDraws() {
	p.unnumbered = p.c.DrawsByIndex() && p.FirstRow == 0 && !p.Numbered && !p.RowIndex.Given()
	p.byContent = p.c.hasDraws() && p.c.Draws == contentDraws || p.unnumbered && p.leadingRows() == 1
}

// warnOfReuse counts this prediction among those of the process.
func (p *prediction) warnOfReuse() {
	var warning string
	switch {
	case p.empty:
	case p.unnumbered && p.byContent:
		warning = reuse.Single(p.c.ReuseKey(), p.loneFingerprint())
	case p.unnumbered:
		warning = reuse.FromZero(p.c.ReuseKey())
	}
	if warning != "" {
		p.Warn(warning)
	}
}

// loneFingerprint returns the fingerprint of the only row.
func (p *prediction) loneFingerprint() uint32 {
	var sum [1]int64
	p.inspector.Fingerprints(&backend.Batch{Rows: 1, Type: dtype.Float32, Data: dtype.Bytes(p.leading())}, sum[:])
	return uint32(sum[0])
}

// each runs work on many blocks at once, and then take on each in order.
func (p *prediction) each(ctx context.Context, work func(backend.Lane, *engine.Block) error,
	take func(*engine.Block) error,
) error {
	unseen := threshold.Unseen{}
	stage := engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			if p.byContent {
				if err := p.fingerprint(lane, &b.Batch); err != nil {
					return err
				}
			}
			if err := p.rescale(&p.c.File, b); err != nil {
				return err
			}
			for i := 0; p.c.Listed && p.rule.By == threshold.ByGroup && i < b.Rows; i++ {
				if int(b.Groups[i]) >= len(p.rule.Strata) {
					return &backend.RowError{Row: i, Err: errUnseenGroup}
				}
			}
			return work(p.c.laneFor(lane, b), b)
		},
		Emit: func(b *engine.Block) error {
			unseen.Count(p.rule, b.Groups)
			return take(b)
		},
	}
	if p.agreement != nil {
		stage = p.watchLabels(stage, p.agreement, 0)
	}
	if err := p.do(ctx, p.job, stage); err != nil {
		return err
	}
	if len(unseen) > 0 {
		p.Warn(unseen.Warning(p.rule, p.groups.Names()))
	}
	if p.agreement == nil {
		p.warnOfReuse()
	}
	return nil
}

// predict makes the sets of each block. It calls prepare on many blocks at once, and then take
// on each in order. Either may be nil.
func (p *prediction) predict(ctx context.Context, prepare func(*engine.Block), take func(*engine.Block) error) (
	Summary, error,
) {
	var members, empty atomic.Int64
	if take == nil {
		take = func(*engine.Block) error { return nil }
	}
	err := p.each(ctx, func(lane backend.Lane, b *engine.Block) error {
		if err := p.makeSets(lane, b); err != nil {
			return err
		}
		members.Add(int64(len(b.Sets.Classes)))
		empty.Add(countEmpty(b))
		if prepare != nil {
			prepare(b)
		}
		return nil
	}, take)
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{
		Rows: p.Rows, Alpha: p.rule.Level.Alpha, Device: p.run.Device(),
		MeanSize: float64(members.Load()) / float64(p.Rows), EmptyRate: float64(empty.Load()) / float64(p.Rows),
	}
	if summary.Chosen = p.chosen(); p.grid != nil {
		summary.Units = p.grid.Units()
	}
	return summary, nil
}

// countEmpty returns how many sets are empty, apart from those of skipped rows.
func countEmpty(b *engine.Block) (empty int64) {
	start := 0
	for _, end := range b.Sets.Ends[:b.Rows] {
		// Empty sets come at random, so this adds a sign bit and does not branch.
		empty, start = empty+int64(uint64(end-start-1)>>63), end
	}
	for i, label := range b.Labels[:min(b.Rows, len(b.Labels))] {
		if label == backend.Skip && len(b.Sets.Row(i)) == 0 {
			empty--
		}
	}
	return empty
}

// Destination is where results are streamed to: a file that appears whole, or else a writer.
type Destination struct {
	Path   string
	Writer io.Writer
}

// deliver gives write the destination's writer, and how to lay out the results.
func (p *prediction) deliver(to Destination, write func(io.Writer, sink.Layout) error) error {
	layout := sink.Layout{Classes: p.c.Classes, Names: p.names, IDs: p.ids, Grid: p.grid}
	if p.listed {
		layout.Classes, layout.Listed = len(p.names), true
	}
	if to.Path == "" {
		return write(to.Writer, layout)
	}
	file, err := atomicfile.Create(to.Path, p.paths...)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := write(file, layout); err != nil {
		return err
	}
	if p.workers != nil && p.workers.job.Timing != nil {
		timing := p.workers.job.Timing
		timing.Add(backend.Write, file.WriteTime())
		defer timing.Start(backend.Sync)()
	}
	return file.Commit()
}

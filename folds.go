package gpucal

import (
	"cmp"
	"errors"
	"slices"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/pairing"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// PerFold gives a CV+ calibrator the outputs of each fold's model on the same rows, in the
// order of [Calibrator.Folds]. [Files] with one file for each fold does the same, but pairs
// the files with the folds by name if their names carry those of the folds.
func PerFold(outputs ...Input) Input {
	var folds []input.Ref
	for _, in := range outputs {
		folds = append(folds, input.Ref(in))
	}
	return Input(input.PerFold(folds))
}

// Folds returns the names of the folds of a CV+ calibrator, or nil.
func (c *Calibrator) Folds() (names []string) {
	for i := 0; c.saved.By == threshold.ByFold && i < len(c.saved.Kept); i++ {
		names = append(names, c.saved.Kept[i].Name)
	}
	return names
}

// splitFolds returns the outputs of each fold's model, and how any files were paired with the
// folds. Without CV+ there is one model.
func (c *Calibrator) splitFolds(outputs Input) (folds []Input, paired pairing.Result, err error) {
	for _, fold := range input.Ref(outputs).Folds() {
		folds = append(folds, Input(fold))
	}
	names := c.Folds()
	if names == nil && folds != nil {
		return nil, paired, usage.Errorf("%s was not calibrated with folds, so it takes the outputs of one model", c.name())
	}
	if names == nil {
		return []Input{outputs}, paired, nil
	}
	specs := input.Ref(outputs).Specs()
	if len(specs) != len(names) {
		if specs, err = input.Expand(specs); err != nil {
			return nil, paired, err
		}
	}
	if given := len(folds) + len(specs); given != len(names) {
		return nil, paired, usage.Errorf("%s is for CV+ over %d folds, but got the outputs of %d; give one file for each fold's model, in the order %.8q",
			c.name(), len(names), max(1, given), names[:min(10, len(names))])
	}
	if len(specs) > 0 {
		paired = pairing.Pair(names, specs)
	}
	for _, i := range paired.Order {
		folds = append(folds, Files(specs[i]))
	}
	return folds, paired, nil
}

// openFolds adds the folds after the first as columns beside it. Reading one
// scores it, so a block never holds more than one fold's outputs.
func (p *prediction) openFolds(folds []Input) error {
	if len(folds) > 0 {
		p.limitBatch()
	}
	for f, outputs := range folds {
		reading, running := p.Reading, p.Running
		reading.RowIndex = Input{}
		running.Device, running.Threads = "cpu", max(1, p.Threads/len(folds))
		fold, err := p.calibrator.openOutputs(outputs, nil, &reading, &running)
		if err != nil {
			return err
		}
		p.others, p.paths, fold.head = append(p.others, fold), append(p.paths, fold.paths...), nil
		p.feed.Sides = append(p.feed.Sides, engine.Side{
			Source: fold.feed.Outputs, Noun: "rows",
			Decode: func(b *engine.Block, at int, span *source.Span, data []byte) (int, error) {
				if f == 0 && at == 0 {
					b.Scores = dtype.Resize(b.Scores, b.Rows*p.info.Width())
					clear(b.Scores)
				}
				batch := backend.Batch{First: b.First + int64(at), Rows: span.Rows, Type: span.Type, Data: data[:span.Type.Span(data, span.Rows*p.info.Width())]}
				if b.Labels != nil {
					batch.Labels = b.Labels[at:]
				}
				if b.Indices != nil {
					batch.Indices = b.Indices[at:]
				}
				if p.byContent {
					batch.Draws = b.Draws
					p.fingerprint(&batch)
					b.Draws = batch.Draws // for its memory
				}
				err := p.countBelow(b.Lane, &batch, b, at, f+1)
				if bad, ok := errors.AsType[*backend.RowError](err); ok {
					return bad.Row, bad.Err
				}
				return 0, err
			},
		})
	}
	return p.feed.Check()
}

// countBelow adds to b.Scores, for each class of the rows from at on, how many of
// a fold's calibration scores are below its score under that fold's model.
func (p *prediction) countBelow(lane backend.Lane, batch *backend.Batch, b *engine.Block, at, fold int) error {
	if err := scoreAll(lane, batch, b); err != nil {
		return err
	}
	start, classes := 0, p.info.Width()
	for i, end := range b.Sets.Ends {
		for j := start; j < end; j++ {
			b.Scores[(at+i)*classes+int(b.Sets.Classes[j])] += float64(p.rule.Below(fold, b.Sets.Scores[j]))
		}
		start = end
	}
	return nil
}

// makeFoldSets keeps a class when fewer than (1−α)(n+1) scores are below its own,
// which for a whole number means fewer than the rank. Those with the fewest come first.
func (p *prediction) makeFoldSets(lane backend.Lane, b *engine.Block) error {
	if err := p.countBelow(lane, &b.Batch, b, 0, 0); err != nil {
		return err
	}
	kept, start, classes := b.Sets.Classes[:0], 0, p.info.Width()
	for i, end := range b.Sets.Ends {
		ranking, below := b.Sets.Classes[start:end], b.Scores[i*classes:]
		slices.SortStableFunc(ranking, func(x, y int32) int { return cmp.Compare(below[x], below[y]) })
		for j, class := range ranking {
			if below[class] < float64(p.rule.Level.Rank) || j == 0 && p.job.NonEmpty {
				kept = append(kept, class)
			}
		}
		start, b.Sets.Ends[i] = end, len(kept)
	}
	b.Sets.Classes = kept
	return nil
}

// limitBatch keeps batches small on any device, for work that holds a score for every class.
func (p *prediction) limitBatch() {
	p.BatchRows = cmp.Or(p.BatchRows, max(1, 1<<16/p.info.Width()))
}

package classify

import (
	"cmp"
	"errors"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/pairing"
	"github.com/gpucal/gpucal/internal/read/source"
)

// splitFolds returns the outputs of each fold's model, and how any files were paired with the
// folds. Without CV+ there is one model.
func (c *Calibrator) splitFolds(outputs input.Ref) (folds []input.Ref, paired pairing.Result, err error) {
	folds = outputs.Folds()
	names := c.Folds()
	if names == nil && folds != nil {
		return nil, paired, option.Errorf("%s was not calibrated with folds, so it takes the outputs of one model",
			c.name())
	}
	if names == nil {
		return []input.Ref{outputs}, paired, nil
	}
	specs := outputs.Specs()
	if len(specs) != len(names) {
		if specs, err = input.Expand(specs); err != nil {
			return nil, paired, err
		}
	}
	if given := len(folds) + len(specs); given != len(names) {
		return nil, paired, option.Errorf("%s is for CV+ over %d folds, but got the outputs of %d; "+
			"give one file for each fold's model, in the order %.8q",
			c.name(), len(names), max(1, given), names[:min(10, len(names))])
	}
	if len(specs) > 0 {
		paired = pairing.Pair(names, specs)
	}
	for _, i := range paired.Order {
		folds = append(folds, input.Files(specs[i]))
	}
	return folds, paired, nil
}

// openFolds adds the folds after the first as columns of the pass. Reading one gives it to the lane.
func (p *predictor) openFolds(first *pass, folds []input.Ref, byContent bool) error {
	if len(folds) > 0 {
		// A lane holds a block's rows of every fold.
		first.limitBatch()
		first.BatchRows = min(first.BatchRows, max(1, crossedValues/p.c.Classes/(len(folds)+1)))
		p.crossing = newCrossing(p, first.processor)
		first.needHost("CV+ brings the folds together there")
	}
	for f, outputs := range folds {
		fold, settings := newPass(&first.Reading, p.c), first.Settings
		fold.RowIndex, fold.mayBeEmpty = input.Ref{}, first.mayBeEmpty
		settings.Device, settings.Threads = "cpu", max(1, first.Threads/len(folds))
		fold.sideOnly = true
		if err := fold.openLike(outputs, nil, settings); err != nil {
			return err
		}
		fold.head = nil
		fold.needRows()
		first.others, first.paths = append(first.others, fold), append(first.paths, fold.paths...)
		first.Feed.Sides = append(first.Feed.Sides, engine.Side{
			Source: fold.Feed.Outputs, Noun: "rows",
			Decode: func(b *engine.Block, at int, span *source.Span, data []byte) (int, error) {
				batch := p.foldBatch(b, at, span, data)
				if byContent {
					batch.Draws = b.Draws
					if err := first.fingerprint(b.Lane, &batch); err != nil {
						return 0, err
					}
					b.Draws = batch.Draws // to reuse its memory
				}
				take := p.countBelow
				if p.crossing != nil {
					take = p.crossing.keep
				}
				lane := p.c.laneFor(b.Lane, b)
				err := take(lane, &batch, b, at, f+1)
				if bad, ok := errors.AsType[*backend.RowError](err); ok {
					// The rows before the bad one are still delivered.
					if bad.Row > 0 {
						_ = take(lane, new(batch.Part(0, bad.Row, p.c.Classes)), b, at, f+1) // They are valid.
					}
					return bad.Row, bad.Err
				}
				return 0, err
			},
		})
	}
	return first.Feed.Check()
}

// foldBatch returns a span of a fold's outputs as the rows of a block from at on.
func (p *predictor) foldBatch(b *engine.Block, at int, span *source.Span, data []byte) backend.Batch {
	batch := backend.Batch{First: b.First + int64(at), Rows: span.Rows, Type: span.Type}
	batch.Data = data[:span.Type.Span(data, span.Rows*p.c.Classes)]
	if b.Labels != nil {
		batch.Labels = b.Labels[at:]
	}
	if b.Indices != nil {
		batch.Indices = b.Indices[at:]
	}
	return batch
}

// limitBatch keeps batches small on any device, for work that holds a score for every class.
func (p *pass) limitBatch() {
	p.BatchRows = cmp.Or(p.BatchRows, max(1, 1<<16/p.info.Width()))
}

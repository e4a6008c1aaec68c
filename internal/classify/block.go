package classify

import (
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// These are the steps that a block of outputs goes through on its way to a back end.

// fingerprint makes the draws of a batch follow its rows' values.
func (p *pass) fingerprint(lane backend.Lane, b *backend.Batch) error {
	b.Draws = dtype.Resize(b.Draws, b.Rows)
	return p.describer(lane, b).Describe(b, 0, b.Draws, nil)
}

// sameThreshold gives every row of a batch one threshold, in the memory of the block that it is from.
func sameThreshold(batch *backend.Batch, b *engine.Block, threshold float64) {
	b.Thresholds = dtype.Resize(b.Thresholds, batch.Rows)
	for i := range b.Thresholds {
		b.Thresholds[i] = threshold
	}
	batch.Thresholds = b.Thresholds
}

// rescale applies any vector scaling to a block, or prepares listed values. It is done on the host,
// so the back ends see plain outputs.
func (p *pass) rescale(f *File, b *engine.Block) error {
	if f.Listed {
		return f.prepareListed(b)
	}
	if f.Scaling == nil {
		return nil
	}
	b.Rescaled = dtype.Resize(b.Rescaled, b.Rows*f.Classes)
	given := scores.NewWeigher(f.Kind == probs, 1, f.Normalize)
	err := p.inspector.Rescale(b.Rescaled, &b.Batch, given, f.Scaling.Scale, f.Scaling.Bias)
	b.Data, b.Type = dtype.Bytes(b.Rescaled), dtype.Float32
	return err
}

// scoreLabels leaves the score of each row's label in b.Scores.
func (p *pass) scoreLabels(f *File, lane backend.Lane, b *engine.Block) error {
	if f.isMultiLabel() {
		return f.scoreTruth(b)
	}
	if f.Draws == contentDraws && f.randomizes() {
		if err := p.fingerprint(lane, &b.Batch); err != nil {
			return err
		}
	}
	if err := p.rescale(f, b); err != nil {
		return err
	}
	b.Scores = dtype.Resize(b.Scores, b.Rows)
	return f.laneFor(lane, b).Score(&b.Batch, b.Scores)
}

// watchLabels extends a stage to count how the labels agree with the outputs. before is the
// number of the job's rows that came before this pass.
func (p *pass) watchLabels(stage engine.Stage, counts *agreement.Counts, before int64) engine.Stage {
	if p.multiLabel {
		return stage
	}
	classes := p.info.Width()
	counts.Sequences = p.grid != nil && len(p.grid.Shapes[0]) == 3
	position := func(b *engine.Block) int64 { return before + b.First - p.Feed.First }
	return engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			if err := stage.Work(lane, b); err != nil {
				return err
			}
			b.Tops = dtype.Resize(b.Tops, b.Rows)
			for from, to := range agreement.Sampled(position(b), b.Rows, classes) {
				if err := p.describer(lane, &b.Batch).Describe(&b.Batch, from, nil, b.Tops[from:to]); err != nil {
					return err
				}
			}
			if !p.mayEndPiece(b) {
				return nil
			}
			return p.describer(lane, &b.Batch).Describe(&b.Batch, b.Rows-1, nil, b.Tops[b.Rows-1:])
		},
		Emit: func(b *engine.Block) error {
			counts.Rows += int64(b.Rows - b.Ignored - b.HeldOut)
			counts.Hits += int64(b.Hits)
			if !p.listed {
				counts.Add(position(b), b.Labels[:b.Rows], b.Tops, classes)
			}
			return stage.Emit(b)
		},
	}
}

// topClass returns that of a row for which watchLabels has found it.
func (p *pass) topClass(b *engine.Block, i int) int32 {
	if p.listed {
		return b.ClassIDs[i*p.info.Width()+int(b.Tops[i])]
	}
	return b.Tops[i]
}

// mayEndPiece reports whether a block may be the last of a piece of a job. watchLabels finds the
// top class of such a block's last row.
func (p *pass) mayEndPiece(b *engine.Block) bool {
	rows := p.info.Rows()
	return p.partial && (rows == source.Unknown || b.First-p.Feed.First+int64(b.Rows) == rows)
}

func warnOfLabels(counts *agreement.Counts, warn func(string)) {
	if warning := counts.Warning(); warning != "" {
		warn(warning)
	}
}

package classify

import (
	"context"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Sets is gpucal.Sets.
type Sets struct {
	Offsets []int
	Classes []int32
	// Grid is set if the rows are positions.
	Grid *source.Grid
}

// pieceClasses is the size from which the classes of the sets go on in a new piece. One slice would
// be copied again and again as it grew.
const pieceClasses = 1 << 18

// Predict returns the set of each row.
func (c *Calibrator) Predict(ctx context.Context, outputs input.Ref, opts PredictOptions) (*Sets, error) {
	opts.mayBeEmpty = true
	p, err := c.openPrediction(outputs, &opts, nil)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var pieces [][]int32
	offsets := make([]int, 1, 1+max(0, min(p.info.Rows(), smallBatch)))
	// Most sets are small, and a guess saves growing the first piece step by step.
	piece := make([]int32, 0, max(0, 16*min(p.info.Rows(), pieceClasses/16)))
	_, err = p.predict(ctx, nil, func(b *engine.Block) error {
		before := offsets[len(offsets)-1]
		for _, end := range b.Sets.Ends {
			offsets = append(offsets, before+end)
		}
		if len(piece)+len(b.Sets.Classes) > max(cap(piece), pieceClasses) {
			pieces, piece = append(pieces, piece), make([]int32, 0, max(pieceClasses, len(b.Sets.Classes)))
		}
		piece = append(piece, b.Sets.Classes...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if pieces != nil {
		piece = slices.Concat(append(pieces, piece)...)
	}
	return &Sets{offsets, piece, p.grid}, nil
}

// WriteSets streams the sets to a file in the format of its extension, or to a writer as JSON Lines.
func (c *Calibrator) WriteSets(ctx context.Context, outputs input.Ref, to Destination, opts PredictOptions) (
	*Summary, error,
) {
	format, err := sink.FormatOf(to.Path)
	if err != nil {
		return nil, option.Errorf("%v", err)
	}
	p, err := c.openPrediction(outputs, &opts, nil)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var summary Summary
	err = p.deliver(to, func(w io.Writer, layout sink.Layout) (err error) {
		var writer sink.Sets
		if to.Path == "" {
			writer = sink.NewJSONLines(w, layout)
		} else if writer, err = format(w.(*atomicfile.File), layout); err != nil {
			return err
		}
		defer writer.Close()
		rows := func(b *engine.Block) sink.Rows { return sink.Rows{First: b.First, Sets: &b.Sets, IDs: b.IDs} }
		placer, unordered := writer.(sink.Placer)
		encode := func(b *engine.Block) { b.Encoded = writer.Encode(b.Encoded[:0], rows(b)) }
		summary, err = p.predict(ctx, encode, func(b *engine.Block) (err error) {
			if unordered {
				b.Later, err = placer.Place(b.Encoded, rows(b))
				return err
			}
			return writer.Write(b.Encoded, rows(b))
		})
		if err != nil {
			return err
		}
		if unordered {
			return placer.FinishOn(ctx, p.Threads)
		}
		return writer.Finish()
	})
	if err != nil {
		return nil, err
	}
	return &summary, nil
}

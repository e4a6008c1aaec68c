package classify

import (
	"context"
	"io"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// Sets is gpucal.Sets.
type Sets struct {
	Offsets []int
	Classes []int32
}

// Predict returns the set of each row.
func (c *Calibrator) Predict(ctx context.Context, outputs input.Ref, opts PredictOptions) (*Sets, error) {
	p, err := c.openPrediction(outputs, &opts, nil)
	if err != nil {
		return nil, err
	}
	defer p.close()
	sets := &Sets{Offsets: []int{0}}
	_, err = p.predict(ctx, nil, func(b *engine.Block) error {
		for _, end := range b.Sets.Ends {
			sets.Offsets = append(sets.Offsets, len(sets.Classes)+end)
		}
		sets.Classes = append(sets.Classes, b.Sets.Classes...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sets, nil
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
		summary, err = p.predict(ctx,
			func(b *engine.Block) { b.Encoded = writer.Encode(b.Encoded[:0], rows(b)) },
			func(b *engine.Block) error { return writer.Write(b.Encoded, rows(b)) })
		if err != nil {
			return err
		}
		return writer.Finish()
	})
	if err != nil {
		return nil, err
	}
	return &summary, nil
}

package gpucal

import (
	"context"
	"io"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/sink"
	"github.com/gpucal/gpucal/internal/usage"
)

// Sets are prediction sets in compressed sparse row form.
type Sets struct {
	// Offsets has one more entry than there are rows.
	Offsets []int
	// Classes holds the set of row i from Offsets[i] to Offsets[i+1].
	Classes []int32
}

// Len returns the number of rows.
func (s *Sets) Len() int { return max(0, len(s.Offsets)-1) }

// Row returns the classes in the set of row i, most probable first.
func (s *Sets) Row(i int) []int32 { return s.Classes[s.Offsets[i]:s.Offsets[i+1]:s.Offsets[i+1]] }

// Summary describes the sets of one prediction.
type Summary struct {
	Rows      int64          `json:"rows"`
	Alpha     coverage.Alpha `json:"alpha"`
	Device    string         `json:"device"`
	MeanSize  float64        `json:"mean_size"`
	EmptyRate float64        `json:"empty_rate"`
}

// Predict returns the set of each row: the classes whose scores are at most the
// threshold. It holds them all in memory, which [Calibrator.PredictFile] does not.
func (c *Calibrator) Predict(ctx context.Context, outputs Input, opts PredictOptions) (*Sets, error) {
	p, err := c.openPrediction(outputs, nil, &opts)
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

// PredictFile streams the sets to a file, atomically, in the format that its
// extension names: .jsonl, .csv, .npz or .parquet.
func (c *Calibrator) PredictFile(ctx context.Context, outputs Input, path string, opts PredictOptions) (*Summary, error) {
	format, err := sink.FormatOf(path)
	if err != nil {
		return nil, usage.Errorf("%v", err)
	}
	if path == "" {
		return nil, usage.Errorf("the path for the sets is empty")
	}
	p, err := c.openPrediction(outputs, nil, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var out atomicfile.Set
	defer out.Discard()
	file, err := out.Create(path, p.paths)
	if err != nil {
		return nil, err
	}
	writer, err := format(file, p.layout())
	if err != nil {
		return nil, err
	}
	summary, err := p.write(ctx, writer)
	if err != nil {
		return nil, err
	}
	return summary, out.Commit()
}

// PredictTo streams the sets to w as JSON Lines. After an error, w has the
// sets of some of the rows before the bad one.
func (c *Calibrator) PredictTo(ctx context.Context, outputs Input, w io.Writer, opts PredictOptions) (*Summary, error) {
	if w == nil {
		return nil, usage.Errorf("the writer for the sets is nil")
	}
	p, err := c.openPrediction(outputs, nil, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	return p.write(ctx, sink.NewJSONLines(w, p.layout()))
}

func (p *prediction) write(ctx context.Context, writer sink.Sets) (*Summary, error) {
	defer writer.Close()
	rows := func(b *engine.Block) sink.Rows { return sink.Rows{First: b.First, Sets: &b.Sets, IDs: b.IDs} }
	summary, err := p.predict(ctx,
		func(b *engine.Block) { b.Encoded = writer.Encode(b.Encoded[:0], rows(b)) },
		func(b *engine.Block) error { return writer.Write(b.Encoded, rows(b)) })
	if err != nil {
		return nil, err
	}
	return summary, writer.Finish()
}

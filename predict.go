package gpucal

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/sink"
	"github.com/gpucal/gpucal/internal/source"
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
		return nil, optionErrorf("%v", err)
	}
	if path == "" {
		return nil, optionErrorf("the path for the sets is empty")
	}
	p, err := c.openPrediction(outputs, nil, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	var out outputFiles
	defer out.discard()
	file, err := out.create(path, p.paths)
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
	return summary, out.commit()
}

// PredictTo streams the sets to w as JSON Lines. After an error, w has the
// sets of some of the rows before the bad one.
func (c *Calibrator) PredictTo(ctx context.Context, outputs Input, w io.Writer, opts PredictOptions) (*Summary, error) {
	p, err := c.openPrediction(outputs, nil, &opts)
	if err != nil {
		return nil, err
	}
	defer p.close()
	return p.write(ctx, sink.NewJSONLines(w, p.layout()))
}

// prediction is a pass that makes sets.
type prediction struct {
	*pass
	calibrator *Calibrator
	level      Level
	job        backend.Job
	ids        sink.IDs
	textIDs    bool
}

func (c *Calibrator) openPrediction(outputs Input, sides []column, opts *PredictOptions) (*prediction, error) {
	level, err := c.level(opts)
	if err != nil {
		return nil, err
	}
	rule, err := c.saved.rule(scores.Prediction)
	if err != nil {
		return nil, err
	}
	pr := &prediction{calibrator: c, level: level, textIDs: opts.TextIDs, job: backend.Job{Rule: rule, Predict: true, NonEmpty: opts.NonEmpty}}
	if opts.IDs.given() {
		sides = append(sides, column{input.Request{Role: input.Words, Noun: "ids", Flag: "--id-column"}, opts.IDs, pr.openIDs})
	}
	p, err := openPass(outputs, sides, expected{c.saved.Classes, c.saved.Kind, c.saved.ClassNames}, &opts.Reading, &opts.Running)
	if _, ok := errors.AsType[*classCountError](err); ok {
		err = fmt.Errorf("%w, but %s was made for %d; give it the outputs of the model that was calibrated, or pick their columns with FILE:SELECTOR", err, c.name(), c.saved.Classes)
	}
	if err != nil {
		return nil, err
	}
	if err := c.checkKind(p.info.Name, opts.Kind, p.look(), len(p.head)); err != nil {
		p.close()
		return nil, err
	}
	pr.pass, p.paths = p, append(p.paths, c.path)
	return pr, nil
}

func (p *prediction) openIDs(_ *pass, s source.Source, stored dtype.Type) (engine.Side, error) {
	p.ids = sink.TextIDs
	if !p.textIDs && !stored.IsFloat() && stored != dtype.Text {
		var integers bool
		if integers, s = engine.StartsWithIntegers(s); integers {
			p.ids = sink.IntegerIDs
		}
	}
	return engine.IDs(s, p.ids == sink.IntegerIDs)
}

func (p *prediction) layout() sink.Layout {
	return sink.Layout{Classes: p.calibrator.saved.Classes, Names: p.names, IDs: p.ids}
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

// predict makes the sets of each block. It calls prepare, unless that is nil,
// on many blocks at once, and then take on each in order.
func (p *prediction) predict(ctx context.Context, prepare func(*engine.Block), take func(*engine.Block) error) (*Summary, error) {
	var members, empty int64
	err := p.do(ctx, p.job, engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			b.Thresholds = b.Thresholds[:0]
			for range b.Rows {
				b.Thresholds = append(b.Thresholds, float64(p.level.Threshold))
			}
			err := lane.Predict(&b.Batch, &b.Sets)
			if err == nil && prepare != nil {
				prepare(b)
			}
			return err
		},
		Emit: func(b *engine.Block) error {
			members += int64(len(b.Sets.Classes))
			for i := range b.Rows {
				if len(b.Sets.Row(i)) == 0 && !b.Skips(i) {
					empty++
				}
			}
			return take(b)
		},
	})
	if err != nil {
		return nil, err
	}
	rows := p.rows
	return &Summary{
		Rows: rows, Alpha: p.level.Alpha, Device: p.run.Device(),
		MeanSize: float64(members) / float64(rows), EmptyRate: float64(empty) / float64(rows),
	}, nil
}

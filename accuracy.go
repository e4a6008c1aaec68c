package gpucal

import (
	"github.com/gpucal/gpucal/internal/agreement"
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
)

// Accuracy returns the share of the calibration rows whose label was the model's top class.
// It is not saved, so it is not known of a calibrator that was loaded or merged.
func (c *Calibrator) Accuracy() (share float64, known bool) { return c.accuracy, c.hasAccuracy }

// watchLabels extends a stage to count how the labels agree with the outputs. before is the
// number of the job's rows that came before this pass.
func (p *pass) watchLabels(stage engine.Stage, counts *agreement.Counts, before int64) engine.Stage {
	classes := p.info.Width()
	position := func(b *engine.Block) int64 { return before + b.First - p.feed.First }
	return engine.Stage{
		Work: func(lane backend.Lane, b *engine.Block) error {
			if err := stage.Work(lane, b); err != nil {
				return err
			}
			b.Tops = dtype.Resize(b.Tops, b.Rows)
			for from, to := range agreement.Sampled(position(b), b.Rows, classes) {
				p.inspector.TopClasses(&b.Batch, from, b.Tops[from:to])
			}
			return nil
		},
		Emit: func(b *engine.Block) error {
			counts.Rows += int64(b.Rows - b.Ignored - b.HeldOut)
			counts.Hits += int64(b.Hits)
			counts.Add(position(b), b.Labels[:b.Rows], b.Tops, classes)
			return stage.Emit(b)
		},
	}
}

func (r *Running) warnOfLabels(counts *agreement.Counts) {
	if warning := counts.Warning(); warning != "" {
		r.warn(warning)
	}
}

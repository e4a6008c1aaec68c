package gpucal

import (
	"context"

	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Shard is the range of rows that [ScoreShard] scored.
type Shard struct {
	FirstRow int64 `json:"first_row"`
	// Rows counts those that were ignored too, so the next shard starts at FirstRow + Rows.
	Rows    int64 `json:"rows"`
	Ignored int64 `json:"ignored"`
}

// ScoreShard scores some of a job's rows, and saves them at opts.Output as a part for
// [Merge]. Give every shard the same options, and the FirstRow at which it starts.
func ScoreShard(ctx context.Context, outputs, labels Input, opts Options) (*Shard, error) {
	about, err := classify.ScoreShard(ctx, input.Of(outputs), input.Of(labels), opts.internal())
	if err != nil {
		return nil, err
	}
	return &Shard{about.FirstRow, about.Rows, about.Ignored}, nil
}

// MergeOptions configure [Merge] and [MergeAccumulators].
type MergeOptions struct {
	// FirstRow is where the job starts. Rows, if set, is how many it has, ignored ones
	// included; without it, nothing shows that the last part is missing.
	FirstRow, Rows int64
	// Output, if set, is where the calibrator is saved.
	Output string

	// Running's Device, ISA and BatchRows have no effect.
	Running
}

// Merge makes, from the parts that [ScoreShard] saved, the calibrator that one run over all
// their rows gives. The paths may be globs, in any order. It refuses parts that overlap,
// leave a gap, or were made with different settings.
func Merge(ctx context.Context, paths []string, opts MergeOptions) (*Calibrator, error) {
	return made(classify.Merge(ctx, paths, opts.internal()))
}

func (o *MergeOptions) internal() classify.MergeOptions {
	return classify.MergeOptions{FirstRow: o.FirstRow, Rows: o.Rows, Output: o.Output,
		Settings: engine.Settings(o.Running)}
}

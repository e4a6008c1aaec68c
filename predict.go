package gpucal

import (
	"context"
	"io"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
)

// PredictOptions configure prediction and evaluation.
type PredictOptions struct {
	// Alpha picks one of the calibrator's levels. The default is the first.
	Alpha float64
	// ExactAlpha does the same for a decimal that a float64 cannot hold.
	ExactAlpha coverage.Alpha
	// NonEmpty adds the top class to a set that would be empty.
	NonEmpty bool
	// Groups and Weights go with the rows, if calibration had them. Evaluation
	// also takes groups that serve only to break its figures down.
	Groups, Weights Input
	// ClassIDs go with the outputs, if calibration had them: see [Options].
	ClassIDs Input
	// Units tells Evaluate each row's unit, if calibration had units: see [Guarantee].
	Units Input
	// Features, if given, are searched by Evaluate for the slab with the worst coverage.
	Features Input
	// Report, if set, is an HTML file for Evaluate to write.
	Report string
	// IDs, if given, are the user's own row ids, to be written beside the sets.
	IDs Input
	// TextIDs keeps ids as text even if the first thousand are integers.
	TextIDs bool

	Reading
	Running
}

func (o *PredictOptions) internal() classify.PredictOptions {
	return classify.PredictOptions{
		Alpha: o.Alpha, ExactAlpha: o.ExactAlpha, NonEmpty: o.NonEmpty,
		Groups: input.Of(o.Groups), Weights: input.Of(o.Weights), Features: input.Of(o.Features),
		Units: input.Of(o.Units), ClassIDs: input.Of(o.ClassIDs),
		IDs: input.Of(o.IDs), TextIDs: o.TextIDs, Report: o.Report,
		Reading: o.Reading.internal(), Settings: engine.Settings(o.Running),
	}
}

// Sets are prediction sets in compressed sparse row form.
type Sets struct {
	// Offsets has one more entry than there are rows.
	Offsets []int
	// Classes holds the set of row i from Offsets[i] to Offsets[i+1].
	Classes []int32
	// Shapes is set if the outputs had more than two axes, and has the shape of each shard or batch.
	// The rows are then their positions in row-major order, which is that of their labels. ClassAxis
	// is 0 for binary masks, which have none.
	Shapes    [][]int64
	ClassAxis int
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
	// Units counts the images, sequences or other units, if there are any. In an evaluation it
	// counts those that have a label.
	Units  int64  `json:"units,omitempty"`
	Chosen Chosen `json:"chosen,omitzero"`
}

// Chosen says in words which arrays or columns were read from files or frames, and where the class
// names came from. It is zero if there was no choice, as for arrays in memory.
type Chosen struct {
	Outputs string `json:"outputs,omitempty"`
	Labels  string `json:"labels,omitempty"`
	Classes string `json:"classes,omitempty"`
}

// summarized wraps the result of streaming sets.
func summarized(s *classify.Summary, err error) (*Summary, error) {
	if err != nil {
		return nil, err
	}
	return &Summary{s.Rows, s.Alpha, s.Device, s.MeanSize, s.EmptyRate, s.Units, Chosen(s.Chosen)}, nil
}

// Predict returns the set of each row: the classes whose scores are at most the
// threshold. It holds them all in memory, which [Calibrator.PredictFile] does not.
func (c *Calibrator) Predict(ctx context.Context, outputs Input, opts PredictOptions) (*Sets, error) {
	sets, err := c.inner().Predict(ctx, input.Of(outputs), opts.internal())
	if err != nil {
		return nil, err
	}
	public := &Sets{Offsets: sets.Offsets, Classes: sets.Classes}
	if sets.Grid != nil {
		public.Shapes, public.ClassAxis = sets.Grid.Shapes, sets.Grid.ClassAxis
	}
	return public, nil
}

// PredictFile streams the sets to a file, atomically, in the format that its
// extension names: .jsonl, .csv, .npz, .parquet, or .npy for a mask in the shape of the outputs.
func (c *Calibrator) PredictFile(ctx context.Context, outputs Input, path string, opts PredictOptions) (
	*Summary, error,
) {
	if path == "" {
		return nil, option.Errorf("the path for the sets is empty")
	}
	return summarized(c.inner().WriteSets(ctx, input.Of(outputs), classify.Destination{Path: path}, opts.internal()))
}

// PredictTo streams the sets to w as JSON Lines. After an error, w has the
// sets of some of the rows before the bad one.
func (c *Calibrator) PredictTo(ctx context.Context, outputs Input, w io.Writer, opts PredictOptions) (*Summary, error) {
	if w == nil {
		return nil, option.Errorf("the writer for the sets is nil")
	}
	return summarized(c.inner().WriteSets(ctx, input.Of(outputs), classify.Destination{Writer: w}, opts.internal()))
}

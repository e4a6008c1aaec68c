package bindings

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/agreement"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/usage"
)

// request has the arguments of every operation. Options bear the command line's names.
type request struct {
	Op     string
	Handle int64
	Path   string

	Outputs, Labels, Groups, Weights, Folds, Features, IDs *array
	RowIndex                                               *array `json:"row_index"`

	Alpha                  []decimal
	Score, Mode, By, Draws string
	Lambda                 tunable[float64] `json:"lambda_"`
	KReg                   tunable[int]
	Temperature            tunable[float64]
	VectorScaling          bool `json:"vector_scaling"`
	TuneRows               int  `json:"tune_rows"`
	Normalize, Smooth      bool
	Seed                   uint64
	Clusters               int
	ClusterShare           float64 `json:"cluster_share"`
	Delta                  *float64
	KeepScores             bool   `json:"keep_scores"`
	ScoresOut              string `json:"scores_out"`
	NonEmpty               bool   `json:"non_empty"`
	TextIDs                bool   `json:"text_ids"`
	Report                 string
	Input                  string
	Classes                []string
	ClassesFile            string   `json:"classes_file"`
	LabelBase              int      `json:"label_base"`
	FirstRow               *int64   `json:"first_row"`
	NewStream              bool     `json:"new_stream"` // the first batch of a stream that was given no first_row
	IgnoreLabel            []string `json:"ignore_label"`
	Header, Delimiter      string
	Decimal, Encoding      string
	Device, ISA            string
	Threads                int
	BatchRows              int    `json:"batch_rows"`
	MaxMemory              string `json:"max_memory"`
	Epsilon, Confidence    float64
	Rows, Horizon          int64

	// These serve Spark.
	Tallies   []*gpucal.Tally
	Names     []string
	Counts    []int64
	Agreement agreement.Counts
}

// decimal is a level as a string, so that it is exactly as typed.
type decimal struct{ coverage.Alpha }

func (d *decimal) UnmarshalJSON(data []byte) (err error) {
	var text string
	if err = json.Unmarshal(data, &text); err == nil {
		d.Alpha, err = coverage.ParseAlpha(text)
	}
	return err
}

// tunable is a number, or "auto".
type tunable[T any] struct {
	value *T
	auto  bool
}

func (t *tunable[T]) UnmarshalJSON(data []byte) error {
	if t.auto = string(data) == `"auto"`; t.auto {
		return nil
	}
	return json.Unmarshal(data, &t.value)
}

// array is one of: files, words, an array for each fold, or numbers in a buffer.
type array struct {
	Files, Words []string
	PerFold      []*array `json:"per_fold"`

	Buffer         int
	Type           string
	Shape, Strides []int64
	Offset         int64
	Headers        []string
}

func (c *call) input(a *array) gpucal.Input {
	switch {
	case a == nil:
		return gpucal.Input{}
	case a.Files != nil:
		return gpucal.Files(a.Files...)
	case a.Words != nil:
		return gpucal.Strings(a.Words)
	case a.PerFold != nil:
		var folds []gpucal.Input
		for _, fold := range a.PerFold {
			folds = append(folds, c.input(fold))
		}
		return gpucal.PerFold(folds...)
	}
	return gpucal.Input(input.Memory(func(name string) (source.Source, error) {
		element, ok := dtype.Parse(a.Type)
		info := source.Info{Name: name, Shape: a.Shape, Type: element}
		// A broadcast array may be wider than any memory.
		if !ok || len(a.Shape) == 0 || info.Width() > scores.MaxClasses {
			return nil, fmt.Errorf("%s: it holds %s values in shape %s; give a row for each example, of at most %d real numbers", name, a.Type, source.ShapeText(a.Shape), scores.MaxClasses)
		}
		return source.Strided(info, c.buffers[a.Buffer], a.Offset, a.Strides)
	}).Headed(a.Headers))
}

func (c *call) reading() gpucal.Reading {
	return gpucal.Reading{
		Kind: gpucal.Kind(c.Input), LabelBase: c.LabelBase, FirstRow: *cmp.Or(c.FirstRow, new(int64)), Numbered: c.FirstRow != nil,
		RowIndex:   c.input(c.RowIndex),
		ClassNames: c.Classes, ClassNamesFile: c.ClassesFile, IgnoreLabels: c.IgnoreLabel,
		Header: c.Header, Delimiter: c.Delimiter, Decimal: c.Decimal, Encoding: c.Encoding,
	}
}

func (c *call) running() (gpucal.Running, error) {
	r := gpucal.Running{Device: c.Device, ISA: c.ISA, Threads: c.Threads, BatchRows: c.BatchRows, Progress: c.progress, Warn: c.warn, Note: c.note}
	if c.MaxMemory != "" {
		n, err := humanize.ParseBytes(c.MaxMemory)
		if r.MaxMemory = int64(n); err != nil || n == 0 || n > math.MaxInt64 {
			return r, usage.Errorf("--max-memory is %s; give a positive number of bytes, or a size such as 512MiB", c.MaxMemory)
		}
	}
	return r, nil
}

func (c *call) options() (o gpucal.Options, err error) {
	o = gpucal.Options{
		Score: gpucal.Score(c.Score), Mode: gpucal.Mode(c.Mode), Lambda: c.Lambda.value, KReg: c.KReg.value, Normalize: c.Normalize, Seed: c.Seed,
		Draws: gpucal.Draws(c.Draws),
		Tune:  gpucal.Tuning{Temperature: c.Temperature.auto, VectorScaling: c.VectorScaling, Lambda: c.Lambda.auto, KReg: c.KReg.auto, Rows: c.TuneRows},
		Guarantee: gpucal.Guarantee{
			By: gpucal.By(c.By), Groups: c.input(c.Groups), Weights: c.input(c.Weights), Folds: c.input(c.Folds),
			Clusters: c.Clusters, ClusterShare: c.ClusterShare, Smooth: c.Smooth, KeepScores: c.KeepScores,
		},
		ScoresOutput: c.ScoresOut, Reading: c.reading(),
	}
	if o.Score == "auto" {
		o.Score, o.Tune.Score = "", true
	}
	for _, alpha := range c.Alpha {
		o.ExactAlphas = append(o.ExactAlphas, alpha.Alpha)
	}
	// To the engine, 0 would mean the default.
	for to, from := range map[*float64]*float64{&o.Temperature: c.Temperature.value, &o.Delta: c.Delta} {
		if from != nil {
			if *to = *from; *from == 0 {
				return o, usage.Errorf("neither --temperature nor --delta can be 0; give a positive value, or leave it out")
			}
		}
	}
	o.Running, err = c.running()
	return o, err
}

func (c *call) predictOptions() (o gpucal.PredictOptions, err error) {
	o = gpucal.PredictOptions{
		NonEmpty: c.NonEmpty, Groups: c.input(c.Groups), Weights: c.input(c.Weights), Features: c.input(c.Features),
		Report: c.Report, IDs: c.input(c.IDs), TextIDs: c.TextIDs, Reading: c.reading(),
	}
	if o.ExactAlpha, err = c.oneAlpha(); err == nil {
		o.Running, err = c.running()
	}
	return o, err
}

func (c *call) oneAlpha() (alpha coverage.Alpha, err error) {
	if len(c.Alpha) > 1 {
		return alpha, usage.Errorf("--alpha takes one level here; make a call for each")
	}
	if len(c.Alpha) == 1 {
		alpha = c.Alpha[0].Alpha
	}
	return alpha, nil
}

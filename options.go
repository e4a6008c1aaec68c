package gpucal

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/format"
	"github.com/gpucal/gpucal/internal/usage"
)

// Score names a conformity score. docs/methods.md defines them.
type Score string

// The scores.
const (
	APS    Score = "aps"
	LAC    Score = "lac"
	RAPS   Score = "raps"
	SAPS   Score = "saps"
	TopK   Score = "topk"
	Margin Score = "margin"
)

// Mode says what share of a class's own probability its score includes.
type Mode string

// The modes. Only Randomized covers exactly; the others over-cover.
const (
	Randomized Mode = "randomized" // a uniform share, drawn for each row
	Inclusive  Mode = "inclusive"  // all of it
	Exclusive  Mode = "exclusive"  // none of it
)

// Kind says what a model's outputs are.
type Kind string

// The kinds. Log-probabilities are logits.
const (
	Logits Kind = "logits"
	Probs  Kind = "probs"
)

// Reading says how to understand the inputs.
type Reading struct {
	// Kind is detected from the first rows if it is empty or "auto".
	Kind Kind
	// LabelBase is the label of the first class, 0 or 1. Sets always count from 0.
	LabelBase int
	// FirstRow is the global index of the first row, for a job that is split by
	// hand. A row's random draw depends on its global index, so each part of a
	// job needs its own range.
	FirstRow int64
	// Numbered says that FirstRow is meant even if it is 0, as for the first batch of many.
	// Otherwise a prediction of one row at FirstRow 0 takes its draw from the row's values, and
	// a process that keeps predicting from row 0 is warned.
	Numbered bool
	// RowIndex, in place of FirstRow, has each row's own global index, an integer, for rows
	// that come in no fixed order. It keeps the work on the CPU.
	RowIndex Input
	// ClassNames has a distinct name for each class, in column order. So has
	// ClassNamesFile, one on each line. With neither, column headers serve.
	ClassNames     []string
	ClassNamesFile string
	// IgnoreLabels are labels, such as "-100", whose rows are counted and dropped.
	// The other rows keep their global indices.
	IgnoreLabels []string

	// These settle what is otherwise detected in a text file. Header is "yes" or
	// "no"; Delimiter is a character, "tab" or "space"; Decimal is "." or ",";
	// Encoding is a name such as "windows-1252".
	Header, Delimiter, Decimal, Encoding string
}

// Running says how to do the work. None of it changes a result.
type Running struct {
	// Device is "auto" (the default), "cpu", "cuda" or "cuda:N". CUDA needs the
	// build tag nvgpu: see docs/cuda.md.
	Device string
	// ISA forces the CPU's instruction set: "portable", "avx2", "avx512" or "neon".
	ISA string
	// Threads defaults to GOMAXPROCS.
	Threads int
	// BatchRows is the most rows that are read at once. The default suits the device.
	BatchRows int
	// MaxMemory, in bytes, is about the most memory to use; past it, scores go
	// to a temporary file. The default is 1 GiB.
	MaxMemory int64
	// Progress, if set, is called often, one call at a time, with the rows done
	// and their total, which is −1 if it is not known.
	Progress func(done, total int64)
	// Warn, if set, is given each warning.
	Warn func(message string)
	// Note, if set, is told of each choice that was made for the caller, such as which file
	// goes with which fold.
	Note func(message string)
}

// Options configure [Calibrate]. The zero value is randomized APS at α = 0.1.
type Options struct {
	// Alphas are the miscoverage levels, each read as its shortest decimal.
	Alphas []float64
	// ExactAlphas are further levels, for decimals that a float64 cannot hold.
	ExactAlphas []coverage.Alpha
	Score       Score
	Mode        Mode
	// Lambda weighs the rank term. The default is 0.01 for RAPS and 0.2 for SAPS.
	Lambda *float64
	// KReg is the number of ranks that RAPS does not penalise. The default is 5.
	KReg *int
	// Temperature divides the logits. 0 means 1.
	Temperature float64
	// Normalize rescales each row of probabilities to sum to 1.
	Normalize bool
	// Seed determines the random draws, in calibration and in prediction.
	Seed uint64
	// Draws defaults to [IndexDraws]. A service that predicts a request at a time wants [ContentDraws].
	Draws Draws
	Tune  Tuning
	Guarantee

	// Output, if set, is where the calibrator is saved. Unlike a later Save, it
	// is checked before the work starts, and may not be one of the inputs.
	Output string
	// ScoresOutput, if set, is a .npy file for each row's score, as float64.
	ScoresOutput string

	Reading
	Running
}

// clone returns options that later changes to o's slices and pointers do not reach.
func (o Options) clone() Options {
	o.Alphas, o.ExactAlphas = slices.Clone(o.Alphas), slices.Clone(o.ExactAlphas)
	o.ClassNames, o.IgnoreLabels = slices.Clone(o.ClassNames), slices.Clone(o.IgnoreLabels)
	if o.Lambda != nil {
		o.Lambda = new(*o.Lambda)
	}
	if o.KReg != nil {
		o.KReg = new(*o.KReg)
	}
	return o
}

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

// OptionError reports an option that is wrong whatever the data.
type OptionError = usage.Error

// maxFirstRow leaves room to count rows in an int64.
const maxFirstRow = 1 << 62

func (r *Reading) check() error {
	switch {
	case r.LabelBase != 0 && r.LabelBase != 1:
		return usage.Errorf("--label-base is %d; it must be 0 or 1", r.LabelBase)
	case r.FirstRow < 0 || r.FirstRow > maxFirstRow:
		return usage.Errorf("--first-row is %d; it must be from 0 to 2^62", r.FirstRow)
	case r.FirstRow != 0 && r.RowIndex.given():
		return usage.Errorf("both FirstRow and RowIndex are set; give one")
	case len(r.ClassNames) > 0 && r.ClassNamesFile != "":
		return usage.Errorf("both ClassNames and ClassNamesFile are set; give one")
	}
	r.Kind = cmp.Or(r.Kind, auto)
	_, kindErr := usage.Choose("--input", r.Kind, auto, string(Logits), string(Probs))
	_, textErr := r.formatOptions(1)
	return cmp.Or(kindErr, textErr)
}

func (r *Reading) formatOptions(threads int) (format.Options, error) {
	return format.NewOptions(threads, r.Header, r.Delimiter, r.Decimal, r.Encoding)
}

const auto = "auto"

// check also fills in the defaults.
func (r *Running) check() error { return (*engine.Settings)(r).Check() }

func (r *Running) warn(message string) {
	if r.Warn != nil {
		r.Warn(message)
	}
}

func (r *Running) warnf(format string, args ...any) { r.warn(fmt.Sprintf(format, args...)) }

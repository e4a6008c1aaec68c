package gpucal

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/format"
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
	// ISA forces the CPU's instruction set: "portable", "avx2" or "avx512".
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

	checked bool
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
	Tune Tuning
	Guarantee

	// Output, if set, is where the calibrator is saved. Unlike a later Save, it
	// is checked before the work starts, and may not be one of the inputs.
	Output string
	// ScoresOutput, if set, is a .npy file for each row's score, as float64.
	ScoresOutput string

	Reading
	Running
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
type OptionError struct{ message string }

func (e *OptionError) Error() string { return e.message }

func optionErrorf(format string, args ...any) error {
	return &OptionError{fmt.Sprintf(format, args...)}
}

// choose returns the position of value among names.
func choose[T ~string](flag string, value T, names ...string) (int, error) {
	if i := slices.Index(names, string(value)); i >= 0 {
		return i, nil
	}
	return 0, optionErrorf("%s %q is not known; choose from %s", flag, value, strings.Join(names, ", "))
}

// maxFirstRow leaves room to count rows in an int64.
const maxFirstRow = 1 << 62

func (r *Reading) check() error {
	switch {
	case r.LabelBase != 0 && r.LabelBase != 1:
		return optionErrorf("--label-base is %d; it must be 0 or 1", r.LabelBase)
	case r.FirstRow < 0 || r.FirstRow > maxFirstRow:
		return optionErrorf("--first-row is %d; it must be from 0 to 2^62", r.FirstRow)
	case len(r.ClassNames) > 0 && r.ClassNamesFile != "":
		return optionErrorf("both ClassNames and ClassNamesFile are set; give one")
	case r.Decimal != "" && r.Decimal != "." && r.Decimal != ",":
		return optionErrorf("--decimal is %q; it must be . or ,", r.Decimal)
	case len(r.Delimiter) > 1 && !slices.Contains([]string{"tab", `\t`, "space"}, r.Delimiter):
		return optionErrorf("--delimiter is %q; it must be one ASCII character, tab or space", r.Delimiter)
	}
	if _, err := htmlindex.Get(r.Encoding); err != nil && r.Encoding != "" {
		return optionErrorf("--encoding %q is not known; give a name such as utf-8, utf-16le, windows-1252 or shift_jis", r.Encoding)
	}
	r.Kind = cmp.Or(r.Kind, auto)
	_, kindErr := choose("--input", r.Kind, auto, string(Logits), string(Probs))
	_, headerErr := choose("--header", cmp.Or(r.Header, auto), auto, "yes", "no")
	return cmp.Or(kindErr, headerErr)
}

func (r *Reading) formatOptions(threads int) format.Options {
	o := format.Options{Threads: threads, Header: format.Header(r.Header), Delimiter: r.Delimiter, Decimal: r.Decimal, Encoding: r.Encoding}
	if o.Delimiter == "tab" || o.Delimiter == `\t` {
		o.Delimiter = "\t"
	}
	return o
}

const (
	auto          = "auto"
	defaultMemory = 1 << 30
	maxThreads    = 4096
)

// check also fills in the defaults.
func (r *Running) check() error {
	switch {
	case r.Threads < 0 || r.Threads > maxThreads:
		return optionErrorf("--threads is %d; it must be from 1 to %d, or 0 for all cores", r.Threads, maxThreads)
	case r.BatchRows < 0:
		return optionErrorf("--batch-rows is %d; it must be positive, or 0 for the default", r.BatchRows)
	case r.MaxMemory < 0:
		return optionErrorf("--max-memory is %d; it must be positive", r.MaxMemory)
	}
	r.Threads, r.MaxMemory = cmp.Or(r.Threads, runtime.GOMAXPROCS(0)), cmp.Or(r.MaxMemory, defaultMemory)

	if r.checked {
		return nil
	}
	// A lane may warn while another reports progress, and a second pass repeats the first's warnings.
	var mu sync.Mutex
	progress, warn, said := r.Progress, r.Warn, map[string]bool{}
	if r.checked = true; progress != nil {
		r.Progress = func(done, total int64) { mu.Lock(); defer mu.Unlock(); progress(done, total) }
	}
	r.Warn = func(message string) {
		mu.Lock()
		defer mu.Unlock()
		if warn != nil && !said[message] {
			warn(message)
		}
		said[message] = true
	}
	return nil
}

func (r *Running) warn(message string) {
	if r.Warn != nil {
		r.Warn(message)
	}
}

func (r *Running) warnf(format string, args ...any) { r.warn(fmt.Sprintf(format, args...)) }

// alphas returns the levels asked for, in order.
func (o *Options) alphas() ([]coverage.Alpha, error) {
	floats := o.Alphas
	if len(floats)+len(o.ExactAlphas) == 0 {
		floats = []float64{0.1}
	}
	var all []coverage.Alpha
	for _, f := range floats {
		alpha, err := coverage.NewAlpha(f)
		if err != nil {
			return nil, optionErrorf("%v", err)
		}
		all = append(all, alpha)
	}
	all = append(all, o.ExactAlphas...)
	for i, alpha := range all {
		if alpha == (coverage.Alpha{}) {
			return nil, optionErrorf("ExactAlphas holds a zero Alpha; make each with coverage.ParseAlpha")
		}
		if slices.Contains(all[:i], alpha) {
			return nil, optionErrorf("alpha %v is given twice; give each level once", alpha)
		}
	}
	return all, nil
}

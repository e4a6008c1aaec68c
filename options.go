package gpucal

import (
	"github.com/gpucal/gpucal/internal/classify"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
)

// Reading says how to understand the inputs.
type Reading struct {
	// Kind is detected from the first rows if it is empty or "auto".
	Kind Kind
	// ClassAxis is the axis of the classes in outputs with more than two, counted from 0, or from the
	// end if it is negative. By default it is the one that the labels lack, or that the calibrator stores.
	ClassAxis int
	// LabelBase is the label of the first class, 0 or 1. Sets always count from 0.
	LabelBase int
	// FirstRow is the global index of the first row, for a job that is split by
	// hand. A row's random draw depends on its global index, so each part of a
	// job needs its own range.
	FirstRow int64
	// Shard, in place of FirstRow, numbers one of several processes that do not know how many rows
	// the others have. Its rows start at Shard·2^40.
	Shard int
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

func (r *Reading) internal() classify.Reading {
	return classify.Reading{
		Kind: string(r.Kind), ClassAxis: r.ClassAxis, LabelBase: r.LabelBase, IgnoreLabels: r.IgnoreLabels,
		FirstRow: r.FirstRow, Shard: r.Shard, Numbered: r.Numbered, RowIndex: input.Of(r.RowIndex),
		ClassNames: r.ClassNames, ClassNamesFile: r.ClassNamesFile,
		Text: engine.Text{Header: r.Header, Delimiter: r.Delimiter, Decimal: r.Decimal, Encoding: r.Encoding},
	}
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

// OptionError reports an option that is wrong whatever the data.
type OptionError struct {
	// Option is the field at fault, such as "LabelBase" or "Tune.Rows". Of several that do not go
	// together it is the first, and for a fault of no one field it is empty.
	Option string

	message string
}

// Error says what is wrong, and what to do about it.
func (e *OptionError) Error() string { return e.message }

func init() {
	option.NewError = func(field, message string) error { return &OptionError{field, message} }
}

package bindings

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// request has the arguments of every operation.
type request struct {
	Op     string
	Handle int64
	Path   string
	// Options and Inputs are by their keywords, which package option defines.
	Options map[string]json.RawMessage
	Inputs  map[string]*array
	// NewStream marks the first batch of a stream that was given no first row.
	NewStream bool `json:"new_stream"`

	// These serve Spark.
	Tallies   []*gpucal.Tally
	Names     []string
	Counts    []int64
	Agreement agreement.Counts
}

// array is one of: files, words, frames, an array for each fold, batches, arrays on a GPU, numbers in a buffer, or
// rows that the caller supplies.
type array struct {
	// None is gpucal.NoUnits.
	None         bool
	Files, Words []string
	Frames       []*dataFrame
	PerFold      []*array `json:"per_fold"`
	Batches      []*array
	Device       []gpucal.DeviceArray

	Buffer         int
	Type           string
	Shape, Strides []int64
	Offset         int64
	// Block, if set, is the most rows to ask the caller for at once. See call.supplied.
	Block, Period int64
}

// element returns the type of an array's values, if the engine can read it.
func (a *array) element() (dtype.Type, error) {
	element, ok := dtype.Parse(a.Type)
	// A broadcast array may be wider than any memory.
	if !ok || len(a.Shape) == 0 || slices.Max(append([]int64{0}, a.Shape[1:]...)) > scores.MaxClasses {
		return 0, fmt.Errorf("it holds %s values in shape %s; "+
			"give a row for each example, of at most %d real numbers",
			a.Type, source.ShapeText(a.Shape), scores.MaxClasses)
	}
	return element, nil
}

// input returns the input of a keyword, which is zero if the request has none.
func (c *call) input(keyword string) gpucal.Input { return c.open(c.Inputs[keyword]) }

func (c *call) open(a *array) gpucal.Input {
	switch {
	case a == nil:
		return gpucal.Input{}
	case a.None:
		return gpucal.NoUnits()
	case a.Files != nil:
		return gpucal.Files(a.Files...)
	case a.Device != nil:
		return gpucal.OnDevice(a.Device...)
	case a.Frames != nil:
		var tables []format.File
		for _, f := range a.Frames {
			tables = append(tables, c.table(f))
		}
		return input.As[gpucal.Input](input.Frames(tables...))
	case a.PerFold != nil:
		var folds []gpucal.Input
		for _, fold := range a.PerFold {
			folds = append(folds, c.open(fold))
		}
		return gpucal.PerFold(folds...)
	}
	return input.As[gpucal.Input](input.Memory(func(name string) (source.Source, error) {
		return c.source(name, a)
	}))
}

// source opens words, batches or numbers.
func (c *call) source(name string, a *array) (source.Source, error) {
	switch {
	case a.Words != nil:
		return input.Of(gpucal.Strings(a.Words)).Open(name)
	case a.Device != nil:
		return input.Of(gpucal.OnDevice(a.Device...)).Open(name)
	case a.Batches != nil:
		return source.Concat(name, len(a.Batches), func(i int) (source.Source, error) {
			return c.source(name, a.Batches[i])
		})
	}
	element, err := a.element()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	info := source.Info{Name: name, Shape: a.Shape, Type: element}
	if a.Block > 0 {
		return c.supplied(info, a), nil
	}
	return source.Strided(info, c.buffers[a.Buffer], a.Offset, a.Strides)
}

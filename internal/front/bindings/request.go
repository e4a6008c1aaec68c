package bindings

import (
	"encoding/json"
	"fmt"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/read/dtype"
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

// input returns the input of a keyword, which is zero if the request has none.
func (c *call) input(keyword string) gpucal.Input { return c.open(c.Inputs[keyword]) }

func (c *call) open(a *array) gpucal.Input {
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
			folds = append(folds, c.open(fold))
		}
		return gpucal.PerFold(folds...)
	}
	return input.As[gpucal.Input](input.Memory(func(name string) (source.Source, error) {
		element, ok := dtype.Parse(a.Type)
		info := source.Info{Name: name, Shape: a.Shape, Type: element}
		// A broadcast array may be wider than any memory.
		if !ok || len(a.Shape) == 0 || info.Width() > scores.MaxClasses {
			return nil, fmt.Errorf("%s: it holds %s values in shape %s; "+
				"give a row for each example, of at most %d real numbers",
				name, a.Type, source.ShapeText(a.Shape), scores.MaxClasses)
		}
		return source.Strided(info, c.buffers[a.Buffer], a.Offset, a.Strides)
	}).Headed(a.Headers))
}

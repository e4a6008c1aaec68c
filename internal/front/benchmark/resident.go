package benchmark

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/input"
)

// place copies the outputs to a GPU, as a model would have left them there.
func place(gpu string, outputs, labels gpucal.Input) (a gpucal.DeviceArray, free func(), err error) {
	choice, err := device.Parse(gpu)
	if err != nil {
		return a, nil, err
	}
	besideOutputs := func(spec string) bool { return strings.HasPrefix(spec, ":") }
	if specs := input.Of(labels).Specs(); len(specs) == 0 || slices.ContainsFunc(specs, besideOutputs) {
		return a, nil, fmt.Errorf("the labels are beside the outputs; name their file with %v", option.Labels)
	}
	request := input.Request{Ref: input.Of(outputs), Role: input.Outputs, Noun: "outputs"}
	opened, err := input.Open([]input.Request{request},
		input.Options{Options: format.Options{Threads: 1}, Warn: func(string) {}})
	if err != nil {
		return a, nil, err
	}
	defer opened.Close()
	info := opened.Sources[0].Info()
	plain := info.Type.IsFloat() && info.Type != dtype.Float64 && info.Rows() > 0 && info.Width() > 1
	if !plain || opened.Headers != nil {
		return a, nil, errors.New("the outputs are not an array of float32, float16 or bfloat16; save them as .npy")
	}
	t, free, err := device.Place(choice.Ordinal, opened.Sources[0])
	return gpucal.DeviceArray(t), free, err
}

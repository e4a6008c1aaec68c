//go:build nvgpu

package gpucal_test

import (
	"slices"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

func TestArraysOnTheDeviceGiveTheHostsResults(t *testing.T) {
	const rows, classes = 300, 9
	s := draw(seeded(1), rows, classes)
	place := func(in gpucal.Input) gpucal.DeviceArray {
		source, err := input.Of(in).Open("array")
		check(t, err)
		array, free, err := device.Place(0, source)
		check(t, err)
		t.Cleanup(free)
		return gpucal.DeviceArray(array)
	}
	logits, labels := place(s.x()), place(s.y())
	want := calibrate(t, s.x(), s.y(), gpucal.Options{})
	got := calibrate(t, gpucal.OnDevice(logits), gpucal.OnDevice(labels), gpucal.Options{})
	if text(t, got) != text(t, want) || got.Device() != "cuda:0" {
		t.Errorf("on %s, got %s", got.Device(), text(t, got))
	}

	mask := place(gpucal.Slice(make([]uint8, rows*classes), classes))
	check(t, got.PredictMask(t.Context(), gpucal.OnDevice(logits), mask, gpucal.PredictOptions{}))
	written, err := input.Of(gpucal.OnDevice(mask)).Open("mask")
	check(t, err)
	values, _ := source.Peek(written, rows)
	sets := predict(t, want, s.x(), gpucal.PredictOptions{})
	for i, v := range values {
		if (v == 1) != slices.Contains(sets.Row(i/classes), int32(i%classes)) {
			t.Fatalf("value %d of the mask is %v", i, v)
		}
	}

	for want, bad := range map[string]gpucal.DeviceArray{
		"not in a GPU's memory": {Address: 4096, Type: "float32", Shape: logits.Shape},
		"reach outside":         {Address: logits.Address, Type: "float32", Shape: []int64{1 << 30, classes}},
		"beyond any memory": {Address: logits.Address, Type: "float32", Shape: logits.Shape,
			Strides: []int64{1 << 62, 1}},
		"not a multiple":    {Address: logits.Address + 2, Type: "float32", Shape: []int64{2, classes}},
		"a stride for each": {Address: logits.Address, Type: "float32", Shape: logits.Shape, Strides: []int64{1}},
		"complex64":         {Address: logits.Address, Type: "complex64", Shape: logits.Shape},
	} {
		_, err := got.Predict(t.Context(), gpucal.OnDevice(bad), gpucal.PredictOptions{})
		mentions(t, err, want)
	}
}

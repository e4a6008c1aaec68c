package bindings

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

type object = map[string]any

// ask runs a request to its end, and returns the reply and the arrays.
func ask(t *testing.T, request object, buffers ...[]byte) (r reply, arrays [][]byte) {
	t.Helper()
	text, err := json.Marshal(request)
	if err != nil {
		t.Fatal(err)
	}
	handle := Start(text, buffers)
	defer Release(handle)
	if ended, _, _ := Wait(handle, time.Minute); !ended {
		t.Fatal("the call did not end")
	}
	results := Results(handle)
	if err := json.Unmarshal(results[0], &r); err != nil {
		t.Fatal(err)
	}
	return r, results[1:]
}

// Class 1 has the probabilities 1/16 to 9/16, and is every row's label.
func sample() (inputs object, buffers [][]byte) {
	var probs []float32
	for i := range 9 {
		probs = append(probs, float32(15-i)/16, float32(i+1)/16)
	}
	return object{
		"outputs": object{"buffer": 0, "type": "float32", "shape": []int{9, 2}, "strides": []int{8, 4}},
		"labels":  object{"buffer": 1, "type": "uint8", "shape": []int{9}, "strides": []int{0}},
	}, [][]byte{dtype.Bytes(probs), {1}}
}

func TestACalibratorLivesFromItsCallUntilItsRelease(t *testing.T) {
	inputs, buffers := sample()
	options := object{"score": "lac", "alpha": []string{"0.5", "0.01"}}
	r, _ := ask(t, object{"op": "calibrate", "inputs": inputs, "options": options}, buffers...)
	if r.Error != "" || !strings.Contains(strings.Join(r.Warnings, ""), "too few for alpha 0.01") {
		t.Fatalf("got %+v", r)
	}
	handle := int64(r.Value.(object)["handle"].(float64))
	predict := object{"op": "predict", "handle": handle, "inputs": object{"outputs": inputs["outputs"]}}
	// The median score is 11/16, which admits class 1 from 5/16 on, and class 0 always.
	_, arrays := ask(t, predict, buffers...)
	if ends := dtype.View[int64](arrays[0]); !slices.Equal(ends, []int64{0, 1, 2, 3, 4, 6, 8, 10, 12, 14}) {
		t.Errorf("the sets end at %v", ends)
	}
	Release(handle)
	if r, _ := ask(t, predict, buffers...); !strings.Contains(r.Error, "closed") {
		t.Errorf("after its release: %+v", r)
	}
}

func TestEachKindOfErrorIsToldApart(t *testing.T) {
	inputs, buffers := sample()
	calibrate := func(options object) object { return object{"op": "calibrate", "inputs": inputs, "options": options} }
	outside := object{"outputs": object{"buffer": 0, "type": "float32", "shape": []int{10, 2}, "strides": []int{8, 4}}}
	for _, c := range []struct {
		request object
		want    reply
	}{
		{calibrate(object{"kreg": 1.5}), reply{Error: "cannot be 1.5", Usage: true}},
		{calibrate(object{"seed": []int{1, 2}}), reply{Error: "one value", Usage: true}},
		{calibrate(object{"non_empty": true}), reply{Error: "does not apply", Usage: true}},
		{calibrate(object{"score": "best"}), reply{Error: "not known", Usage: true}},
		{calibrate(object{"class_names": []string{"a"}}), reply{Error: "1 class names"}},
		{object{"op": "calibrate", "inputs": outside}, reply{Error: "reaches outside"}},
		{
			object{"op": "calibrate", "inputs": object{"outputs": object{"files": []string{"none.npy"}}}},
			reply{Error: "none.npy", Errno: int(syscall.ENOENT)},
		},
		{object{"op": "none"}, reply{Error: "report this as a bug"}},
	} {
		got, _ := ask(t, c.request, buffers...)
		if !strings.Contains(got.Error, c.want.Error) || got.Usage != c.want.Usage || got.Errno != c.want.Errno {
			t.Errorf("%v: got %+v, want %+v", c.request, got, c.want)
		}
	}
}

func TestALongCallReportsProgressAndCanBeCancelled(t *testing.T) {
	_, buffers := sample()
	endless := func(buffer int, element string, shape, strides []int64) object {
		return object{"buffer": buffer, "type": element, "shape": shape, "strides": strides}
	}
	text, _ := json.Marshal(object{"op": "calibrate", "options": object{"device": "cpu"}, "inputs": object{
		"outputs": endless(0, "float32", []int64{1 << 40, 2}, []int64{0, 4}),
		"labels":  endless(1, "uint8", []int64{1 << 40}, []int64{0}),
	}})
	handle := Start(text, buffers)
	defer Release(handle)
	for {
		ended, done, total := Wait(handle, time.Millisecond)
		if ended {
			t.Fatalf("it ended by itself: %s", Results(handle)[0])
		}
		if done > 0 && total == 1<<40 {
			break
		}
	}
	Cancel(handle)
	if ended, _, _ := Wait(handle, time.Minute); !ended || !bytes.Contains(Results(handle)[0], []byte("canceled")) {
		t.Error("it was not cancelled")
	}
}

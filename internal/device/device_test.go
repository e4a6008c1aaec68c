package device

import (
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Choice{
		"": {Auto: true, Ordinal: -1}, "cpu": {}, "cuda": {CUDA: true, Ordinal: -1}, "cuda:3": {CUDA: true, Ordinal: 3},
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q gave %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{"gpu", "cuda:", "cuda:-1", "cuda:x", "cuda0"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q gave %+v", text, got)
		}
	}
}

func TestOnlyBigJobsOnFewCoresRepayAGPU(t *testing.T) {
	for size, want := range map[Size]bool{
		{1e7, dtype.Float32, 2}:   false,
		{1e10, dtype.Float32, 2}:  true,
		{1e12, dtype.Float32, 32}: false, // The cores outrun the bus.
		{1e12, dtype.Float16, 8}:  true,
		{-1000, dtype.Float32, 1}: false,
	} {
		if got := size.repaysGPU(); got != want {
			t.Errorf("%+v: got %v", size, got)
		}
	}
}

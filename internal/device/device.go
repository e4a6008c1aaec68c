// Package device decides where a job runs, and finds out what GPUs there are.
//
// Only a build with the tag nvgpu can drive one. The static binary hands the
// whole command over to such a build, gpucal-cuda, once a probe of it succeeds.
package device

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Choice is a value of --device.
type Choice struct {
	Auto, CUDA bool
	Ordinal    int // −1 for the first usable device
}

// Parse reads "auto" (or nothing), "cpu", "cuda" or "cuda:N".
func Parse(text string) (Choice, error) {
	switch text {
	case "", "auto":
		return Choice{Auto: true, Ordinal: -1}, nil
	case "cpu":
		return Choice{}, nil
	case "cuda":
		return Choice{CUDA: true, Ordinal: -1}, nil
	}
	if digits, ok := strings.CutPrefix(text, "cuda:"); ok {
		if n, err := strconv.ParseUint(digits, 10, 16); err == nil {
			return Choice{CUDA: true, Ordinal: int(n)}, nil
		}
	}
	return Choice{}, option.Errorf("%v %q is not known; choose from auto, cpu, cuda, cuda:N", option.Device, text)
}

// Size is how much work a job is.
type Size struct {
	Values  int64 // negative if it is not known
	Type    dtype.Type
	Threads int
}

// The constants of the estimate in docs/cuda.md. The rates are per second.
const (
	readPerThread  = 6e9   // bytes from the page cache
	scorePerThread = 1.5e9 // values
	busBytes       = 24e9  // PCIe 4.0 x16
	startSeconds   = 1.0
)

// minValuesVariable names an environment variable that overrides the estimate: a job with at least
// that many values goes to the GPU.
const minValuesVariable = "GPUCAL_AUTO_MIN_VALUES"

// repaysGPU estimates whether a GPU would finish first.
func (s Size) repaysGPU() bool {
	if least, err := strconv.ParseFloat(os.Getenv(minValuesVariable), 64); err == nil {
		return float64(max(0, s.Values)) >= least
	}
	values, threads := float64(max(0, s.Values)), float64(s.Threads)
	reading := values * float64(s.Type.Size()) / readPerThread / threads
	onGPU := max(reading, values*float64(min(4, s.Type.Size()))/busBytes)
	return startSeconds+onGPU < reading+values/scorePerThread/threads
}

// HandOver is set by the command line. It replaces the process by gpucal-cuda.
// It returns only if that cannot be done.
var HandOver func() error

// Open returns the back end for a job. Call it before making any output.
func (c Choice) Open(size Size, fallback *cpu.Backend, warn func(string)) (backend.Backend, error) {
	if !c.CUDA && (!c.Auto || !size.repaysGPU()) {
		return fallback, nil
	}
	gpu, err := find(c.Ordinal)
	if err != nil && c.Auto && HandOver != nil {
		err = HandOver()
	}
	switch {
	case err == nil:
		return &guarded{gpu: gpu, cpu: fallback, strict: !c.Auto, warn: warn}, nil
	case c.Auto:
		return fallback, nil
	}
	return nil, Unusable(err)
}

// Unusable returns the error to report when the user asked for CUDA and it cannot be used.
func Unusable(cause error) error {
	return fmt.Errorf("cannot use the CUDA device: %w; pass %v for the same result, or see gpucal devices",
		cause, option.Device.Is("cpu"))
}

// Beside returns the choice for outputs that lie on a GPU: that one, unless the user chose the CPU.
func (c Choice) Beside(ordinal int) (Choice, error) {
	if c.CUDA && c.Ordinal >= 0 && c.Ordinal != ordinal {
		return c, option.Errorf("%v is cuda:%d, but the outputs are on cuda:%d; leave it out, "+
			"and they are scored where they are", option.Device, c.Ordinal, ordinal)
	}
	c.Ordinal = ordinal
	return c, nil
}

// InPlace returns the back end that scores such outputs where they are. Under auto it changes over
// to the CPU if the GPU fails.
func (c Choice) InPlace(fallback *cpu.Backend, warn func(string)) (backend.Backend, error) {
	gpu, err := find(c.Ordinal)
	return &guarded{gpu: gpu, cpu: fallback, strict: !c.Auto, warn: warn}, err
}

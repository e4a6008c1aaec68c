// Package benchmark compares devices on one input, for gpucal bench.
package benchmark

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/backend"
)

// Device is one of the devices to compare.
type Device struct {
	Name string
	// Untimed is for the emulator: it is run and checked, but gets no figures.
	Untimed bool
	// Resident, if given, is the outputs in this device's memory, to be scored where they are.
	Resident *gpucal.DeviceArray
}

// Case is an input with the results of each device on it.
type Case struct {
	Rows    int64    `json:"rows"`
	Classes int      `json:"classes"`
	Bytes   int64    `json:"bytes"`
	Results []Result `json:"results"`
	// Resident is the GPU's result on outputs that are already in its memory. Without one,
	// ResidentProblem may say why.
	Resident        *Result `json:"resident"`
	ResidentProblem string  `json:"resident_problem,omitempty"`
	// Equal says whether all devices gave the same calibrator and sets. It is
	// nil when there was nothing to compare.
	Equal *bool `json:"equal"`
}

// Result is one device's median runs. They are nil for an untimed device.
type Result struct {
	Device    string `json:"device"`
	Emulated  bool   `json:"emulated"`
	Calibrate *Run   `json:"calibrate"`
	Predict   *Run   `json:"predict"`
}

// Run is the time of one pass, starting the device included. The phases are
// summed over lanes that overlap, so they can add up to more than Seconds.
type Run struct {
	Seconds   float64 `json:"seconds"`
	GBPerS    float64 `json:"gb_per_s"`
	Read      float64 `json:"read_seconds"`
	Copy      float64 `json:"copy_seconds"`
	Kernel    float64 `json:"kernel_seconds"`
	Selection float64 `json:"selection_seconds"`
}

// Compare calibrates and evaluates on each device in turn. A first round warms the caches and
// checks the results, and then repeats rounds are timed.
func Compare(
	ctx context.Context, outputs, labels gpucal.Input, opts gpucal.Options, devices []Device, repeats int,
) (*Case, error) {
	c := new(Case)
	if gpu := devices[len(devices)-1]; gpu.Name != "cpu" {
		array, free, err := place(gpu.Name, outputs, labels)
		if err != nil {
			c.ResidentProblem = err.Error()
		} else {
			defer free()
			gpu.Resident = &array
			devices = append(slices.Clip(devices), gpu)
		}
	}
	calibrations, predictions := make([][]Run, len(devices)), make([][]Run, len(devices))
	var digests []string
	for round := range 1 + repeats {
		for i, d := range devices {
			if round > 0 && d.Untimed {
				continue
			}
			opts.Device = d.Name
			outputs := outputs
			if d.Resident != nil {
				outputs = gpucal.OnDevice(*d.Resident)
			}
			var cal *gpucal.Calibrator
			calibration, err := c.time(ctx, func(ctx context.Context) (err error) {
				cal, err = gpucal.Calibrate(ctx, outputs, labels, opts)
				return err
			})
			if err != nil {
				return nil, err
			}
			applied := gpucal.PredictOptions{Reading: opts.Reading, Running: opts.Running}
			if round == 0 {
				digest, err := fingerprint(ctx, cal, outputs, applied)
				if err != nil {
					return nil, err
				}
				c.Rows, c.Classes, digests = cal.Rows(), cal.Classes(), append(digests, digest)
				continue
			}
			prediction, err := c.time(ctx, func(ctx context.Context) error {
				_, err := cal.Evaluate(ctx, outputs, labels, applied)
				return err
			})
			if err != nil {
				return nil, err
			}
			calibrations[i], predictions[i] = append(calibrations[i], calibration), append(predictions[i], prediction)
		}
	}
	for i, d := range devices {
		result := Result{d.Name, d.Untimed, median(calibrations[i]), median(predictions[i])}
		if d.Resident != nil {
			c.Resident = &result
		} else {
			c.Results = append(c.Results, result)
		}
	}
	if len(devices) > 1 {
		c.Equal = new(len(slices.Compact(digests)) == 1)
	}
	return c, nil
}

func (c *Case) time(ctx context.Context, pass func(context.Context) error) (Run, error) {
	var t backend.Timing
	start := time.Now()
	err := pass(backend.WithTiming(ctx, &t))
	seconds := time.Since(start).Seconds()
	c.Bytes = t.Bytes.Load()
	return Run{
		seconds, float64(c.Bytes) / 1e9 / seconds,
		t.Spent(backend.Read).Seconds(), t.Spent(backend.Copy).Seconds(),
		t.Spent(backend.Kernel).Seconds(), t.Spent(backend.Selection).Seconds(),
	}, err
}

// fingerprint hashes the calibrator and all the sets that it gives.
func fingerprint(
	ctx context.Context, cal *gpucal.Calibrator, outputs gpucal.Input, opts gpucal.PredictOptions,
) (string, error) {
	hash := sha256.New()
	if _, err := cal.WriteTo(hash); err != nil {
		return "", err
	}
	_, err := cal.PredictTo(ctx, outputs, hash, opts)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}

func median(runs []Run) *Run {
	if len(runs) == 0 {
		return nil
	}
	slices.SortFunc(runs, func(a, b Run) int { return int(1e9 * (a.Seconds - b.Seconds)) })
	return &runs[len(runs)/2]
}

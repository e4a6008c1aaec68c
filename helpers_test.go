package gpucal_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
)

// sample is logits with labels drawn from their softmax.
type sample struct {
	logits  []float32
	labels  []int64
	classes int
}

func draw(rng *rand.Rand, rows, classes int) sample {
	s := sample{classes: classes}
	for range rows {
		label, best := 0, math.Inf(-1)
		for class := range classes {
			z := float32(2 * rng.NormFloat64())
			s.logits = append(s.logits, z)
			if noisy := float64(z) - math.Log(rng.ExpFloat64()); noisy > best { // the Gumbel trick
				label, best = class, noisy
			}
		}
		s.labels = append(s.labels, int64(label))
	}
	return s
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func (s sample) x() gpucal.Input     { return gpucal.Slice(s.logits, s.classes) }
func (s sample) y() gpucal.Input     { return gpucal.Vector(s.labels) }
func (s sample) row(i int) []float32 { return s.logits[i*s.classes:][:s.classes] }
func (s sample) part(from, to int) sample {
	return sample{s.logits[from*s.classes : to*s.classes], s.labels[from:to], s.classes}
}

// save writes the sample as two .npy files.
func (s sample) save(t testing.TB) (x, y string) {
	t.Helper()
	dir, rows := t.TempDir(), int64(len(s.labels))
	x, y = filepath.Join(dir, "logits.npy"), filepath.Join(dir, "labels.npy")
	header := npy.AppendHeader(nil, "<f4", rows, int64(s.classes))
	check(t, os.WriteFile(x, append(header, dtype.Bytes(s.logits)...), 0o600))
	check(t, os.WriteFile(y, append(npy.AppendHeader(nil, "<i8", rows), dtype.Bytes(s.labels)...), 0o600))
	return x, y
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func calibrate(t testing.TB, x, y gpucal.Input, opts gpucal.Options) *gpucal.Calibrator {
	t.Helper()
	c, err := gpucal.Calibrate(t.Context(), x, y, opts)
	check(t, err)
	return c
}

func predict(t testing.TB, c *gpucal.Calibrator, x gpucal.Input, opts gpucal.PredictOptions) *gpucal.Sets {
	t.Helper()
	sets, err := c.Predict(t.Context(), x, opts)
	check(t, err)
	return sets
}

func evaluate(t testing.TB, c *gpucal.Calibrator, s sample, opts gpucal.PredictOptions) *gpucal.Evaluation {
	t.Helper()
	e, err := c.Evaluate(t.Context(), s.x(), s.y(), opts)
	check(t, err)
	return e
}

func text(t testing.TB, c *gpucal.Calibrator) string {
	t.Helper()
	var out bytes.Buffer
	_, err := c.WriteTo(&out)
	check(t, err)
	return out.String()
}

func readArray(t testing.TB, path string) []float64 {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return dtype.View[float64](data[npy.HeaderSize:])
}

// mentions fails unless err holds every part.
func mentions(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}

// warnings collects the warnings of a run.
func warnings(r *gpucal.Running) *strings.Builder {
	var all strings.Builder
	r.Warn = func(message string) { all.WriteString(message + "\n") }
	return &all
}

var allScores = []gpucal.Score{gpucal.APS, gpucal.LAC, gpucal.RAPS, gpucal.SAPS, gpucal.TopK, gpucal.Margin}

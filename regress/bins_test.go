package regress

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
)

// binned calibrates on bins of x, and returns the calibrator as it is read back from its file.
func binned(t *testing.T, x []float64, bins int) (c *Calibrator, rows []int64, warnings string) {
	t.Helper()
	data := Data{Target: gpucal.Vector(x), Prediction: repeated(0, len(x)), BinBy: gpucal.Vector(x)}
	running := gpucal.Running{Warn: func(message string) { warnings += message }}
	var file bytes.Buffer
	if _, err := mustCalibrate(t, data, Options{Bins: bins, Running: running}).WriteTo(&file); err != nil {
		t.Fatal(err)
	}
	c, err := Read(&file)
	if err != nil {
		t.Fatal(err)
	}
	for _, g := range c.Levels()[0].Groups {
		rows = append(rows, g.Rows)
	}
	return c, rows, warnings
}

func TestBinsOfTiedFeatures(t *testing.T) {
	same := func(v float64, rows int) []float64 { return slices.Repeat([]float64{v}, rows) }
	rising := func(from float64, rows int) (x []float64) {
		for i := range rows {
			x = append(x, from+float64(i))
		}
		return x
	}
	for name, c := range map[string]struct {
		x    []float64
		want []int64
	}{
		"mostly zeros": {slices.Concat(same(0, 850), same(1, 150)), []int64{850, 150}},
		"mostly ones":  {slices.Concat(same(0, 150), same(1, 850)), []int64{150, 850}},
		"zeros of two signs": {
			slices.Concat(same(math.Copysign(0, -1), 450), same(0, 400), same(1, 150)), []int64{850, 150},
		},
		"three values":       {slices.Concat(same(0, 50), same(1, 900), same(2, 50)), []int64{50, 900, 50}},
		"constant":           {same(7, 1000), []int64{1000}},
		"tied at the bottom": {slices.Concat(same(0, 850), rising(1, 150)), []int64{850, 50, 50, 50}},
		"tied in the middle": {slices.Concat(rising(0, 50), same(50, 850), rising(51, 100)), []int64{50, 850, 50, 50}},
		"tied at the top":    {slices.Concat(rising(0, 150), same(150, 850)), []int64{50, 50, 50, 850}},
		"two heavy values":   {slices.Concat(same(0, 550), same(1, 400), rising(2, 50)), []int64{550, 400, 25, 25}},
		"close values":       {rising(1e12, 1000), []int64{250, 250, 250, 250}},
	} {
		calibrator, rows, warnings := binned(t, c.x, 4)
		if !slices.Equal(rows, c.want) || strings.Contains(warnings, "Bins=4 gives") != (len(rows) < 4) {
			t.Errorf("%s: bins of %v, want %v; it warned %q", name, rows, c.want, warnings)
		}
		data := Data{Prediction: repeated(0, len(c.x)), BinBy: gpucal.Vector(c.x)}
		groups := calibrator.Levels()[0].Groups
		last := mustPredict(t, calibrator, data)[len(c.x)-1]
		if last.Upper != float64(groups[len(groups)-1].Threshold) {
			t.Errorf("%s: the last row has %v, which is not the interval of the last of %v", name, last, groups)
		}
		if len(slices.CompactFunc(groups, func(a, b coverage.Group) bool { return a.Name == b.Name })) != len(rows) {
			t.Errorf("%s: two bins have one name", name)
		}
	}
}

func TestBinsAreAllSpentAndNeverEmpty(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 60 {
		var x []float64
		distinct, bins := 1+rng.IntN(30), 2+rng.IntN(12)
		for value := range distinct {
			rows := int(math.Exp(float64(trial%6) * rng.Float64()))
			x = append(x, slices.Repeat([]float64{float64(value - 5)}, rows)...)
		}
		quantiles := []float64{x[0]}
		for i := 1; i < bins; i++ {
			quantiles = append(quantiles, x[len(x)*i/bins])
		}
		rng.Shuffle(len(x), func(i, j int) { x[i], x[j] = x[j], x[i] })
		c, rows, _ := binned(t, x, bins)
		if len(rows) != min(bins, distinct) || slices.Contains(rows, 0) {
			t.Fatalf("trial %d: %d bins of %d values have the rows %v", trial, bins, distinct, rows)
		}
		quantiles = slices.Compact(quantiles)
		if len(quantiles) == bins && !slices.Equal(c.saved.BinEdges, quantiles[1:]) {
			t.Fatalf("trial %d: the edges %v are not the quantiles %v", trial, c.saved.BinEdges, quantiles[1:])
		}
	}
}

package gpucal

import (
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Calibrator holds all that prediction needs. It comes from [Calibrate] or
// [Load], never changes, and is safe for concurrent use.
type Calibrator struct {
	saved       saved
	device      string
	ignored     int64
	trials      []Trial
	accuracy    float64
	hasAccuracy bool
	path        string // where it was loaded from
}

// Level is the outcome of calibration at one α.
type Level = coverage.Level

// Rows returns the number of calibration rows.
func (c *Calibrator) Rows() int64 { return c.saved.Rows }

// Classes returns the number of classes.
func (c *Calibrator) Classes() int { return c.saved.Classes }

// ClassNames returns the names of the classes, or nil.
func (c *Calibrator) ClassNames() []string { return slices.Clone(c.saved.ClassNames) }

// Method returns how rows are scored.
func (c *Calibrator) Method() Method { return c.saved.Method }

// Detected says in words what the first calibration rows looked like, such as
// "logits", "log-probabilities" or "probabilities".
func (c *Calibrator) Detected() string { return string(c.saved.Detected) }

// Levels returns the levels, in the order that they were asked for.
func (c *Calibrator) Levels() []Level { return c.saved.CloneLevels() }

// Device returns the device that did the calibration. It is not saved, so a
// loaded calibrator has none.
func (c *Calibrator) Device() string { return c.device }

// Ignored returns the rows that calibration dropped for their labels. Like the
// device, it is not saved.
func (c *Calibrator) Ignored() int64 { return c.ignored }

// HeldOut returns the rows that went to tuning or clustering, and are not among Rows.
func (c *Calibrator) HeldOut() int64 { return c.saved.HeldOut }

// Trials returns the best candidate of each score that tuning compared. They are not saved.
func (c *Calibrator) Trials() []Trial { return slices.Clone(c.trials) }

// Scaling returns each class's scale and bias from vector scaling, or nil.
func (c *Calibrator) Scaling() (scale, bias []float32) {
	if c.saved.Scaling == nil {
		return nil, nil
	}
	return slices.Clone(c.saved.Scaling.Scale), slices.Clone(c.saved.Scaling.Bias)
}

// Clusters returns, under [ByCluster], the index of each class's entry in a level's Groups.
func (c *Calibrator) Clusters() []int32 { return slices.Clone(c.saved.Clusters) }

// Promise describes a calibrator's guarantee.
type Promise struct {
	By       By      `json:"by,omitempty"`
	Delta    float64 `json:"delta,omitempty"`
	Smooth   bool    `json:"smooth,omitempty"`
	Weighted bool    `json:"weighted,omitempty"`
	Folds    int     `json:"folds,omitempty"`
}

// Promise returns what was asked of the calibrator in [Guarantee].
func (c *Calibrator) Promise() Promise {
	p := Promise{Delta: c.saved.Delta.Float64(), Smooth: c.saved.Smooth != nil, Weighted: c.saved.Weighted, Folds: len(c.Folds())}
	if p.Folds == 0 {
		p.By = By(c.saved.By)
	}
	return p
}

// level returns the level that the options pick.
func (c *Calibrator) level(opts *PredictOptions) (*threshold.Applied, error) {
	if err := c.checkCalibrated(); err != nil {
		return nil, err
	}
	alpha, err := threshold.Pick(opts.Alpha, opts.ExactAlpha)
	if err != nil {
		return nil, err
	}
	level, err := threshold.Find(c.saved.Alphas(), alpha)
	if err != nil {
		return nil, fmt.Errorf("%s %w", c.name(), err)
	}
	return c.saved.At(level, c.saved.Rows), nil
}

func (c *Calibrator) name() string {
	if c.path == "" {
		return "the calibrator"
	}
	return c.path
}

func checkNames(names []string, classes int, owner string) error {
	if len(names) != 0 && len(names) != classes {
		return fmt.Errorf("there are %d class names, but %s has %d classes; give one name for each class, in column order", len(names), owner, classes)
	}
	seen := make(map[string]int, len(names))
	for class, name := range names {
		if earlier, ok := seen[name]; ok {
			return fmt.Errorf("classes %d and %d of %s are both named %q; make the names distinct", earlier, class, owner, name)
		}
		if seen[name] = class; !utf8.ValidString(name) {
			return fmt.Errorf("the name %q of class %d is not UTF-8; save the names as UTF-8", name, class)
		}
	}
	return nil
}

package gpucal

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gpucal/gpucal/coverage"
)

// Calibrator holds all that prediction needs. It comes from [Calibrate] or
// [Load], never changes, and is safe for concurrent use.
type Calibrator struct {
	saved   saved
	device  string
	ignored int64
	path    string // where it was loaded from
}

// Level is the outcome of calibration at one α.
type Level struct {
	Alpha coverage.Alpha `json:"alpha"`
	// Rank is k: the threshold is the k-th smallest score, or +inf if k is past the last.
	Rank      int64     `json:"rank"`
	Threshold Threshold `json:"threshold"`
}

// Threshold is the largest score that a set admits. In JSON, +inf is the string "inf".
type Threshold float64

// MarshalJSON implements [json.Marshaler].
func (t Threshold) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(t), 1) {
		return []byte(`"inf"`), nil
	}
	return json.Marshal(float64(t))
}

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Threshold) UnmarshalJSON(data []byte) error {
	if string(data) == `"inf"` {
		*t = Threshold(math.Inf(1))
		return nil
	}
	return json.Unmarshal(data, (*float64)(t))
}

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
func (c *Calibrator) Levels() []Level { return slices.Clone(c.saved.Levels) }

// Device returns the device that did the calibration. It is not saved, so a
// loaded calibrator has none.
func (c *Calibrator) Device() string { return c.device }

// Ignored returns the rows that calibration dropped for their labels. Like the
// device, it is not saved.
func (c *Calibrator) Ignored() int64 { return c.ignored }

// level returns the level that the options pick.
func (c *Calibrator) level(opts *PredictOptions) (Level, error) {
	if len(c.saved.Levels) == 0 {
		return Level{}, errors.New("the calibrator is empty; make one with Calibrate or Load")
	}
	alpha := opts.ExactAlpha
	if opts.Alpha != 0 {
		var err error
		if alpha, err = coverage.NewAlpha(opts.Alpha); err != nil {
			return Level{}, optionErrorf("%v", err)
		}
	}
	var stored []string
	for _, level := range c.saved.Levels {
		if alpha == level.Alpha || alpha == (coverage.Alpha{}) {
			return level, nil
		}
		stored = append(stored, level.Alpha.String())
	}
	return Level{}, fmt.Errorf("%s has no level at alpha %v, only at %s; pick one of those, or calibrate again with --alpha %[2]v",
		c.name(), alpha, strings.Join(stored, ", "))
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

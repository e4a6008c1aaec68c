package gpucal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/calfile"
	"github.com/gpucal/gpucal/internal/fit"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/threshold"
)

// saved is the calibrator file.
type saved struct {
	calfile.Header
	Rows     int64       `json:"rows"`
	HeldOut  int64       `json:"held_out,omitempty"`
	Classes  int         `json:"classes"`
	Detected scores.Look `json:"detected"`
	Method
	Scaling *fit.Scaling `json:"scaling,omitempty"`
	threshold.Rule
	ClassNames []string `json:"class_names,omitempty"`
}

// minFormat returns the oldest format that can hold the calibrator.
func (s *saved) minFormat() int {
	if s.Draws == ContentDraws {
		return 2
	}
	return s.MinFormat()
}

// WriteTo writes the calibrator as JSON. It implements [io.WriterTo].
func (c *Calibrator) WriteTo(w io.Writer) (int64, error) {
	if err := c.checkCalibrated(); err != nil {
		return 0, err
	}
	return calfile.Write(w, c.saved)
}

// Save writes the calibrator to a file, atomically.
func (c *Calibrator) Save(path string) error {
	if err := c.checkCalibrated(); err != nil {
		return err
	}
	return calfile.Save(path, c.saved)
}

// MarshalJSON gives the calibrator file. It implements [json.Marshaler].
func (c Calibrator) MarshalJSON() ([]byte, error) {
	if err := c.checkCalibrated(); err != nil {
		return nil, err
	}
	return json.Marshal(c.saved)
}

// UnmarshalJSON is [Read]. It implements [json.Unmarshaler], so null changes nothing.
func (c *Calibrator) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	read, err := Read(bytes.NewReader(data))
	if err == nil {
		*c = *read
	}
	return err
}

// Load reads a calibrator file written by this or any earlier release.
func Load(path string) (*Calibrator, error) {
	c, err := calfile.Load(path, Read)
	if err == nil {
		c.path = path
	}
	return c, err
}

// Read is [Load] from a reader.
func Read(r io.Reader) (*Calibrator, error) {
	c := new(Calibrator)
	if err := calfile.Read(r, calfile.Classification, &c.saved, c.saved.check); err != nil {
		return nil, err
	}
	return c, nil
}

func (s *saved) check() error {
	if err := s.checkScoring(); err != nil {
		return err
	}
	switch {
	case s.Rows < 1:
		return fmt.Errorf("it has %d rows", s.Rows)
	case s.By == threshold.ByFold && len(s.Kept) < 2:
		return errors.New("it has fewer than two folds")
	case s.Format < s.minFormat():
		return fmt.Errorf("it holds what format %d does not have", s.Format)
	}
	return s.Check(s.Rows, s.Classes)
}

// checkScoring checks what is settled before any row is scored.
func (s *saved) checkScoring() error {
	switch {
	case s.Classes < 2 || s.Classes > scores.MaxClasses:
		return fmt.Errorf("it has %d classes", s.Classes)
	case !slices.Contains(scores.Looks, s.Detected):
		return fmt.Errorf("detected is %q", s.Detected)
	case s.Scaling != nil && s.Scaling.Check(s.Classes) != nil:
		return s.Scaling.Check(s.Classes)
	}
	if _, err := s.rule(scores.Prediction); err != nil {
		return err
	}
	return checkNames(s.ClassNames, s.Classes, "the file")
}

// rule is that of the method, but on plain logits if the rows are rescaled first.
func (s *saved) rule(stream scores.Stream) (scores.Rule, error) {
	rule, err := s.Method.rule(stream)
	if s.Scaling != nil {
		rule.Weigher = scores.NewWeigher(false, 1, false)
	}
	return rule, err
}

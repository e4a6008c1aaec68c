package gpucal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gpucal/gpucal/internal/atomicfile"
	"github.com/gpucal/gpucal/internal/fit"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/strictjson"
	"github.com/gpucal/gpucal/internal/threshold"
)

// fileFormat is the version of the calibrator file. Every released version must
// stay readable, and has a golden file in testdata.
const fileFormat = 1

// saved is the calibrator file. It holds no time, host or device, so equal runs
// give equal bytes.
type saved struct {
	Format   int         `json:"format"`
	Rows     int64       `json:"rows"`
	HeldOut  int64       `json:"held_out,omitempty"`
	Classes  int         `json:"classes"`
	Detected scores.Look `json:"detected"`
	Method
	Scaling *fit.Scaling `json:"scaling,omitempty"`
	threshold.Rule
	ClassNames []string `json:"class_names,omitempty"`
}

// WriteTo writes the calibrator as JSON. It implements [io.WriterTo].
func (c *Calibrator) WriteTo(w io.Writer) (int64, error) {
	data, err := json.MarshalIndent(c.saved, "", "  ")
	if err != nil {
		return 0, err
	}
	n, err := w.Write(append(data, '\n'))
	return int64(n), err
}

// Save writes the calibrator to a file, atomically.
func (c *Calibrator) Save(path string) error {
	var data bytes.Buffer
	if _, err := c.WriteTo(&data); err != nil {
		return err
	}
	return atomicfile.WriteFile(path, data.Bytes())
}

// Load reads a calibrator file written by this or any earlier release.
func Load(path string) (*Calibrator, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; check the path, or make a calibrator with gpucal calibrate -o", err)
	}
	defer file.Close()
	c, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	c.path = path
	return c, nil
}

// Read is [Load] from a reader.
func Read(r io.Reader) (*Calibrator, error) {
	damaged := func(err error) error {
		return fmt.Errorf("it is not a valid calibrator (%v); give the file that gpucal calibrate -o wrote, or calibrate again", err) //nolint:errorlint // An OptionError inside is the file's fault.
	}
	data, err := strictjson.Read(r)
	if err != nil {
		return nil, damaged(err)
	}
	var version struct{ Format int }
	if json.Unmarshal(data, &version) == nil && version.Format > fileFormat {
		return nil, fmt.Errorf("it is in calibrator format %d, and this release reads up to format %d; upgrade gpucal", version.Format, fileFormat)
	}
	c := new(Calibrator)
	if err = strictjson.Unmarshal(data, &c.saved); err == nil {
		err = c.saved.check()
	}
	if err != nil {
		return nil, damaged(err)
	}
	return c, nil
}

func (s *saved) check() error {
	switch {
	case s.Format < 1:
		return fmt.Errorf("format is %d", s.Format)
	case s.Rows < 1 || s.Classes < 2 || s.Classes > scores.MaxClasses:
		return fmt.Errorf("it has %d rows and %d classes", s.Rows, s.Classes)
	case !slices.Contains(scores.Looks, s.Detected):
		return fmt.Errorf("detected is %q", s.Detected)
	case s.By == threshold.ByFold && len(s.Kept) < 2:
		return errors.New("it has fewer than two folds")
	case s.Scaling != nil && s.Scaling.Check(s.Classes) != nil:
		return s.Scaling.Check(s.Classes)
	}
	if err := s.Check(s.Rows, s.Classes); err != nil {
		return err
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

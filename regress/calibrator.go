package regress

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Calibrator holds all that prediction needs. It comes from [Calibrate] or [Load], never changes,
// and is safe for concurrent use. Its JSON encoding is the calibrator file. A zero or nil
// Calibrator has no rows, and it is an error to apply or save one.
type Calibrator struct {
	saved   saved
	crossed int64
	path    string
}

// saved is the calibrator file.
type saved struct {
	calfile.Header
	Rows  int64 `json:"rows"`
	Score Score `json:"score"`
	// Alphas and TotalDelta are what the caller asked for. Under Signed they are divided between
	// the two rules.
	Alphas     []coverage.Alpha `json:"alphas"`
	TotalDelta coverage.Alpha   `json:"total_delta,omitzero"`
	// BinEdges is nil without bins, and empty for the one bin of a constant feature.
	BinEdges []float64 `json:"bin_edges,omitzero"`
	threshold.Rule
	// Lower is set only under Signed. It is the rule of the lower end, and Rule is then the rule of
	// the upper end.
	Lower *threshold.Rule `json:"lower,omitempty"`
}

// contents returns what the calibrator's file holds. It is empty for a nil calibrator.
func (c *Calibrator) contents() *saved {
	if c == nil {
		return new(saved)
	}
	return &c.saved
}

func (c *Calibrator) check() error {
	if c.Rows() == 0 {
		return option.Errorf("the calibrator is empty; make one by calibrating or loading")
	}
	return nil
}

// Rows returns the number of calibration rows.
func (c *Calibrator) Rows() int64 { return c.contents().Rows }

// Score returns the conformity score.
func (c *Calibrator) Score() Score { return c.contents().Score }

// Alphas returns the miscoverage levels.
func (c *Calibrator) Alphas() []coverage.Alpha { return slices.Clone(c.contents().Alphas) }

// Levels returns the thresholds of each of Alphas. Under Signed they are those
// of the upper end, at its share of α.
func (c *Calibrator) Levels() []coverage.Level { return c.contents().CloneLevels() }

// LowerLevels returns the thresholds of the lower end under Signed, or nil.
func (c *Calibrator) LowerLevels() []coverage.Level {
	if c.contents().Lower == nil {
		return nil
	}
	return c.saved.Lower.CloneLevels()
}

// Crossed returns the number of calibration rows whose lower quantile was above their upper one.
// The count is not saved in the file.
func (c *Calibrator) Crossed() int64 {
	if c == nil {
		return 0
	}
	return c.crossed
}

// Promise describes the guarantee.
func (c *Calibrator) Promise() gpucal.Promise {
	s := c.contents()
	p := gpucal.Promise{By: gpucal.By(s.By), Delta: s.TotalDelta.Float64(), Weighted: s.Weighted}
	if s.By == threshold.ByFold {
		p.By, p.Folds = "", len(s.Kept)
	}
	return p
}

// WriteTo writes the calibrator as JSON. It implements [io.WriterTo].
func (c *Calibrator) WriteTo(w io.Writer) (int64, error) {
	if err := cmp.Or(c.check(), checkNotNil("writer", w)); err != nil {
		return 0, err
	}
	return calfile.Write(w, c.saved)
}

// Save writes the calibrator to a file, atomically.
func (c *Calibrator) Save(path string) error {
	if err := c.check(); err != nil {
		return err
	}
	if path == "" {
		return option.Errorf("the path for the calibrator is empty; give a file name")
	}
	return calfile.Save(path, c.saved)
}

// MarshalJSON returns the calibrator's file. Its receiver is a value, so that it also serves a
// Calibrator that is held by value.
func (c Calibrator) MarshalJSON() ([]byte, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	return json.Marshal(c.saved)
}

// UnmarshalJSON reads a calibrator's file as [Read] does. An error or a null leaves c as it was.
func (c *Calibrator) UnmarshalJSON(data []byte) error {
	if c == nil {
		return option.Errorf("the calibrator to read into is nil; give new(regress.Calibrator)")
	}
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
func Load(path string) (*Calibrator, error) { return calfile.Load(path, Read) }

// Read is [Load] from a reader. If the reader has a Name, as an os.File does, the calibrator takes
// that for its path: it names it in errors, and refuses to write results over it.
func Read(r io.Reader) (*Calibrator, error) {
	if err := checkNotNil("reader", r); err != nil {
		return nil, err
	}
	c := new(Calibrator)
	if err := calfile.Read(r, calfile.Regression, &c.saved, c.saved.check); err != nil {
		return nil, err
	}
	if file, ok := r.(interface{ Name() string }); ok {
		c.path = file.Name()
	}
	return c, nil
}

func (s *saved) check() error {
	if err := errors.Join(s.Score.check(), checkEdges(s.BinEdges)); err != nil {
		return err
	}
	if s.Rows < 1 || (s.Lower != nil) != (s.Score == Signed) ||
		s.By == threshold.ByFold && (s.Score != Abs || len(s.Kept) < 2) {
		return errors.New("its rows or rules do not suit its score")
	}
	if s.BinEdges != nil && s.By != threshold.ByGroup {
		return errors.New("it has bins but no groups")
	}
	for _, rule := range s.rules() {
		hasNotFinite := func(k threshold.Kept) bool { return slices.ContainsFunc(k.Scores, notFinite) }
		if slices.ContainsFunc(rule.Kept, hasNotFinite) {
			return errors.New("it has a score that is not finite")
		}
		if err := rule.Check(s.Rows, 0); err != nil {
			return err
		}
		strata := len(rule.Strata(0, s.Rows))
		if len(rule.Levels) != len(s.Alphas) || rule.By != s.By || rule.Weighted != s.Weighted ||
			rule.Smooth != nil || strata != len(s.Strata(0, s.Rows)) ||
			s.BinEdges != nil && strata != len(s.BinEdges)+1 {
			return errors.New("its rules do not match its levels or bins")
		}
	}
	return nil
}

// rules returns the rule of the upper end, followed by the rule of the lower end if there is one.
func (s *saved) rules() []*threshold.Rule {
	if s.Lower == nil {
		return []*threshold.Rule{&s.Rule}
	}
	return []*threshold.Rule{&s.Rule, s.Lower}
}

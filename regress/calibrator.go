package regress

import (
	"errors"
	"io"
	"slices"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/calfile"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Calibrator holds all that prediction needs. It comes from [Calibrate] or
// [Load], never changes, and is safe for concurrent use.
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
	// Alphas and TotalDelta are as asked for. Under Signed each rule has a part of them.
	Alphas     []coverage.Alpha `json:"alphas"`
	TotalDelta coverage.Alpha   `json:"total_delta,omitzero"`
	BinEdges   []float64        `json:"bin_edges,omitempty"`
	threshold.Rule
	// Lower is the rule of the lower end under Signed, and then Rule is that of the upper.
	Lower *threshold.Rule `json:"lower,omitempty"`
}

// Rows returns the number of calibration rows.
func (c *Calibrator) Rows() int64 { return c.saved.Rows }

// Score returns the conformity score.
func (c *Calibrator) Score() Score { return c.saved.Score }

// Alphas returns the miscoverage levels.
func (c *Calibrator) Alphas() []coverage.Alpha { return slices.Clone(c.saved.Alphas) }

// Levels returns the thresholds of each of Alphas. Under Signed they are those
// of the upper end, at its share of α.
func (c *Calibrator) Levels() []coverage.Level { return c.saved.CloneLevels() }

// LowerLevels returns the thresholds of the lower end under Signed, or nil.
func (c *Calibrator) LowerLevels() []coverage.Level {
	if c.saved.Lower == nil {
		return nil
	}
	return c.saved.Lower.CloneLevels()
}

// Crossed returns the calibration rows whose quantiles were crossed. It is not saved.
func (c *Calibrator) Crossed() int64 { return c.crossed }

// Promise describes the guarantee.
func (c *Calibrator) Promise() gpucal.Promise {
	p := gpucal.Promise{By: gpucal.By(c.saved.By), Delta: c.saved.TotalDelta.Float64(), Weighted: c.saved.Weighted}
	if c.saved.By == threshold.ByFold {
		p.By, p.Folds = "", len(c.saved.Kept)
	}
	return p
}

// WriteTo writes the calibrator as JSON. It implements [io.WriterTo].
func (c *Calibrator) WriteTo(w io.Writer) (int64, error) { return calfile.Write(w, c.saved) }

// Save writes the calibrator to a file, atomically.
func (c *Calibrator) Save(path string) error { return calfile.Save(path, c.saved) }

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
	if err := calfile.Read(r, calfile.Regression, &c.saved, c.saved.check); err != nil {
		return nil, err
	}
	return c, nil
}

func (s *saved) check() error {
	if err := errors.Join(s.Score.check(), checkEdges(s.BinEdges)); err != nil {
		return err
	}
	if s.Rows < 1 || (s.Lower != nil) != (s.Score == Signed) || s.By == threshold.ByFold && (s.Score != Abs || len(s.Kept) < 2) {
		return errors.New("its rows or rules do not suit its score")
	}
	for _, rule := range s.rules() {
		if err := rule.Check(s.Rows, 0); err != nil {
			return err
		}
		strata := len(rule.Strata(0, s.Rows))
		if len(rule.Levels) != len(s.Alphas) || rule.By != s.By || rule.Weighted != s.Weighted || rule.Smooth != nil || strata != len(s.Strata(0, s.Rows)) || s.BinEdges != nil && strata != len(s.BinEdges)+1 {
			return errors.New("its rules do not match its levels or bins")
		}
	}
	return nil
}

// rules returns that of the upper end, then any other of the lower.
func (s *saved) rules() []*threshold.Rule {
	if s.Lower == nil {
		return []*threshold.Rule{&s.Rule}
	}
	return []*threshold.Rule{&s.Rule, s.Lower}
}

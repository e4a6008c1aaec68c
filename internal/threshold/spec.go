package threshold

import (
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
)

// Spec says what guarantee is wanted. Its JSON is stored in a part.
type Spec struct {
	Alphas   []coverage.Alpha `json:"alpha"`
	By       By               `json:"by"`
	Delta    coverage.Alpha   `json:"delta,omitzero"`
	Smooth   bool             `json:"smooth"`
	Weighted bool             `json:"weights"`
	// Keep stores the scores even if the thresholds do not need them.
	Keep bool `json:"keep_scores"`
	// Clusters and ClusterShare are for ByCluster. Zero picks a value from the class counts.
	Clusters     int     `json:"clusters"`
	ClusterShare float64 `json:"cluster_share"`
	// Unit is set if the scores come in units. NamedUnits says that a unit's scores may lie apart.
	Unit       Unit `json:"unit,omitempty"`
	NamedUnits bool `json:"named_units,omitempty"`

	Seed uint64 `json:"-"`
	// ContentDraws says that a row's random draws come from its values, so equal rows share them.
	ContentDraws bool `json:"-"`

	// Listed says that a score of +inf is that of a class that a row does not list. The caller refuses
	// an infinite threshold, so there is no warning of one.
	Listed bool `json:"-"`

	Memory  int64                `json:"-"`
	Threads int                  `json:"-"`
	Warn    func(message string) `json:"-"`
	// TieRemedy ends the warning about ties.
	TieRemedy string `json:"-"`
}

// newRule returns a rule that has the spec's guarantee and levels, and no thresholds yet.
func (s *Spec) newRule() *Rule {
	r := &Rule{By: s.By, Delta: s.Delta, Weighted: s.Weighted, Unit: s.Unit}
	for _, alpha := range s.Alphas {
		r.Levels = append(r.Levels, coverage.Level{Alpha: alpha})
	}
	if s.Smooth {
		r.Smooth = make([][][]Step, len(s.Alphas))
	}
	return r
}

// Check refuses the combinations that would have no guarantee, with the reason.
func (s *Spec) Check() error {
	if err := s.By.check(); err != nil {
		return err
	}
	if err := s.newRule().guarantee().check(s); err != nil {
		return err
	}
	if s.By != ByCluster && (s.Clusters != 0 || s.ClusterShare != 0) {
		return option.Errorf("%v and %v need %v", option.Clusters, option.ClusterShare, option.By.Is(ByCluster))
	}
	return nil
}

// MinFormat returns the oldest file format that can hold the guarantee.
func (s *Spec) MinFormat() int { return s.newRule().MinFormat() }

// Needs returns what calibration must collect.
func (s *Spec) Needs() Needs {
	n := s.newRule().guarantee().needs()
	n.Kept, n.InOnePlace = n.Kept || s.Keep, n.InOnePlace || s.Keep
	return n
}

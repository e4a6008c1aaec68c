package threshold

import (
	"errors"

	"github.com/gpucal/gpucal/coverage"
)

// Spec says what guarantee is wanted.
type Spec struct {
	Alphas   []coverage.Alpha
	By       By
	Delta    coverage.Alpha // or zero
	Smooth   bool
	Weighted bool
	Keep     bool // the scores, even if the thresholds do not need them
	// ContentDraws says that a row's random draws come from its values, so equal rows share them.
	ContentDraws bool

	// For ByCluster. Zero picks a value from the class counts.
	Clusters     int
	ClusterShare float64
	Seed         uint64

	Memory  int64
	Threads int
	Warn    func(message string)
	// TieRemedy ends the warning about ties.
	TieRemedy string
}

// Check refuses the combinations that would have no guarantee, with the reason.
func (s *Spec) Check() error {
	delta := s.Delta != coverage.Alpha{}
	for _, c := range []struct {
		bad    bool
		reason string
	}{
		{s.Smooth && delta, "--smooth makes coverage exactly 1-alpha on average, and --delta makes it higher on purpose; choose one"},
		{s.Weighted && delta, "--delta rests on the Beta law of equally weighted rows, so it does not go with --weights; choose one"},
		{s.Weighted && s.Smooth, "--smooth is defined for equally weighted rows, so it does not go with --weights; choose one"},
		{s.Weighted && (s.By == ByClass || s.By == ByCluster), "--weights correct a shift in the features, which --by class and --by cluster do not allow for; use --by group, or choose one"},
		{s.By == ByFold && (delta || s.Smooth || s.Weighted), "CV+ (--folds) has its own guarantee of about 1-2*alpha, which is not known to hold with --delta, --smooth or --weights; leave them out"},
		{s.By != ByCluster && (s.Clusters != 0 || s.ClusterShare != 0), "--clusters and --cluster-share need --by cluster"},
		{s.Clusters < 0, "--clusters must be positive"},
		{!(s.ClusterShare >= 0 && s.ClusterShare < 1), "--cluster-share must be between 0 and 1"},
	} {
		if c.bad {
			return errors.New(c.reason)
		}
	}
	return nil
}

func (s *Spec) keeps() bool { return s.Keep || s.Weighted || s.By == ByFold }

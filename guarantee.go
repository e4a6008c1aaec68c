package gpucal

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/source"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// By says what the coverage is to hold for, beyond the average over all rows.
type By string

// The choices.
const (
	ByClass   By = "class"   // each true class
	ByGroup   By = "group"   // each group of Guarantee.Groups
	ByCluster By = "cluster" // each cluster of classes whose scores are alike
)

// Guarantee strengthens or changes the guarantee. The zero value is marginal
// coverage. docs/methods.md defines each part, and which go together.
type Guarantee struct {
	By By
	// Groups has the group of each row. It implies ByGroup.
	Groups Input
	// Clusters and ClusterShare, the share of the rows used to find them, default
	// to values that suit the class counts.
	Clusters     int
	ClusterShare float64
	// Delta, if set, makes coverage at least 1−α with probability 1−Delta over the
	// calibration rows, and not only on average.
	Delta float64
	// Smooth breaks ties at random, so that coverage is exactly 1−α.
	Smooth bool
	// Weights has each row's likelihood ratio of test to calibration features.
	// Prediction then needs the weights of its own rows.
	Weights Input
	// Folds has each row's fold, when the outputs are out-of-fold. Prediction is
	// then by CV+, and takes the outputs of each fold's model: see [PerFold].
	Folds Input
	// KeepScores saves the scores in the calibrator, for [Calibrator.PValues].
	KeepScores bool
}

// spec checks the guarantee and translates it.
func (g *Guarantee) spec(alphas []coverage.Alpha, m *Method) (s threshold.Spec, err error) {
	s = threshold.Spec{
		Alphas: alphas, By: threshold.By(g.By), Smooth: g.Smooth, Weighted: g.Weights.given(), Keep: g.KeepScores,
		Clusters: g.Clusters, ClusterShare: g.ClusterShare, Seed: m.Seed, ContentDraws: m.Draws == ContentDraws,
	}
	if g.By != "" {
		if _, err := usage.Choose("--by", g.By, string(ByClass), string(ByGroup), string(ByCluster)); err != nil {
			return s, err
		}
	}
	if s.Delta, err = threshold.Delta(g.Delta); err != nil {
		return s, err
	}
	if g.Groups.given() {
		s.By = cmp.Or(s.By, threshold.ByGroup)
	}
	switch {
	case g.Groups.given() != (s.By == threshold.ByGroup):
		return s, usage.Errorf("--by group and --groups go together: give the group of each row, and no other --by")
	case g.Folds.given() && s.By != threshold.All:
		return s, usage.Errorf("CV+ (--folds) ranks all the rows together, so it does not go with --by; choose one")
	case g.Folds.given():
		s.By = threshold.ByFold
	}
	if err := s.Check(); err != nil {
		return s, usage.Errorf("%v", err)
	}
	return s, nil
}

// columns returns the inputs that the guarantee adds. The names of groups or folds go to d.
func (g *Guarantee) columns(d *engine.Dictionary) (all []column) {
	if g.Groups.given() {
		all = append(all, groupsColumn(g.Groups, "groups", d))
	}
	if g.Folds.given() {
		all = append(all, groupsColumn(g.Folds, "folds", d))
	}
	if g.Weights.given() {
		all = append(all, weightsColumn(g.Weights))
	}
	return all
}

func groupsColumn(in Input, noun string, d *engine.Dictionary) column {
	return column{input.Request{Role: input.Words, Noun: noun, Flag: "--" + noun}, in, func(_ *pass, s source.Source, _ dtype.Type) (engine.Side, error) {
		return engine.Groups(s, noun, d)
	}}
}

func weightsColumn(in Input) column {
	return column{input.Request{Role: input.Numbers, Noun: "weights", Flag: "--weights"}, in, func(_ *pass, s source.Source, _ dtype.Type) (engine.Side, error) {
		return engine.Weights(s)
	}}
}

// classLabels returns the names of the classes, or else their indices.
func classLabels(names []string, classes int) []string {
	for class := len(names); class < classes; class++ {
		names = append(names, strconv.Itoa(class))
	}
	return names
}

// tieRemedy ends the warning about ties.
func (m *Method) tieRemedy(s *threshold.Spec) string {
	remedy := "--score saps"
	if m.Score == LAC || m.Score == Margin {
		remedy = "--score aps or saps"
	} else if m.Mode != Randomized {
		remedy = "--mode randomized"
	} else if m.Draws == ContentDraws {
		return "; equal rows share a draw, and --draws index gives each its own"
	}
	smoothed := *s
	if smoothed.Smooth = true; smoothed.Check() == nil && m.Draws != ContentDraws {
		return fmt.Sprintf("; %s avoids ties, and --smooth breaks them", remedy)
	}
	return fmt.Sprintf("; %s avoids ties", remedy)
}

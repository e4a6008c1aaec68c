package classify

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
	"github.com/gpucal/gpucal/internal/stored/calfile"
)

// settleKind decides whether the calibration outputs are logits or probabilities.
func (o *Options) settleKind(name string, look scores.Look) (string, error) {
	switch {
	case o.Kind != auto:
		if o.Kind == logits && look == scores.LooksProbs {
			o.Warn(fmt.Sprintf("%s looks like probabilities, but is read as logits because of %v",
				name, option.Input.Is(logits)))
		}
		return o.Kind, nil
	case look == scores.LooksProbs || o.Normalize || look == scores.LooksUnit && (o.task() == calfile.MultiLabel ||
		o.ClassIDs.Given()):
		return probs, nil
	case look == scores.LooksUnit || look == scores.LooksPercent:
		return "", fmt.Errorf("%s: row 0 onward holds %s that do not sum to 1, which may be logits or probabilities; "+
			"if they are only each row's top values, give their classes with %v; "+
			"otherwise pass %v, or %v to rescale each row",
			name, look, option.ClassIDs, option.Input.Is(logits), option.Together(option.Input.Is(probs),
				option.Normalize))
	}
	return logits, nil
}

// fewRows is so few that logits may all lie in [0, 1] by chance.
const fewRows = 64

// checkKind refuses new outputs of another kind than the calibration outputs. told is the kind
// that the user gave.
func (c *Calibrator) checkKind(o *outputs, told string, tell *engine.Settings) error {
	f, name := &c.File, o.info.Name
	if told != auto && told != f.Kind {
		return fmt.Errorf("%s: %v says %s, but the calibrator was made from %s; "+
			"give it %[4]s, or calibrate again on %[3]s", name, option.Input, told, f.Kind)
	}
	if o.presumed && !c.OneColumn {
		tell.Warn(fmt.Sprintf("%s: its one column lies in [0, 1], but is read as logits like the calibration rows; "+
			"if it holds probabilities, give logits, and if not, pass %v", name, option.Input.Is(logits)))
	}
	if told == auto && o.multiLabel {
		return c.checkValues(o)
	}
	if told != auto || o.leadingRows() == 0 || !o.listed && o.glance(f.Detected) {
		return nil
	}
	look := o.look()
	few := f.Kind == logits && o.binary == "" && o.leadingRows() < fewRows && o.info.Rows() < fewRows
	switch {
	case look == f.Detected || f.couldBe(look):
		return nil
	case few && look == scores.LooksUnit:
		tell.Note(name + ": its few rows lie in [0, 1], and are read as logits like the calibration rows")
		return nil
	case few && look == scores.LooksProbs && len(o.leading()) < scores.FewValues && !sumsAreOne(o):
		tell.Warn(fmt.Sprintf("%s: its few values sum to about 1, but are read as logits like the calibration rows; "+
			"if they are probabilities, give logits, and if not, pass %v", name, option.Input.Is(logits)))
		return nil
	}
	return fmt.Errorf("%s: row 0 onward looks like %s, but the calibrator was made from %s (%s); "+
		"give it the same kind of output, or pass %v if that is what these are",
		name, look, f.Kind, f.Detected, option.Input.Is(f.Kind))
}

// couldBe reports whether values that look so could be of the calibrator's kind.
func (f *File) couldBe(look scores.Look) bool {
	switch {
	case f.Listed: // A check on each row catches the other mistakes.
		return f.Kind == probs || look != scores.LooksUnit
	case f.Kind == probs:
		// Values that do not sum to 1 are left to the check on each row.
		return look != scores.LooksLogProbs && (look != scores.LooksLogits || f.Normalize)
	case f.Scaling != nil && (look == scores.LooksLogProbs) != (f.Detected == scores.LooksLogProbs):
		// Softmax ignores a shift of the row, but a scale for each class does not.
		return false
	}
	return look == scores.LooksLogits || look == scores.LooksLogProbs
}

// sumsAreOne reports whether every leading row sums to 1 more exactly than logits do by chance.
func sumsAreOne(o *outputs) bool {
	tolerance := 1e-5
	if o.info.Type.Size() == 2 {
		tolerance = exactSum
	}
	for row := range slices.Chunk(o.leading(), o.info.Width()) {
		sum := 0.0
		for _, v := range row {
			sum += float64(v)
		}
		if math.Abs(sum-1) > tolerance {
			return false
		}
	}
	return true
}

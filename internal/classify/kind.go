package classify

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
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
	case look == scores.LooksProbs || o.Normalize:
		return probs, nil
	case look == scores.LooksUnit || look == scores.LooksPercent:
		return "", fmt.Errorf("%s: row 0 onward holds %s that do not sum to 1, which may be logits or probabilities; "+
			"pass %v, or %v to rescale each row",
			name, look, option.Input.Is(logits), option.Together(option.Input.Is(probs), option.Normalize))
	}
	return logits, nil
}

// checkKind refuses new outputs of another kind than the calibration outputs. told is the kind that
// the user gave, and look is that of so many values.
func (f *File) checkKind(name, told string, look scores.Look, values int) error {
	if told != auto && told != f.Kind {
		return fmt.Errorf("%s: %v says %s, but the calibrator was made from %s; "+
			"give it %[4]s, or calibrate again on %[3]s",
			name, option.Input, told, f.Kind)
	}
	if told != auto || values == 0 || look == f.Detected || f.couldBe(look, values) {
		return nil
	}
	return fmt.Errorf("%s: row 0 onward looks like %s, but the calibrator was made from %s (%s); "+
		"give it the same kind of output, or pass %v if that is what these are",
		name, look, f.Kind, f.Detected, option.Input.Is(f.Kind))
}

// couldBe reports whether values that look so could be of the calibrator's kind.
func (f *File) couldBe(look scores.Look, values int) bool {
	switch {
	case f.Kind == probs:
		// Values that do not sum to 1 are left to the check on each row.
		return look != scores.LooksLogProbs && (look != scores.LooksLogits || f.Normalize)
	case f.Scaling != nil && (look == scores.LooksLogProbs) != (f.Detected == scores.LooksLogProbs):
		// Softmax ignores a shift of the row, but a scale for each class does not.
		return false
	case look == scores.LooksUnit:
		return values < scores.FewValues
	}
	return look == scores.LooksLogits || look == scores.LooksLogProbs
}

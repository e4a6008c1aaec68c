package scores

import (
	"fmt"
	"math"

	"github.com/gpucal/gpucal/internal/option"
)

const (
	// SumTolerance is how far a row of probabilities may be from summing to 1.
	SumTolerance = 0.02
	// SumSlack is ⌊One·SumTolerance⌋.
	SumSlack = One / 50
	// MaxProbability keeps the sum of weights from overflowing: a row with a
	// larger value fails the sum check whatever else it holds.
	MaxProbability = 1.025
)

// SumIsOne reports whether Direct weights add up to about One.
func SumIsOne(sum uint64) bool { return One-SumSlack <= sum && sum <= One+SumSlack }

// Check returns nil for a row that can be scored. Otherwise its error
// completes the sentence "row 12 …" with the fault and the remedy. Back ends
// find bad rows in their own way and leave the wording to Check.
func (w Weigher) Check(row []float32) error {
	probs := w.Weighting != Softmax
	top := float32(math.Inf(-1))
	for class, v := range row {
		switch {
		case v != v:
			return fmt.Errorf("has NaN for class %d; "+
				"drop the row, or save the outputs again from a model that gives finite values", class)
		case v > math.MaxFloat32:
			return fmt.Errorf("has +inf (or a value beyond float32) for class %d; "+
				"drop the row, or run the model in a wider type so that it does not overflow", class)
		case probs && v < 0:
			return fmt.Errorf("has the negative probability %g for class %d; "+
				"clip it to 0 or, if these are logits, pass %v", v, class, option.Input.Is("logits"))
		}
		top = max(top, v)
	}
	switch {
	case top < -math.MaxFloat32:
		return fmt.Errorf("is -inf for all %d classes; drop the row, or leave at least one class unmasked", len(row))
	case probs && top == 0:
		return fmt.Errorf("has probability 0 for all %d classes, so it cannot sum to 1; drop the row", len(row))
	case w.CheckSum:
		return checkSum(row, top)
	}
	return nil
}

func checkSum(row []float32, top float32) error {
	var weights uint64
	var sum float64
	for _, p := range row {
		weights += uint64(min(p, MaxProbability) * One)
		sum += float64(p)
	}
	if top <= MaxProbability && SumIsOne(weights) {
		return nil
	}
	return fmt.Errorf("has probabilities that sum to %.6g, more than %g from 1; "+
		"if these are only the row's top values, give their classes with %v; otherwise "+
		"calibrate with %v to rescale each row or, if these are logits, with %v",
		sum, SumTolerance, option.ClassIDs, option.Normalize, option.Input.Is("logits"))
}

package scores

import (
	"math"
	"slices"
)

// Look is what a model's outputs appear to be.
type Look string

// The looks. The last two could be logits or probabilities.
const (
	LooksLogits   Look = "logits"
	LooksLogProbs Look = "log-probabilities"
	LooksProbs    Look = "probabilities"
	LooksUnit     Look = "values in [0, 1]"
	LooksPercent  Look = "percentages"
)

// Looks lists every Look.
var Looks = []Look{LooksLogits, LooksLogProbs, LooksProbs, LooksUnit, LooksPercent}

// FewValues is so few that logits may well look like probabilities by chance.
const FewValues = 32

// SampleRows returns how many leading rows Detect is to be given. It depends
// on the width alone, so that batches and shards cannot change the verdict.
func SampleRows(classes int) int { return max(2, min(1024, 1<<18/classes)) }

// Detect judges rows of the given width. Half of them looking like
// probabilities is enough, so that a damaged row among probabilities is
// reported by Check and does not turn the rest into logits.
func Detect(values []float32, classes int) Look {
	var rows, probs, logProbs, unit, percent, oneHot int
	for row := range slices.Chunk(values, classes) {
		low, top, sum := math.Inf(1), math.Inf(-1), 0.0
		for _, v := range row {
			low, top, sum = min(low, float64(v)), max(top, float64(v)), sum+float64(v)
		}
		if math.IsNaN(top) || math.IsInf(top, 0) {
			continue
		}
		rows++
		switch {
		case low > -1 && top < 2 && math.Abs(sum-1) <= SumTolerance:
			probs++
		case low >= 0 && top <= MaxProbability:
			unit++
		case low >= 0 && math.Abs(sum-100) <= 0.5:
			percent++
			if top == sum {
				oneHot++
			}
		case top <= SumTolerance && math.Abs(sumExp(row)-1) <= SumTolerance:
			logProbs++
		}
	}
	switch {
	case rows == 0:
		return LooksLogits
	case 2*probs >= rows:
		return LooksProbs
	case 10*(probs+unit) >= 9*rows:
		return LooksUnit
	case percent == rows && oneHot < rows && rows > 1:
		return LooksPercent
	case logProbs == rows:
		return LooksLogProbs
	}
	return LooksLogits
}

func sumExp(row []float32) float64 {
	var sum float64
	for _, v := range row {
		sum += float64(Exp2(float32(min(v, 0) * math.Log2E)))
	}
	return sum / One
}

package scores

import (
	"math"
	"slices"
)

// Look is the kind of values that a model's outputs appear to be.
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

// FewValues is a sample size so small that logits may well look like probabilities by chance.
const FewValues = 32

// SampleRows returns how many leading rows Detect is to be given. It depends
// on the width alone, so that batches and shards cannot change the verdict.
func SampleRows(classes int) int { return max(2, min(1024, 1<<18/classes)) }

// Detect returns what rows of the given width appear to be.
func Detect(values []float32, classes int) Look { return LookAt(values, classes).Verdict() }

// RowLooks has one letter for each sampled row, which says what kind of values the row appears to
// hold. It lets the leading rows of a job be judged together even if they were scored in separate
// shards.
type RowLooks string

const (
	rowInvalid  = '-'
	rowLogits   = 'z'
	rowLogProbs = 'l'
	rowProbs    = 'p'
	rowUnit     = 'u'
	rowPercent  = 'c'
	rowOneHot   = 'o' // of percentages
)

// LookAt classifies each row of the given width.
func LookAt(values []float32, classes int) RowLooks {
	var looks []byte
	for row := range slices.Chunk(values, classes) {
		looks = append(looks, lookAt(row))
	}
	return RowLooks(looks)
}

func lookAt(row []float32) byte {
	least, most, sum := float32(math.Inf(1)), float32(math.Inf(-1)), 0.0
	for _, v := range row {
		if v < least {
			least = v
		}
		if !(v <= most) {
			if v != v {
				return rowInvalid
			}
			most = v
		}
		sum += float64(v)
	}
	low, top := float64(least), float64(most)
	percent := low >= 0 && math.Abs(sum-100) <= 0.5
	switch {
	case math.IsInf(top, 0):
		return rowInvalid
	case low > -1 && top < 2 && math.Abs(sum-1) <= SumTolerance:
		return rowProbs
	case low >= 0 && top <= MaxProbability:
		return rowUnit
	case percent && top == sum:
		return rowOneHot
	case percent:
		return rowPercent
	case top <= SumTolerance && math.Abs(sumExp(row)-1) <= SumTolerance:
		return rowLogProbs
	}
	return rowLogits
}

// Join appends the looks of the rows that follow, as far as SampleRows.
func (r RowLooks) Join(next RowLooks, classes int) RowLooks {
	return (r + next)[:min(len(r)+len(next), SampleRows(classes))]
}

// Verdict judges the rows. Half of them looking like probabilities is enough, so that a damaged
// row among probabilities is reported by Check and does not turn the rest into logits.
func (r RowLooks) Verdict() Look {
	var count [256]int
	for _, look := range []byte(r) {
		count[look]++
	}
	rows := len(r) - count[rowInvalid]
	switch {
	case rows == 0:
		return LooksLogits
	case 2*count[rowProbs] >= rows:
		return LooksProbs
	case 10*(count[rowProbs]+count[rowUnit]) >= 9*rows:
		return LooksUnit
	case count[rowPercent]+count[rowOneHot] == rows && count[rowOneHot] < rows && rows > 1:
		return LooksPercent
	case count[rowLogProbs] == rows:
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

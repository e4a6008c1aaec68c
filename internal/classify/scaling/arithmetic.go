package scaling

import (
	"math"
	"strconv"

	"github.com/gpucal/gpucal/internal/scores"
)

// takeLogs replaces probabilities by their natural logarithms.
func takeLogs(row []float32) {
	for j, p := range row {
		row[j] = float32(scores.Log2(p) * math.Ln2)
	}
}

// exp returns e^x for x ≤ 0. It is 0 where scores.Exp2 would clamp, since even
// 2^−64 would count beside a logit of −3e38.
func exp(x float64) float64 {
	if x < -64*math.Ln2 {
		return 0
	}
	return float64(float64(scores.Exp2(float32(x*math.Log2E))) / scores.One)
}

// largest is slices.Max without its costly care for NaN.
func largest(z []float32) float32 {
	top := z[0]
	for _, v := range z {
		if v > top {
			top = v
		}
	}
	return top
}

// softmax replaces logits by probabilities, and returns the negative
// log-likelihood of the label.
func softmax(z []float32, label int32) float64 {
	top, total := float64(largest(z)), 0.0
	gap := top - float64(z[label])
	for j, v := range z {
		w := exp(float64(v) - top)
		z[j] = float32(w)
		total += w
	}
	share := float32(1 / total)
	for j := range z {
		z[j] = float32(z[j] * share)
	}
	return gap + float64(float64(scores.Log2(float32(total)))*math.Ln2)
}

// round returns x to 4 significant digits.
func round(x float64) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', 3, 64), 64)
	return x
}

func dot(x, y []float64) (sum float64) {
	for i := range x {
		sum += float64(x[i] * y[i])
	}
	return sum
}

// addScaled adds a·x to y.
func addScaled(y []float64, a float64, x []float64) {
	for i := range y {
		y[i] += float64(a * x[i])
	}
}

package coverage

import "math"

// The special functions are here because gonum's incomplete beta stops after
// 300 terms and takes differences of log-gammas: near the mean of a law of 10⁹
// rows, it can even exceed 1.

// roundoff is the relative size below which a term changes nothing.
const roundoff = 0x1p-52

// betaLogTails returns the logs of P(X ≤ x) and P(X > x) for X ~ Beta(a, b), with a, b ≥ 1. It also
// takes y = 1−x, so that whichever of x and y is smaller keeps its precision.
func betaLogTails(a, b, x, y float64) (lower, upper float64) {
	switch {
	case x <= 0:
		return math.Inf(-1), 0
	case y <= 0:
		return 0, math.Inf(-1)
	case a == b && x == y:
		return -math.Ln2, -math.Ln2
	case a*y >= b*x:
		lower = betaLogBelowMean(a, b, x, y)
		return lower, math.Log1p(-math.Exp(lower))
	}
	upper = betaLogBelowMean(b, a, y, x)
	return math.Log1p(-math.Exp(upper)), upper
}

// betaLogBelowMean returns log P(X ≤ x) for x up to the mean, by DiDonato and
// Morris's continued fraction, evaluated by Lentz's method. It needs O(∛n)
// terms at the mean and far fewer in the tail.
func betaLogBelowMean(a, b, x, y float64) float64 {
	gap := a*y - b*x + 1
	fraction := a * gap / (a + 1)
	c, d := fraction, 0.0
	for m := 1.0; m <= b; m++ {
		w := m * (b - m) * x / (a + 2*m - 1)
		numerator := (a + m - 1) * (a + b + m - 1) * w * x / (a + 2*m - 1)
		denominator := m + w + (a+m)*(gap+m*(1+y))/(a+2*m+1)
		c = denominator + numerator/c
		d = 1 / (denominator + numerator*d)
		fraction *= c * d
		if math.Abs(c*d-1) <= 2*roundoff {
			break
		}
	}
	return logBinomial(a, b, x, y) + math.Log(a*b/(a+b)/fraction)
}

// logBinomial returns the log probability of a successes and b failures, of
// chances p and q = 1−p. In Loader's saddle-point form no large terms cancel.
func logBinomial(a, b, p, q float64) float64 {
	n, excess := a+b, a*q-b*p
	sum := -deviance(a, n*p, excess) - deviance(b, n*q, -excess)
	if a == 0 || b == 0 {
		return sum
	}
	return sum + stirlingError(n) - stirlingError(a) - stirlingError(b) + math.Log(n/(2*math.Pi*a*b))/2
}

// deviance returns x·log(x/mean) − excess, where excess is x − mean.
func deviance(x, mean, excess float64) float64 {
	if x == 0 {
		return mean
	}
	v := excess / (x + mean)
	if math.Abs(v) >= 0.1 {
		return x*math.Log(x/mean) - excess
	}
	sum, term := excess*v, 2*x*v
	for odd := 3.0; odd < 20; odd += 2 {
		term *= v * v
		sum += term / odd
	}
	return sum
}

// stirlingError returns log n! less Stirling's approximation of it, for n ≥ 1.
func stirlingError(n float64) float64 {
	if n < 16 {
		return math.Log(math.Gamma(n+1) * math.Exp(n) / (math.Pow(n, n) * math.Sqrt(2*math.Pi*n)))
	}
	s := 1 / (n * n)
	return (1.0/12 - s*(1.0/360-s*(1.0/1260-s*(1.0/1680-s/1188)))) / n
}

// table is a 2×2 table of counts, with rows (a, b) and (c, d). Given its
// margins, a is hypergeometric.
type table struct{ a, b, c, d float64 }

// prob returns the probability of the table, given its margins.
func (t table) prob() float64 {
	left, right := t.a+t.c, t.b+t.d
	p, q := left/(left+right), right/(left+right)
	return math.Exp(logBinomial(t.a, t.b, p, q) + logBinomial(t.c, t.d, p, q) - logBinomial(left, right, p, q))
}

// tail returns the probability that the first cell is at least t.a, which must be past the mode.
func (t table) tail() float64 {
	first, sum := t.prob(), 0.0
	for term := 1.0; term > sum*roundoff; t = (table{t.a + 1, t.b - 1, t.c - 1, t.d + 1}) {
		sum += term
		term *= t.b * t.c / ((t.a + 1) * (t.d + 1))
	}
	return first * sum
}

// bisect returns the least i in [low, high) for which holds is true, or else
// high. Once true, holds must stay true.
func bisect(low, high int64, holds func(int64) bool) int64 {
	for low < high {
		if middle := low + (high-low)/2; holds(middle) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

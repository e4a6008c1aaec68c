package coverage

import "math"

// CountLaw is the beta-binomial distribution of the number X of rows covered
// among m future rows, over both those rows and the calibration set. Make one
// with [Law.Among]. If the Law is not valid, m is negative, or both Rows and m
// are above 2⁵³, every figure is NaN, and every count −1.
type CountLaw struct {
	law Law
	m   int64
}

// maxCount is the largest count up to which a float64 holds every integer. Summing a tail steps
// through counts as floats.
const maxCount = 1 << 53

func (c CountLaw) valid() bool { return c.law.valid() && c.m >= 0 && min(c.law.Rows, c.m) <= maxCount }

// Mean returns the expected number of rows covered.
func (c CountLaw) Mean() float64 {
	if !c.valid() {
		return math.NaN()
	}
	return float64(c.m) * c.law.Mean()
}

// StdDev returns the standard deviation of the number of rows covered.
func (c CountLaw) StdDev() float64 {
	if !c.valid() {
		return math.NaN()
	}
	m := float64(c.m)
	return c.law.StdDev() * math.Sqrt(m*(m+float64(c.law.Rows)+1))
}

// support returns the least and the greatest possible count.
func (c CountLaw) support() (least, most int64) {
	switch {
	case c.law.Rank == 0:
		return 0, 0
	case c.law.Rank > c.law.Rows:
		return c.m, c.m
	}
	return 0, c.m
}

// split returns a 2×2 table for the case that j future rows are covered. It counts the calibration
// rows, and then the future rows, on each side of the threshold.
func (c CountLaw) split(j int64) table {
	return table{float64(c.law.Rank), float64(c.law.Rows - c.law.Rank), float64(j), float64(c.m - j)}
}

// Prob returns P(X = j).
func (c CountLaw) Prob(j int64) float64 {
	least, most := c.support()
	switch {
	case !c.valid():
		return math.NaN()
	case j < least || j > most:
		return 0
	case least == most:
		return 1
	}
	// Of the Rank+j smallest scores, j are of future rows, and the last is not.
	t := c.split(j)
	return t.prob() * t.a / (t.a + t.c)
}

// CDF returns P(X ≤ j).
func (c CountLaw) CDF(j int64) float64 {
	lower, _ := c.tails(j)
	return lower
}

// Survival returns P(X > j). Unlike 1 − CDF(j), it is accurate when small.
func (c CountLaw) Survival(j int64) float64 {
	_, upper := c.tails(j)
	return upper
}

// tails returns P(X ≤ j) and P(X > j). X ≤ j when at least Rank of the Rank+j
// smallest scores are calibration scores. That is a hypergeometric tail, of
// O(√min(Rows, m)) terms, where the beta-binomial's own can have O(m).
func (c CountLaw) tails(j int64) (lower, upper float64) {
	least, most := c.support()
	switch {
	case !c.valid():
		return math.NaN(), math.NaN()
	case j < least:
		return 0, 1
	case j >= most:
		return 1, 0
	}
	t := c.split(j)
	if (t.b+1)*(t.c+1) < t.a*t.d {
		lower = t.tail()
		return lower, 1 - lower
	}
	upper = table{t.b + 1, t.a - 1, t.d - 1, t.c + 1}.tail()
	return 1 - upper, upper
}

// tieSlack is the relative error within which two probabilities count as equal. With few rows, a
// CDF can equal a round probability exactly, and rounding must not decide the comparison.
const tieSlack = 1e-13

// Quantile returns the least possible count j with CDF(j) ≥ p, or −1 if p is
// outside [0, 1].
func (c CountLaw) Quantile(p float64) int64 {
	if !c.valid() || !isProbability(p) {
		return -1
	}
	least, most := c.support()
	if p == 1 {
		return most
	}
	return bisect(least, most, func(j int64) bool {
		lower, upper := c.tails(j)
		// Near 1, p itself is rounded by up to roundoff/4.
		return reaches(lower*(1+tieSlack), upper*(1-tieSlack)-roundoff/4, p)
	})
}

// Interval returns the range, ends included, that holds X with probability at
// least confidence, leaving at most half of the rest on either side. Both ends
// are −1 if confidence is outside [0, 1].
func (c CountLaw) Interval(confidence float64) (low, high int64) {
	tail := eachTail(confidence)
	return c.Quantile(tail), c.Quantile(1 - tail)
}

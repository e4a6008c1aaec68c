package threshold

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/option"
)

// Unit says what the scores of one unit belong to. A unit, such as an image, is exchangeable with
// others, while its scores depend on each other.
type Unit string

// The kinds of unit.
const (
	NoUnits     Unit = ""
	OfPositions Unit = "positions"
	OfRows      Unit = "rows"
	OfPositives Unit = "positives" // the true labels of a row or a mask
)

// byUnit promises that a new unit's expected share of missed scores is at most α. Each score weighs
// one over the size of its unit, and the threshold leaves a weight of at most Budget above it.
type byUnit struct {
	guarantee
	of Unit
}

func (g byUnit) needs() Needs {
	n := g.guarantee.needs()
	n.Units, n.InOnePlace = true, true
	return n
}

// Refuse returns the error for an option that has no guarantee on units.
func (u Unit) Refuse(what any, because string) error {
	if u == OfPositives {
		return option.Errorf("%v does not go with %v, because %s; leave it out",
			what, option.Task.Is("multilabel"), because)
	}
	return option.Errorf("%v does not go with units such as images or sequences, because %s; leave it out, "+
		"or pass %v if the %s really are independent", what, because, option.Units.Is("none"), u)
}

func (g byUnit) check(s *Spec) error {
	switch {
	case !slices.Contains([]Unit{OfPositions, OfRows, OfPositives}, g.of):
		return fmt.Errorf("unit is %q", g.of)
	case s.By == ByGroup:
		return g.of.Refuse(option.Groups, "a threshold for each group is defined for independent rows "+
			"(each group's units can be calibrated by themselves)")
	case s.By == ByCluster:
		return g.of.Refuse(option.By.Is(ByCluster), "it splits the rows at random, which would cut units apart")
	case s.By == ByFold:
		return g.of.Refuse(option.Folds, "CV+ ranks independent rows")
	case s.Smooth:
		return g.of.Refuse(option.Smooth, "it breaks ties in the ranks of independent rows")
	case s.Weighted:
		return g.of.Refuse(option.Weights, "weights correct a shift among independent rows")
	case s.Keep:
		return g.of.Refuse(option.KeepScores, "a p-value is a rank among independent rows")
	}
	return g.guarantee.check(s)
}

func (g byUnit) checkStored(r *Rule, rows int64, classes int) error {
	spec := Spec{By: r.By, Smooth: r.Smooth != nil, Weighted: r.Weighted, Keep: r.Kept != nil}
	if g.check(&spec) != nil {
		return errors.New("its guarantee is not one on units")
	}
	for _, s := range append(slices.Clip(r.Strata(0, rows)), coverage.Group{Rows: rows, Units: r.Units}) {
		if s.Units > s.Rows || s.Units < min(1, s.Rows) {
			return fmt.Errorf("%d rows cannot make %d units", s.Rows, s.Units)
		}
	}
	return g.guarantee.checkStored(r, rows, classes)
}

func (g byUnit) warn(f *finishing) {
	f.warnOfMasks()
	for l, level := range f.rule.Levels {
		least := g.minRows(level.Alpha)
		thin := those(level.Groups, func(g coverage.Group) bool { return g.Units < least })
		if f.rule.Units < least {
			f.Warn(fmt.Sprintf("%d units are too few for alpha %v, however many %s they have, so the threshold is "+
				"+inf and excludes nothing; calibrate on at least %d units, or raise %v",
				f.rule.Units, level.Alpha, g.of, least, option.Alphas))
		} else if len(thin) > 0 {
			f.Warn(fmt.Sprintf("by class, %d of %d are in too few units for alpha %v, so their thresholds are +inf "+
				"and exclude nothing: %s; each needs at least %d units; add units, or raise %v",
				len(thin), len(level.Groups), level.Alpha, listing(thin), least, option.Alphas))
		}
		f.warnOfTies(level.Alpha, f.ties[l])
	}
}

func (g byUnit) describe(d *Description) {
	g.guarantee.describe(d)
	d.claim = fmt.Sprintf("a new unit's expected share of missed %s is at most alpha", g.of)
	d.noBetaLaw = true
}

// Risk returns the range of a new unit's expected share of missed scores in a stratum, on average
// over calibration sets. It is near the upper end if units are missed whole or not at all.
func (a *Applied) Risk(stratum int) (least, most float64) {
	s := a.Strata[stratum]
	budget := Budget(s.Units, a.Level.Alpha, a.Delta)
	if budget == nil {
		return 0, 0
	}
	b, _ := budget.Float64()
	n := float64(s.Units)
	// The last score to fit in the budget may leave up to its own weight unused.
	return max(0, b-n/float64(s.Rows)) / n, (b + 1) / (n + 1)
}

// Budget returns the most that the missed shares of n units may add up to. It returns nil if they
// are too few for any threshold. delta may be zero.
func Budget(n int64, alpha, delta coverage.Alpha) *big.Rat {
	if delta == (coverage.Alpha{}) {
		b := exactly(alpha)
		if b.Mul(b, big.NewRat(n+1, 1)).Sub(b, big.NewRat(1, 1)); b.Sign() < 0 {
			return nil
		}
		return b
	}
	if n < coverage.MinRowsWithConfidence(alpha, delta) {
		return nil
	}
	return new(big.Rat).SetFloat64(max(float64(bentkus(n, alpha, delta)), hoeffding(n, alpha, delta)))
}

func exactly(a coverage.Alpha) *big.Rat {
	r, _ := new(big.Rat).SetString(a.String())
	return r
}

// bentkus returns the largest k for which e·P(Binomial(n, α) ≤ k) ≤ δ, or −1.
func bentkus(n int64, alpha, delta coverage.Alpha) int64 {
	const aboveE = "2.7182818284590452354"
	e, _ := new(big.Rat).SetString(aboveE)
	level, err := coverage.ParseAlpha(new(big.Float).SetPrec(128).SetRat(e.Quo(exactly(delta), e)).Text('e', 24))
	if err != nil { // It has too many digits.
		return -1
	}
	return n - coverage.RankWithConfidence(n, alpha, level)
}

// hoeffding returns n·r for the largest r below α at which n·KL(r‖α) ≥ ln(1/δ), rounded down. There
// must be one.
func hoeffding(n int64, alpha, delta coverage.Alpha) float64 {
	a, needed := alpha.Float64(), -math.Log(delta.Float64())/float64(n)
	low, high := 0.0, a
	for range 64 {
		r := (low + high) / 2
		if float64(r*math.Log(r/a))+float64((1-r)*math.Log1p((a-r)/(1-a))) >= needed {
			low = r
		} else {
			high = r
		}
	}
	// Dropping the last bits covers the rounding above, which differs between processors.
	return math.Float64frombits(math.Float64bits(float64(n)*low) &^ (1<<12 - 1))
}

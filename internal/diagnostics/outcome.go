package diagnostics

import (
	"math/bits"

	"github.com/gpucal/gpucal/internal/threshold"
)

// Outcome counts the test rows of one stratum. It holds only integers, so outcomes
// add up to the same value in any order.
type Outcome struct {
	Rows, Covered int64
	// CoveredShares and MissedShares sum the rows' shares of the weight: see [Shares].
	CoveredShares, MissedShares shareSum `json:",omitzero"`
}

// Add counts one row, whose share of the weight is from 0 to 1.
func (o *Outcome) Add(covered bool, share float64) {
	o.Rows++
	units := shareSum{Low: uint64(int64(share * shareUnits))}
	if covered {
		o.Covered++
		o.CoveredShares.add(units)
	} else {
		o.MissedShares.add(units)
	}
}

func (o Outcome) tally() Tally { return Tally{Rows: o.Rows, Covered: o.Covered} }

// effectiveRows returns how many equally weighted calibration rows would make the coverage
// vary as much as the stratum's weighted ones do.
//
// That variance is α(1−α)·((1−α)·h₁ + α·h₀), where h₁ and h₀ are the mean shares of the missed and
// the covered test rows. The calibration rows could estimate it too, but badly. Coverage falls
// short exactly when they happen to lack heavy rows with high scores, and then they understate the
// variance. The test rows do not, because those heavy rows are the ones that are missed.
func (o Outcome) effectiveRows(alpha float64) float64 {
	covered, missed := o.CoveredShares.value(), o.MissedShares.value()
	share := (covered + missed) / float64(o.Rows)
	if 0 < o.Covered && o.Covered < o.Rows {
		share = (1-alpha)*missed/float64(o.Rows-o.Covered) + alpha*covered/float64(o.Covered)
	}
	// Each of n equal rows has the share 1/(n+1).
	return 1/share - 1
}

// Outcomes has an outcome for each stratum, and grows as needed.
type Outcomes []Outcome

// At returns the outcome of a stratum.
func (o *Outcomes) At(stratum int) *Outcome {
	if stratum >= len(*o) {
		*o = append(*o, make(Outcomes, stratum+1-len(*o))...)
	}
	return &(*o)[stratum]
}

// Merge counts the rows of other outcomes, stratum by stratum.
func (o *Outcomes) Merge(other Outcomes) {
	for stratum, from := range other {
		to := o.At(stratum)
		to.Rows += from.Rows
		to.Covered += from.Covered
		to.CoveredShares.add(from.CoveredShares)
		to.MissedShares.add(from.MissedShares)
	}
}

// Total returns the sum of the tallies. possible is false if an outcome has counts that no rows
// could produce.
func (o Outcomes) Total() (sum Tally, possible bool) {
	tallies := make(Tallies, len(o))
	for i, outcome := range o {
		tallies[i] = outcome.tally()
		if outcome.CoveredShares.value() > float64(outcome.Covered) ||
			outcome.MissedShares.value() > float64(outcome.Rows-outcome.Covered) {
			return sum, false
		}
	}
	return tallies.Total()
}

// shareUnits is the number of units in a share of 1.
const shareUnits = 1 << 62

// shareSum is a 128-bit count of units.
type shareSum struct{ High, Low uint64 }

func (s *shareSum) add(other shareSum) {
	var carry uint64
	s.Low, carry = bits.Add64(s.Low, other.Low, 0)
	s.High += other.High + carry
}

func (s shareSum) value() float64 {
	return (float64(s.High)*(1<<64) + float64(s.Low)) / shareUnits
}

// Shares has the calibration weight of each stratum of a weighted rule. A test row's share
// is its own weight over the sum of the two.
type Shares []totalWeight

// totalWeight is largest × multiple, kept apart since the product may overflow.
type totalWeight struct{ largest, multiple float64 }

// NewShares returns the calibration weights of a rule's strata, or nil if the rule has no weights.
func NewShares(rule *threshold.Applied) Shares {
	if !rule.Weighted {
		return nil
	}
	shares := make(Shares, len(rule.Kept))
	for i, kept := range rule.Kept {
		total := &shares[i]
		for _, w := range kept.Weights {
			total.largest = max(total.largest, w)
		}
		for _, w := range kept.Weights {
			if w > 0 {
				total.multiple += w / total.largest
			}
		}
	}
	return shares
}

// Of returns the share of a test row. It is 0 without weights, and in an unseen group.
func (s Shares) Of(stratum int, weight float64) float64 {
	if stratum >= len(s) {
		return 0
	}
	total := s[stratum]
	if total.largest == 0 {
		return 1
	}
	return 1 / (1 + float64(total.multiple*(total.largest/weight)))
}

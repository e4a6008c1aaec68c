package threshold

import (
	"context"

	"github.com/gpucal/gpucal/coverage"
)

// guarantee is one promise about coverage, and all that differs from one promise to another.
//
// Guarantees combine by wrapping. Each embeds the one before it, down to marginal, and overrides
// only what it changes. So a method never calls another of this interface on itself.
type guarantee interface {
	// needs says what calibration collects for each row, beside its score.
	needs() Needs
	// check refuses the options with which the promise would not hold.
	check(s *Spec) error

	// stratify divides the collected rows into strata.
	stratify(ctx context.Context, f *finishing) error
	// rank returns the rank of the threshold among so many scores. rows+1 stands for +inf.
	rank(rows int64, alpha coverage.Alpha) int64
	// minRows returns the fewest rows that give a finite threshold.
	minRows(alpha coverage.Alpha) int64
	// settle may change a stratum's threshold, and stores in f.rule what else prediction needs.
	settle(f *finishing, s *stratum)
	// warn says what is amiss with the finished thresholds.
	warn(f *finishing)

	// checkStored returns an error unless a rule from a file holds what prepare needs.
	checkStored(r *Rule, rows int64, classes int) error
	// prepare says how a level finds a row's threshold and p-value.
	prepare(a *Applied)

	// law returns the distribution of a stratum's true coverage, for the verdict. testRows is the
	// number of equally weighted calibration rows that the test rows' weights suggest.
	law(a *Applied, stratum int, testRows float64) Law
	// describe puts the promise in words.
	describe(d *Description)
}

// IDs says what the id of a calibration row is.
type IDs uint8

// The kinds of id.
const (
	NoIDs    IDs = iota
	ClassIDs     // the row's true class
	NamedIDs     // the number of its group or fold, in order of appearance
)

// Needs is what a guarantee collects beside the scores.
type Needs struct {
	IDs     IDs
	Weights bool
	Units   bool
	// Kept says that the calibrator stores every score.
	Kept bool
	// InOnePlace says that order statistics of each id's scores are not enough.
	InOnePlace bool
}

// Description is a guarantee as a user is told of it.
type Description struct {
	By               By // All under CV+
	Delta            float64
	Smooth, Weighted bool
	Folds            int
	// Excess, if set, is why coverage may rightly exceed its law, in words that follow "because".
	Excess string

	// These are the parts of the sentence.
	claim, scope, odds string
	// noBetaLaw says that no single Beta law gives the true coverage.
	noBetaLaw bool
}

// Sentence puts the guarantee in words.
func (d Description) Sentence() string { return d.claim + d.scope + ", " + d.odds }

// CoverageRange returns the range that holds the true coverage for 95% of calibration sets, if
// scores do not tie. It returns nil where one Beta law does not apply.
func (d Description) CoverageRange(rows, rank int64) []float64 {
	if d.noBetaLaw {
		return nil
	}
	low, high := coverage.Law{Rows: rows, Rank: rank}.Interval(0.95)
	if d.Smooth && rank > 1 { // The threshold may be the score before.
		low, _ = coverage.Law{Rows: rows, Rank: rank - 1}.Interval(0.95)
	}
	return []float64{low, high}
}

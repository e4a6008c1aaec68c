// Package scores says what a conformity score is, to the bit.
//
// It holds the numerical contract that every back end must meet (integer
// weights, the random share, the score family, the checks on a row) and a
// plain reference that sorts each row. docs/numerics.md gives the reasons.
package scores

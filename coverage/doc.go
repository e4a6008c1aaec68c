// Package coverage holds the arithmetic of the conformal guarantee: which
// order statistic of n calibration scores is the threshold, what coverage that
// gives, and how many rows a level needs.
//
// [Rank] covers 1−α on average over calibration sets, and is computed in
// integers. [RankWithConfidence] covers 1−α for all but a share δ of them.
// [Law] is the distribution of the true coverage, and [CountLaw] that of the
// number covered among finitely many future rows. [SampleSize] finds the rows
// that hold the coverage near 1−α, and [NewPlan] gathers all these figures.
//
// Probabilities keep about nine significant digits, in the tails too, up to
// 10⁹ calibration rows and 10⁹ future rows.
package coverage

// Package regress gives conformal prediction intervals for regression, on the
// engine of package gpucal. Values stay float64 throughout.
//
// [Calibrate] works from a model's saved predictions, streamed at any size.
// [Fit] works from a table that fits in memory and a [Learner] to fit on it.
// docs/regression.md defines the scores and methods, and their guarantees.
package regress

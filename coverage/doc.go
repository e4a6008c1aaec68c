// Package coverage holds the arithmetic of the conformal guarantee: which
// order statistic of n calibration scores is the threshold, and how many rows
// a level needs. Ranks are computed in integers, never in floating point.
package coverage

// Package decision has the statistics of the two tasks that end in a decision on each row: whether
// to accept its top class, and whether to flag it as an outlier. docs/decisions.md describes them.
package decision

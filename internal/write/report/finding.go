package report

import (
	"cmp"
	"slices"
)

// Level says how bad a finding is.
type Level int

// The levels, which are green, amber and red.
const (
	Fine    Level = iota // chance explains what was seen
	Caution              // something needs a look, though no guarantee is broken
	Broken               // what the calibrator promised does not hold on these rows
)

// String returns the level's class in the style sheet.
func (l Level) String() string { return [...]string{"fine", "caution", "broken"}[l] }

// Finding is something that the reader should know, and what to do about it.
type Finding struct {
	Level Level
	// Title states the finding in a few words, and Text gives its evidence.
	Title, Text string
	Next        []Step
}

// Step is a sentence of advice. Code, if set, is the options or the command that follow it.
type Step struct{ Text, Code string }

func worstFirst(findings []Finding) []Finding {
	return slices.SortedStableFunc(slices.Values(findings), func(a, b Finding) int {
		return cmp.Compare(b.Level, a.Level)
	})
}

package gpucal

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/gpucal/gpucal/internal/calfile"
	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/dtype"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/usage"
)

// origin says what made a tally. Only tallies of one origin add up.
type origin struct {
	// Calibrator is a checksum of the calibrator, which saving and loading keep.
	Calibrator        uint32
	Alpha             string
	NonEmpty, Grouped bool
}

func (c *Calibrator) origin(rule *threshold.Applied, nonEmpty, grouped bool) (origin, error) {
	// Kept scores may be many, so they are summed as they lie and not as JSON.
	checksum, contents := crc32.NewIEEE(), c.saved
	for _, kept := range contents.Kept {
		checksum.Write(dtype.Bytes(kept.Scores))
		checksum.Write(dtype.Bytes(kept.Weights))
	}
	contents.Header, contents.Kept = calfile.Header{}, nil
	err := json.NewEncoder(checksum).Encode(contents)
	return origin{checksum.Sum32(), rule.Level.Alpha.String(), nonEmpty, grouped}, err
}

// difference names what differs between two origins, in words that follow "with", or returns "".
func (o origin) difference(other origin) string {
	switch {
	case o.Calibrator != other.Calibrator:
		return "different calibrators"
	case o.Alpha != other.Alpha:
		return fmt.Sprintf("alpha %s and alpha %s", o.Alpha, other.Alpha)
	case o.NonEmpty != other.NonEmpty:
		return "NonEmpty and without it"
	case o.Grouped != other.Grouped:
		return "Groups and without them"
	}
	return ""
}

// checkTally returns an error unless a tally has rows, and was made by this calibrator and level.
func (c *Calibrator) checkTally(t *Tally, rule *threshold.Applied, nonEmpty bool) error {
	if t == nil {
		return usage.Errorf("the tally is nil; make one with Calibrator.Tally")
	}
	n := &t.contents
	if n.Fault != "" {
		return usage.Errorf("the tally was given %s; add up only tallies of one calibrator and options", n.Fault)
	}
	if len(n.BySize) == 0 {
		return errors.New("there are no rows to evaluate; give rows with labels that are not ignored")
	}
	own, err := c.origin(rule, nonEmpty, n.Origin.Grouped)
	if err != nil {
		return err
	}
	if difference := n.Origin.difference(own); difference != "" {
		return usage.Errorf("the tally was made and judged with %s; judge it with the calibrator and options that made it",
			difference)
	}
	if len(n.BySize) > c.saved.Classes+1 || len(n.ByClass) > c.saved.Classes || len(n.ByStratum) > len(rule.Strata)+1 {
		return fmt.Errorf("the tally is damaged (it has more classes or groups than %s); tally its rows again", c.name())
	}
	return nil
}

// check returns an error unless some rows could have given the counts. Each breakdown holds
// every row once, so a count that was changed shows as totals that differ.
func (n *tallyContents) check() error {
	all, possible := n.BySize.Total()
	byClass, classesPossible := n.ByClass.Total()
	byGroup, groupsPossible := diagnostics.Tallies(slices.Collect(maps.Values(n.ByGroup))).Total()
	byStratum, strataPossible := n.ByStratum.Total()
	for size, t := range n.BySize {
		possible = possible && (t.Rows > 0 || size < len(n.BySize)-1)
	}
	for _, t := range n.ByGroup {
		possible = possible && t.Rows > 0
	}
	switch {
	case !possible || !classesPossible || !groupsPossible || !strataPossible,
		n.Ignored < 0, n.Tied < 0, n.Tied > all.Rows, n.Agreement.Hits < 0, n.Agreement.Hits > all.Rows:
		return errors.New("a count is out of range")
	case byClass != all, n.Agreement.Rows != all.Rows, byStratum.Rows != all.Rows, byStratum.Covered != all.Covered,
		byGroup != all && (n.Origin.Grouped || byGroup.Rows > 0):
		return errors.New("its counts do not add up")
	case n.Origin.Alpha == "" && (all.Rows > 0 || n.Ignored > 0):
		return errors.New("it does not say what made it")
	}
	return nil
}

package classify

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/gpucal/gpucal/internal/diagnostics"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/stored/calfile"
	"github.com/gpucal/gpucal/internal/stored/strictjson"
	"github.com/gpucal/gpucal/internal/threshold"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// Tally is gpucal.Tally. Its fields are its JSON.
type Tally struct {
	counts
	// Origin is zero until rows are counted.
	Origin origin
	// Fault, if set, is why Add refused a piece, so that Judge refuses the sum.
	Fault string
}

// ReadTally reads a tally's JSON. It refuses counts that no rows could have given.
func ReadTally(data []byte) (t Tally, err error) {
	if err = strictjson.Unmarshal(data, &t); err == nil {
		err = t.check()
	}
	if err != nil {
		return t, fmt.Errorf("the tally is damaged, or from another release (%w); tally its rows again", err)
	}
	return t, nil
}

// Add counts the rows of another tally, or records why it cannot.
func (t *Tally) Add(piece *Tally) {
	t.Fault = cmp.Or(t.Fault, piece.Fault)
	if piece.Origin == (origin{}) {
		return
	}
	t.Origin = cmp.Or(t.Origin, piece.Origin)
	if difference := t.Origin.difference(piece.Origin); difference != "" {
		t.Fault = cmp.Or(t.Fault, "pieces with "+difference)
		return
	}
	t.add(&piece.counts)
}

// Tally evaluates one piece of the rows.
func (c *Calibrator) Tally(ctx context.Context, outputs, labels input.Ref, opts PredictOptions) (*Tally, error) {
	if opts.Features.Given() || opts.Report != "" {
		return nil, option.Errorf("a tally takes neither features nor a report")
	}
	opts.Numbered = true
	v, err := c.openEvaluation(outputs, labels, &opts)
	if err != nil {
		return nil, err
	}
	defer v.close()
	v.partial = true
	n, err := v.count(ctx)
	if err != nil {
		return nil, err
	}
	from, err := c.origin(v.rule, opts.NonEmpty, opts.Groups.Given())
	if err != nil {
		return nil, err
	}
	return &Tally{counts: *n, Origin: from}, nil
}

// Judge gives the evaluation of all the rows of a tally.
func (c *Calibrator) Judge(t *Tally, opts PredictOptions) (*Evaluation, error) {
	rule, err := c.level(&opts)
	if err != nil {
		return nil, err
	}
	if err := c.checkTally(t, rule, opts.NonEmpty); err != nil {
		return nil, err
	}
	e, law := c.judge(&t.counts, rule, c.ClassNames, opts.NonEmpty)
	r := reporter{c: c, e: e, n: &t.counts, rule: rule, law: law, names: c.ClassNames, nonEmpty: opts.NonEmpty}
	if opts.Warn != nil {
		warnOfLabels(&t.Agreement, opts.Warn)
		r.warnOfBrokenParts(opts.Warn)
	}
	if opts.Report == "" {
		return e, nil
	}
	var page bytes.Buffer
	if err := r.page().Write(&page); err != nil {
		return nil, err
	}
	return e, atomicfile.WriteFile(opts.Report, page.Bytes(), c.Path)
}

// origin says what made a tally. Only tallies of one origin add up.
type origin struct {
	// Calibrator is a checksum of the calibrator, which saving and loading keep.
	Calibrator        uint32
	Alpha             string
	NonEmpty, Grouped bool
}

func (c *Calibrator) origin(rule *threshold.Applied, nonEmpty, grouped bool) (origin, error) {
	// Kept scores may be many, so they are summed as they lie and not as JSON.
	checksum, contents := crc32.NewIEEE(), c.File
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
func (c *Calibrator) checkTally(n *Tally, rule *threshold.Applied, nonEmpty bool) error {
	if n.Fault != "" {
		return option.Errorf("the tally was given %s; add up only tallies of one calibrator and options", n.Fault)
	}
	if len(n.BySize) == 0 {
		return errors.New("there are no rows to evaluate; give rows with labels that are not ignored")
	}
	own, err := c.origin(rule, nonEmpty, n.Origin.Grouped)
	if err != nil {
		return err
	}
	if difference := n.Origin.difference(own); difference != "" {
		return option.Errorf("the tally was made and judged with %s; "+
			"judge it with the calibrator and options that made it",
			difference)
	}
	if (n.Units != nil) != (c.Unit != threshold.NoUnits) || (n.RowsBySize != nil) != c.isMultiLabel() ||
		len(n.BySize) > c.Classes+1 || len(n.ByClass) > c.Classes && !c.Listed ||
		len(n.ByStratum) > len(rule.Strata)+1 {
		return fmt.Errorf("the tally is damaged (it has more classes or groups than %s); tally its rows again",
			c.name())
	}
	return nil
}

// check returns an error unless some rows could have given the counts. Each breakdown holds
// every row once, so a count that was changed shows as totals that differ.
func (t *Tally) check() error {
	all, possible := t.BySize.Total()
	byClass, classesPossible := t.ByClass.Total()
	byGroup, groupsPossible := diagnostics.Tallies(slices.Collect(maps.Values(t.ByGroup))).Total()
	byStratum, strataPossible := t.ByStratum.Total()
	for size, tally := range t.BySize {
		possible = possible && (tally.Rows > 0 || size < len(t.BySize)-1)
	}
	for _, tally := range t.ByGroup {
		possible = possible && tally.Rows > 0
	}
	if t.Units != nil {
		_, rowsPossible := t.RowsBySize.Total()
		possible = possible && rowsPossible && t.Units.Possible(t.ByClass)
	}
	switch {
	case !possible || !classesPossible || !groupsPossible || !strataPossible,
		t.Ignored < 0, t.Tied < 0, t.Tied > all.Rows, t.Agreement.Hits < 0, t.Agreement.Hits > all.Rows:
		return errors.New("a count is out of range")
	case byClass != all, t.Agreement.Rows != all.Rows && t.RowsBySize == nil, byStratum.Rows != all.Rows,
		byStratum.Covered != all.Covered,
		byGroup != all && (t.Origin.Grouped || byGroup.Rows > 0):
		return errors.New("its counts do not add up")
	case t.Origin.Alpha == "" && (all.Rows > 0 || t.Ignored > 0):
		return errors.New("it does not say what made it")
	}
	return nil
}

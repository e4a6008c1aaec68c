package classify

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/diagnostics/agreement"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
)

// This file tells the user what was read, and holds what was guessed against the rows.

// Chosen is gpucal.Chosen.
type Chosen struct {
	Outputs string `json:"outputs,omitempty"`
	Labels  string `json:"labels,omitempty"`
	Classes string `json:"classes,omitempty"`
}

const wholeInput = "all of the input"

// chosen returns what a pass took from its files or frames.
func (p *pass) chosen() (c Chosen) {
	if c.Outputs = p.Files.Taken[0]; p.labels != nil {
		c.Labels = p.Files.Taken[1]
	}
	names := input.Listing(p.names)
	if c == (Chosen{}) {
		return c
	}
	if c.Outputs = cmp.Or(c.Outputs, wholeInput); p.labels != nil {
		c.Labels = cmp.Or(c.Labels, wholeInput)
	}
	switch {
	case p.names == nil:
		c.Classes = "numbered from 0, without names"
	case p.known.ClassNames != nil:
		c.Classes = names + "; from the calibrator"
	case p.ClassNames != nil || p.ClassNamesFile != "":
		c.Classes = names + "; as given"
	case p.Files.Headers != nil && !p.listed && p.Files.LabelNames == nil:
		c.Classes = names + "; from the headers"
	default:
		c.Classes = names + "; from the labels' file"
	}
	return c
}

// guesses are those of a pass that only all its rows can confirm.
type guesses struct {
	outputs string
	labels  *input.Guess
	columns *input.GuessedColumns
}

func (p *pass) guesses() guesses {
	g := guesses{p.info.Name, p.Files.GuessedLabels, p.Files.GuessedColumns}
	if p.ClassNames != nil || p.ClassNamesFile != "" {
		g.columns = nil
	}
	return g
}

// explain adds to an error in the rows that the labels were a guess.
func (g *guesses) explain(err error) error {
	if g.labels == nil || err == nil {
		return err
	}
	return fmt.Errorf("%w (%q was guessed to be the labels, among %s; if it is not, give them with %v)",
		err, g.labels.Name, g.labels.Candidates, option.Labels)
}

// check refuses the guesses that the rows do not bear out, and warns of the labels.
func (g *guesses) check(counts *agreement.Counts, warn func(string)) error {
	if doubt := counts.Doubt(); g.labels != nil && doubt != "" {
		return fmt.Errorf("%s: nothing is named like labels, and the likeliest, %q, %s; the candidates are %s; "+
			"give the true labels with %v, or confirm with %s",
			g.outputs, g.labels.Name, doubt, g.labels.Candidates, option.Labels, g.labels.Confirm)
	}
	if err := g.checkColumns(counts, warn); err != nil {
		return err
	}
	warnOfLabels(counts, warn)
	return nil
}

// checkColumns looks for a column that was taken for a class, and is no row's label.
func (g *guesses) checkColumns(counts *agreement.Counts, warn func(string)) error {
	const rowsPerClass, mostAbsent = 10, 3
	if g.columns == nil || len(counts.Labels) != len(g.columns.Headers) {
		return nil
	}
	var absent []int
	var rows int64
	for class, n := range counts.Labels {
		if rows += n; n == 0 {
			absent = append(absent, class)
		}
	}
	if rows < rowsPerClass*int64(len(counts.Labels)) || len(absent) > min(mostAbsent, len(counts.Labels)-2) {
		return nil
	}
	for _, class := range absent {
		about := fmt.Sprintf("%s: %q is taken for a class, among %s, but is the label of none of %d rows",
			g.outputs, g.columns.Headers[class], input.Listing(g.columns.Headers), rows)
		if rows < counts.Rows && !g.columns.Doubted[class] {
			continue // Those rows are only a sample.
		}
		if g.columns.Doubted[class] || counts.Tops[class] >= max(rowsPerClass, rows/20) {
			return fmt.Errorf("%s, which its values do not explain; %s", about, g.columns.ToPick)
		}
		warn(fmt.Sprintf("%s; if it is no class, %s", about, g.columns.ToPick))
	}
	return nil
}

// checkScale refuses outputs that look like probabilities on another scale, as bytes or votes do.
// They would pass for logits.
func (o *outputs) checkScale() error {
	const fewestRows = 8
	width, low, high := o.info.Width(), math.Inf(1), math.Inf(-1)
	if o.binary != "" || o.multiLabel || o.leadingRows() < fewestRows || o.look() != scores.LooksLogits {
		return nil
	}
	rounding := float64(width)
	for row := range slices.Chunk(o.leading(), width) {
		sum := 0.0
		for _, v := range row {
			if sum += float64(v); !(v >= 0) {
				return nil
			} else if float64(v) != math.Trunc(float64(v)) {
				rounding = 0
			}
		}
		low, high = min(low, sum), max(high, sum)
	}
	allAlike := slices.Equal(o.leading()[width:], o.leading()[:len(o.leading())-width])
	if low <= 1 || allAlike || high-low > 0.005*low+min(rounding, 0.25*low) {
		return nil
	}
	return fmt.Errorf("%s: its first rows are not negative and each sum to about %.4g, as scaled probabilities or "+
		"votes do; pass %v if they are, or %v", o.info.Name, (low+high)/2,
		option.Together(option.Input.Is(probs), option.Normalize), option.Input.Is(logits))
}

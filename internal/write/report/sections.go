package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/diagnostics"
)

const (
	maxWorst = 15
	lawBars  = 50
)

// Law shows the observed coverage against the probability distribution that it has without a shift.
func Law(v diagnostics.Verdict, law diagnostics.Law) Section {
	noun := "rows"
	if law.Units > 0 {
		noun = "units"
	}
	s := Section{Title: "Overall coverage", Text: fmt.Sprintf(
		"Calibration and test rows are both samples, so coverage varies by chance. "+
			"Without a shift, coverage on %s %s lies between %s and %s in %g%% of runs. Here it is %s (%s).",
		Count(v.Rows), noun, v.Percent(v.Low), v.Percent(v.High), 100*v.Confidence, v.Percent(v.Coverage), v.PText())}
	if law.Units > 0 && !v.OneSided {
		s.Text += " The bars show the least that units may be covered, so the range reaches further up."
	}
	if v.OneSided {
		s.Text += " This calibrator may cover more than the bars show, so only a shortfall is tested."
	}
	if law.Sure > 0 && law.Units == 0 {
		s.Text += fmt.Sprintf(" A threshold of +inf, which always covers, judged %s of the rows.", Count(law.Sure))
	}
	if law.Sure == law.Rows {
		return s
	}
	rows, first, last := float64(law.Rows), law.Quantile(1e-4), law.Quantile(1-1e-4)
	step, below := (last-first)/lawBars+1, law.AtMost(first-1)
	var bars []Bar
	for j := first; j <= last; j += step {
		end := min(j+step-1, law.Rows)
		through := law.AtMost(end)
		bars = append(bars, Bar{(float64(j) - 0.5) / rows, (float64(end) + 0.5) / rows, through - below})
		below = through
	}
	f := newFigure("The bars show what chance gives, and the solid line is the coverage seen. "+
		"Dashed lines bound the likely range.", "coverage", "chance")
	f.bars(bars, pale)
	f.plot.Y.Max *= 1.1
	f.mark(v.Low, ink, 1, 3, 3)
	if !v.OneSided {
		f.mark(v.High, ink, 1, 3, 3)
	}
	if v.Result == diagnostics.Plausible {
		f.mark(v.Coverage, blue, 2.5)
	} else {
		f.mark(v.Coverage, red, 2.5)
	}
	margin := (f.plot.X.Max - f.plot.X.Min) / 25
	f.plot.X.Min, f.plot.X.Max = max(-0.5/rows, f.plot.X.Min-margin), min(1+0.5/rows, f.plot.X.Max+margin)
	f.plot.X.Tick.Marker, f.plot.Y.Tick.Marker = ticks{percent: true}, ticks{percent: true}
	s.Figure = f
	return s
}

// Breakdown shows the coverage of subsets of the rows, such as classes or groups.
type Breakdown struct {
	// Noun and Plural say what a part is. Size is the heading of the column of mean sizes; if it is
	// empty, the column is left out.
	Noun, Plural, Size string
	Parts              []diagnostics.Part
	Target             float64
	// Check is what chance does not explain, and Next is what to do if coverage is uneven.
	Check diagnostics.Check
	Next  []Step
	// Subject, if set, names a part at the start of a sentence.
	Subject func(diagnostics.Part) string
}

// isShort reports whether the check found a part to fall short.
func (b Breakdown) isShort(p diagnostics.Part) bool {
	return slices.ContainsFunc(b.Check.Short, func(short diagnostics.Part) bool { return short.Name == p.Name })
}

// Section has the figure, and a table of all the parts if they are few, or else of the worst.
func (b Breakdown) Section(text string) Section {
	s := Section{Title: "Coverage by " + b.Noun, Text: text, Figure: b.Figure()}
	if len(b.Parts) <= maxWorst {
		s.Table = b.Table()
		return s
	}
	below := diagnostics.Worst(b.Parts, b.Target, len(b.Parts))
	if len(below) == 0 {
		return s
	}
	caption := fmt.Sprintf("%s of %s %s are below the target, as up to about half would be by chance. "+
		"The clearest come first.", Count(len(below)), Count(len(b.Parts)), b.Plural)
	b.Parts = below[:min(maxWorst, len(below))]
	s.Table = b.Table()
	s.Table.Caption = strings.TrimSpace(caption + " " + s.Table.Caption)
	return s
}

// dots draws the coverage of a few parts, from the top down, with their intervals.
func (b Breakdown) dots() *Figure {
	caption := "Coverage with its 95% interval. The dashed line is the target."
	if len(b.Check.Short) > 0 {
		caption += " Red marks a shortfall that chance does not explain."
	}
	var ranges []Range
	for _, p := range b.Parts {
		low, high := p.Interval()
		ranges = append(ranges, Range{p.Name, p.Coverage, low, high, b.isShort(p)})
	}
	f := Ranges(caption, Axis{"coverage", true}, ranges).MarkX(b.Target)
	f.plot.X.Min, f.plot.X.Max = max(0, f.plot.X.Min-0.01), min(1, f.plot.X.Max+0.01)
	return f
}

// Figure has a dot for each of a few parts, or else a histogram of their coverage.
func (b Breakdown) Figure() *Figure {
	if len(b.Parts) <= diagnostics.ManyParts {
		return b.dots()
	}
	const bins = 20
	bars := make([]Bar, bins)
	for i := range bars {
		bars[i] = Bar{From: float64(i) / bins, To: float64(i+1) / bins}
	}
	var rows int64
	for _, p := range b.Parts {
		bars[min(bins-1, int(p.Coverage*bins+1e-9))].Height += 1 / float64(len(b.Parts))
		rows += cmp.Or(p.Units, p.Rows)
	}
	caption := fmt.Sprintf("The coverage of %s %s. The dashed line is the target.", Count(len(b.Parts)), b.Plural)
	if each := float64(rows) / float64(len(b.Parts)); each < 100 {
		caption += fmt.Sprintf(" With %.1f rows to a %s on average, chance alone spreads them widely.", each, b.Noun)
	}
	f := Histogram(caption, "coverage", "share of "+b.Plural, bars)
	f.plot.X.Tick.Marker = ticks{percent: true}
	f.mark(b.Target, ink, 1, 3, 3)
	return f
}

// Table lists every part.
func (b Breakdown) Table() *Table {
	t := &Table{Head: []string{b.Noun, "rows", "coverage", "95% interval"}, Bold: map[int]bool{}}
	if b.Size != "" {
		t.Head = append(t.Head, b.Size)
	}
	for i, p := range b.Parts {
		if t.Bold[i] = b.isShort(p); t.Bold[i] {
			t.Caption = "Bold marks a shortfall that chance does not explain."
		}
		low, high := p.Interval()
		interval := fmt.Sprintf("%.1f–%s", 100*low, Percent(high))
		row := []string{shorten(p.Name, 120), Count(p.Rows), Percent(p.Coverage), interval, Number(p.MeanSize)}
		t.Rows = append(t.Rows, row[:len(t.Head)])
	}
	return t
}

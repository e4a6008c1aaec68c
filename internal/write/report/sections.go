package report

import (
	"cmp"
	"fmt"

	"github.com/gpucal/gpucal/internal/diagnostics"
)

const (
	maxDots  = 30 // parts that are shown one by one
	maxWorst = 15
	lawBars  = 50
)

// Law shows the observed coverage against the probability distribution that it has without a shift.
func Law(v diagnostics.Verdict, law diagnostics.Law) Section {
	noun := "rows"
	if law.Units > 0 {
		noun = "units"
	}
	s := Section{Title: "Coverage against its law", Text: fmt.Sprintf(
		"Calibration and test rows are both samples, so coverage varies by chance. "+
			"Without a shift, coverage on %s %s lies between %s and %s in %g%% of runs.",
		Count(v.Rows), noun, v.Percent(v.Low), v.Percent(v.High), 100*v.Confidence)}
	if law.Units > 0 && !v.OneSided {
		s.Text += " The bars show the least that units may be covered, so the range reaches further up."
	}
	if v.OneSided {
		s.Text += " This calibrator may cover more than the law below, so only a shortfall is tested."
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
	f := newFigure("The bars are the law, and the solid line is the coverage seen. "+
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
}

// Figure has a dot for each of a few parts, or else a histogram of their coverage.
func (b Breakdown) Figure() *Figure {
	if len(b.Parts) <= maxDots {
		return dots(b.Parts, b.Target)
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
	t := &Table{Head: []string{b.Noun, "rows", "coverage", "95% interval"}}
	if b.Size != "" {
		t.Head = append(t.Head, b.Size)
	}
	for _, p := range b.Parts {
		low, high := p.Interval()
		interval := fmt.Sprintf("%.1f–%s", 100*low, Percent(high))
		row := []string{shorten(p.Name, 120), Count(p.Rows), Percent(p.Coverage), interval, Number(p.MeanSize)}
		t.Rows = append(t.Rows, row[:len(t.Head)])
	}
	return t
}

// Worst lists the parts that most clearly fall short of the target.
func (b Breakdown) Worst() Section {
	s := Section{Title: "Worst " + b.Plural, Text: fmt.Sprintf("No %s is below the target.", b.Noun)}
	short := diagnostics.Worst(b.Parts, b.Target, len(b.Parts))
	if len(short) == 0 {
		return s
	}
	s.Text = fmt.Sprintf("Below the target: %s of %s %s. "+
		"Some are by chance, so the clearest come first, by the top of their intervals.",
		Count(len(short)), Count(len(b.Parts)), b.Plural)
	b.Parts = short[:min(maxWorst, len(short))]
	if b.Parts[0].Rows < 10 {
		s.Text += " With so few rows each, the list says little."
	}
	s.Table = b.Table()
	return s
}

// Slab describes the worst slab.
func Slab(slab *diagnostics.Slab, target float64) Section {
	part := diagnostics.Tally{Rows: slab.Rows, Covered: slab.Covered}.Part("held-out half")
	finding := "That is no clear sign of a weak region."
	if _, high := part.Interval(); high < target {
		finding = "That is clearly below the target: coverage depends on the features."
	}
	return Section{
		Title: "Worst slab",
		Text: fmt.Sprintf("Half of a sample of %s rows was searched for the slab of feature space "+
			"with the least coverage. On the other half, that slab covers %s. %s",
			Count(slab.SampleRows), Percent(slab.Coverage), finding),
		Table: Breakdown{Noun: "slab", Parts: []diagnostics.Part{part}}.Table(),
	}
}

package report

import (
	"fmt"
	"math"
	"strconv"

	"github.com/gpucal/gpucal/internal/diagnostics"
)

// Slab is the worst slab, with what a reader needs to know it by.
type Slab struct {
	*diagnostics.Slab
	Features []diagnostics.SlabFeature
	// Names has one for each feature, or is nil.
	Names []string
}

func (s Slab) name(f diagnostics.SlabFeature) string {
	if len(s.Names) == len(s.Direction) && s.Names[f.Index] != "" {
		return s.Names[f.Index]
	}
	return "feature " + strconv.Itoa(f.Index)
}

// Region says which rows are in the slab, in words that follow "rows".
func (s Slab) Region() string {
	switch len(s.Features) {
	case 0:
		return "with any features, since none varies"
	case 1:
		f := s.Features[0]
		from, to := s.Low/s.Direction[f.Index], s.High/s.Direction[f.Index]
		if from == to {
			return fmt.Sprintf("with %s equal to %.6g", quote(s.name(f)), from)
		}
		return fmt.Sprintf("with %s from %.6g to %.6g", quote(s.name(f)), min(from, to), max(from, to))
	}
	var names []string
	for _, f := range s.Features[:min(3, len(s.Features))] {
		names = append(names, quote(s.name(f)))
	}
	return "in one range of a mix of features, chiefly " + join(names, "and")
}

// Part returns the outcome on the rows that did not choose the slab.
func (s Slab) Part() diagnostics.Part {
	return diagnostics.Tally{Rows: s.Rows, Covered: s.Covered}.Part("slab")
}

// Section describes the slab, and lists its heaviest features.
func (s Slab) Section() Section {
	const most = 8
	low, high := s.Part().Interval()
	section := Section{Title: "Worst slab", Text: fmt.Sprintf(
		"A slab is a slice of the rows by their features. Half of a sample of %s rows was searched for the slab "+
			"with the least coverage. That is the rows %s. On the other half it has %s (95%% interval %.1f–%s).",
		Count(s.SampleRows), s.Region(), coverageOf(s.Part()), 100*low, Percent(high))}
	if len(s.Features) == 0 {
		return section
	}
	t := &Table{
		Caption: "Weights are for standardised features.",
		Head:    []string{"feature", "weight", "mean in the slab", "mean of all rows"},
	}
	if s.Names == nil {
		t.Caption += " Features are numbered from 0; those in a table with a header go by their names."
	}
	if len(s.Features) > most {
		t.Caption += fmt.Sprintf(" These are the heaviest %d of %s.", most, Count(len(s.Features)))
	}
	for _, f := range s.Features[:min(most, len(s.Features))] {
		scale := max(math.Abs(f.Inside), math.Abs(f.Overall))
		t.Rows = append(t.Rows, []string{
			shorten(s.name(f), 120), fmt.Sprintf("%+.2f", f.Weight),
			rounded(f.Inside, scale), rounded(f.Overall, scale),
		})
	}
	section.Table = t
	return section
}

// rounded writes x to the fourth digit of scale.
func rounded(x, scale float64) string {
	step := math.Pow(10, math.Floor(math.Log10(scale))-3)
	if math.Abs(x) <= step/2 {
		return "0"
	}
	return fmt.Sprintf("%.6g", math.Round(x/step)*step)
}

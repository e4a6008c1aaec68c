package classify

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// What numeric labels are, when the class names count from 1 and so could be read either way.
const (
	namesLabels = "names"
	indexLabels = "indices"
)

// labelReader reads the true classes of a pass.
type labelReader struct {
	*engine.Labeler
	reading *Reading
	// are is namesLabels or indexLabels, once that is in doubt and has been settled.
	are string
	// first has the first labels while it is in doubt.
	first []float64
	// permuted says that the names are the labels' own numbers in another order.
	permuted bool
	// unordered says that the outputs are JSON keys in no fixed order.
	unordered bool
}

// open returns the side that decodes the labels.
func (r *labelReader) open(s source.Source, stored dtype.Type, o *outputs) (engine.Side, error) {
	text := stored == dtype.Text
	if text && o.names == nil {
		// Headers like class_0 are worth keeping only if the labels use them.
		o.names = o.headers
	}
	if width := o.info.Width(); s.Info().Width() == width && !text && !o.multiLabel && !o.listed {
		var err error
		if s, err = engine.CheckOneHot(s, scores.SampleRows(width)); err != nil {
			return engine.Side{}, err
		}
	}
	if r.Labeler != nil && r.StoredAsText == text && slices.Equal(r.Headers, o.headers) {
		return r.Side(s)
	}
	if !text && s.Info().Width() == 1 && !o.multiLabel && !o.listed {
		base, ordered := numbering(o.names)
		r.permuted = base == r.reading.LabelBase && !ordered
		if base == 1 && r.reading.LabelBase == 0 && r.are == "" {
			r.first, s = engine.PeekLabels(s, 1024)
		}
	}
	r.Labeler = engine.NewLabeler(engine.Labeling{
		Outputs: o.info.Name, Classes: o.allClasses(), Base: r.reading.LabelBase,
		Names: o.names, Headers: o.headers, StoredAsText: text, Ignore: r.reading.IgnoreLabels,
		ByName: r.are == namesLabels && r.reading.LabelBase == 0, Several: o.multiLabel, Unordered: r.unordered,
	})
	return r.Side(s)
}

// numbering returns 0 or 1 if the names are the whole numbers from there on, and otherwise −1.
// It also reports whether they are in order.
func numbering(names []string) (base int, ordered bool) {
	numbers := make([]int, len(names))
	for i, name := range names {
		var err error
		if numbers[i], err = strconv.Atoi(strings.TrimSuffix(name, ".0")); err != nil {
			return -1, false
		}
	}
	if len(numbers) == 0 {
		return -1, false
	}
	base = slices.Min(numbers)
	if base < 0 || base > 1 || slices.Max(numbers) != base+len(names)-1 {
		return -1, false
	}
	return base, slices.IsSorted(numbers)
}

// settle decides what the labels are, if that is in doubt, now that the outputs can be seen. It
// tells the user. r may be nil.
func (r *labelReader) settle(p *engine.Pass, o *outputs) (err error) {
	if r != nil && r.permuted {
		p.Warn(fmt.Sprintf("the class names are the numbers of the classes in another order, and a label is "+
			"read as the number of a column and not as a name, so label %d is the class named %q; "+
			"if the labels are names, give them as text", r.Base, o.names[0]))
	}
	if r == nil || r.first == nil {
		return nil
	}
	names, sure := r.areNames(o)
	tell := p.Note
	if !sure {
		tell = p.Warn
	}
	if !names {
		r.are = indexLabels
		tell("the class names count from 1 but the labels seem to count from 0, so label 0 is the first class")
		return nil
	}
	tell(fmt.Sprintf("the labels are matched to the class names, which count from 1, so label %s is the first "+
		"class; if the labels count from 0, give names that are not numbers", o.names[0]))
	how := r.Labeling
	how.ByName = true
	r.are, r.Labeler = namesLabels, engine.NewLabeler(how)
	p.Feed.Sides[0], err = r.Side(p.Feed.Sides[0].Source)
	return err
}

// areNames judges whether the first labels are names or indices. A label that can only be one of
// them is proof. Otherwise it goes by which reading agrees more often with the top class.
func (r *labelReader) areNames(o *outputs) (names, sure bool) {
	classes, lead := o.info.Width(), 0
	for i, label := range r.first {
		text := strconv.FormatFloat(label, 'f', -1, 64)
		switch {
		case slices.Contains(r.Ignore, text):
		case label == 0 || label == float64(classes):
			return label != 0, true
		case i < o.leadingRows():
			row := o.leading()[i*classes:][:classes]
			top := slices.Index(row, slices.Max(row))
			if top >= 0 && strings.TrimSuffix(o.names[top], ".0") == text {
				lead++
			}
			if float64(top) == label {
				lead--
			}
		}
	}
	// By chance alone, the lead is about the square root of the rows that agree.
	return lead >= 0, lead*lead > 4*len(r.first)/classes+4
}

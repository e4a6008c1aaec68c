package input

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/source"
)

// Shaped is what is known of an input before its rows are laid out.
type Shaped struct {
	Name string
	// Shapes has the shape of each shard or batch that has rows, as it is stored.
	Shapes [][]int64
	// InFiles says that leading axes of length 1 are dropped, unless the input is split.
	InFiles bool
}

// Without returns the description of the input's positions.
func (s *Shaped) Without(classAxis int) *Shaped {
	positions := &Shaped{Name: s.Name}
	for _, shape := range s.Shapes {
		positions.Shapes = append(positions.Shapes, source.WithoutAxis(shape, classAxis))
	}
	return positions
}

// Matches reports whether two inputs have the same units of the same shapes, apart from axes of
// length 1. They may be cut into shards differently.
func (s *Shaped) Matches(other *Shaped) bool {
	return slices.EqualFunc(s.joined(), other.joined(), slices.Equal)
}

// joined returns the shapes without their axes of length 1, and with neighbours of one shape as one.
func (s *Shaped) joined() (shapes [][]int64) {
	for _, shape := range s.Shapes {
		unit := slices.DeleteFunc(slices.Clone(shape[1:]), func(n int64) bool { return n == 1 })
		if last := len(shapes) - 1; last >= 0 && slices.Equal(shapes[last][1:], unit) {
			shapes[last][0] += shape[0]
		} else {
			shapes = append(shapes, append([]int64{shape[0]}, unit...))
		}
	}
	return shapes
}

// String gives the name and the shape, or the first few shapes.
func (s *Shaped) String() string {
	var shapes []string
	for _, shape := range s.Shapes[:min(3, len(s.Shapes))] {
		shapes = append(shapes, source.ShapeText(shape))
	}
	switch n := len(s.Shapes); {
	case n == 1:
		return s.Name + " has shape " + shapes[0]
	case n > len(shapes):
		shapes = append(shapes, fmt.Sprintf("and %d more", n-len(shapes)))
	}
	return s.Name + " has pieces of shape " + strings.Join(shapes, ", ")
}

// Splitting says how to read the positions of outputs and labels as rows.
type Splitting struct {
	// Outputs and Labels are their class axes, or source.NoClassAxis.
	Outputs, Labels int
}

// shaped describes a request, which is in memory or else in parts.
func (opened *Opened) shaped(r int, parts []*part) *Shaped {
	if s := opened.Sources[r]; s != nil {
		return &Shaped{Name: s.Info().Name, Shapes: s.Info().Shapes()}
	}
	in := &Shaped{Name: parts[0].info.Name, InFiles: true}
	for _, p := range parts {
		in.Shapes = append(in.Shapes, p.storedShape())
	}
	return in
}

// storedShape returns a part's shape with its leading axes of length 1.
func (p *part) storedShape() []int64 {
	return append(slices.Repeat([]int64{1}, p.pick.Skip), p.info.Shape...)
}

// split asks how the outputs are laid out. If they have positions, it makes those the rows of the
// outputs, of the labels, and of any other input in the shape of the positions.
func (opened *Opened) split(requests []Request, parts [][]*part, o *Options) error {
	if o.Axes == nil {
		return nil
	}
	outputs, labels := opened.shaped(0, parts[0]), (*Shaped)(nil)
	if len(requests) > 1 && requests[1].Role == Labels {
		labels = opened.shaped(1, parts[1])
	}
	how, err := o.Axes(outputs, labels)
	if how == nil || err != nil {
		return err
	}
	opened.Grid = &source.Grid{ClassAxis: how.Outputs, Shapes: outputs.Shapes}
	for r, request := range requests {
		classAxis := source.NoClassAxis
		switch {
		case request.Role == ClassIDs && !slices.EqualFunc(opened.shaped(r, parts[r]).Shapes, outputs.Shapes,
			slices.Equal):
			return fmt.Errorf("%v but %v; give the class of each value, in the same shape", outputs,
				opened.shaped(r, parts[r]))
		case request.Role == Outputs || request.Role == ClassIDs:
			classAxis = how.Outputs
		case request.Role == Labels:
			classAxis = how.Labels
		case !opened.shaped(r, parts[r]).Matches(outputs.Without(how.Outputs)):
			opened.perUnit = append(opened.perUnit, r)
			continue
		}
		if s := opened.Sources[r]; s != nil {
			opened.Sources[r] = source.Split(s, classAxis)
		}
		for _, p := range parts[r] {
			p.info.Shape = p.storedShape()
			p.info, p.split = source.SplitInfo(p.info, classAxis), true
			p.pick.Skip, p.pick.ClassAxis = 0, classAxis
		}
	}
	return nil
}

// repeat spreads the inputs that have a row for each unit over the unit's positions.
func (opened *Opened) repeat(requests []Request) error {
	for _, r := range opened.perUnit {
		info, units := opened.Sources[r].Info(), opened.Grid.Units()
		switch rows := info.Rows(); {
		case rows == units || rows == source.Unknown:
			opened.Sources[r] = source.Repeat(opened.Sources[r], opened.Grid)
		case rows != opened.Grid.Positions():
			return fmt.Errorf("%s has shape %s, but the outputs have %d units on their first axis; "+
				"give the %s with one for each of those, or in the shape of the labels",
				info.Name, source.ShapeText(info.Shape), units, requests[r].Noun)
		}
	}
	return nil
}

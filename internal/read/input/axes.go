package input

import (
	"slices"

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
	onPositions := func(shape, whole []int64) bool { return slices.Equal(shape, source.WithoutAxis(whole, how.Outputs)) }
	for r, request := range requests {
		classAxis := source.NoClassAxis
		switch {
		case request.Role == Outputs:
			classAxis = how.Outputs
		case request.Role == Labels:
			classAxis = how.Labels
		case !slices.EqualFunc(opened.shaped(r, parts[r]).Shapes, outputs.Shapes, onPositions):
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

package source

import "slices"

// Grid describes outputs that have more axes than rows and classes. Axis 0 counts the units, such as
// images or sequences. A position, such as a pixel or a token, is an index on every axis but that of
// the classes. The positions, in C order, are the rows that [Split] gives.
type Grid struct {
	// ClassAxis counts from the first axis. It is NoClassAxis if each value is a position.
	ClassAxis int
	// Shapes has the shape of each shard or batch.
	Shapes [][]int64
}

// NoClassAxis stands for the class axis of an array that has none, such as labels.
const NoClassAxis = 0

// WithoutAxis returns the shape of the positions of an array.
func WithoutAxis(shape []int64, classAxis int) []int64 {
	if classAxis == NoClassAxis {
		return shape
	}
	return slices.Delete(slices.Clone(shape), classAxis, classAxis+1)
}

// Count returns the number of values in a shape.
func Count(shape []int64) int64 {
	n := int64(1)
	for _, length := range shape {
		n *= length
	}
	return n
}

// Shape returns that of all the shards as one array, or nil if they differ past the first axis.
func (g *Grid) Shape() []int64 {
	whole := slices.Clone(g.Shapes[0])
	for _, shape := range g.Shapes[1:] {
		if !slices.Equal(shape[1:], whole[1:]) {
			return nil
		}
		whole[0] += shape[0]
	}
	return whole
}

// Units returns the number of units.
func (g *Grid) Units() (n int64) {
	for _, shape := range g.Shapes {
		n += shape[0]
	}
	return n
}

// Positions returns the number of positions.
func (g *Grid) Positions() (n int64) {
	for _, shape := range g.Shapes {
		n += Count(WithoutAxis(shape, g.ClassAxis))
	}
	return n
}

// Splitter is a source that can give its positions as rows without reading a whole unit at once.
type Splitter interface {
	// Split is [Split]. It is called before any row is read, and the source is then used only
	// through the result. It may return nil, which leaves the work to Split.
	Split(classAxis int) Source
}

// SplitInfo describes the positions of an array as rows: (positions, classes), or (positions) if it
// has no class axis.
func SplitInfo(info Info, classAxis int) Info {
	split := Info{Name: info.Name, Shape: []int64{0}, Type: info.Type}
	for _, shape := range info.Shapes() {
		split.Shape[0] += Count(WithoutAxis(shape, classAxis))
	}
	if info.Rows() == Unknown {
		split.Shape[0] = Unknown
	}
	if classAxis != NoClassAxis {
		split.Shape = append(split.Shape, info.Shape[classAxis])
	}
	return split
}

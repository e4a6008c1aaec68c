package classify

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// This file decides whether outputs have positions, such as pixels or tokens, and on which axis
// their classes lie.

// Layout is the axes of the calibration outputs, if those had positions.
type Layout struct {
	Axes int `json:"axes,omitempty"`
	// ClassAxis counts from the first. It is source.NoClassAxis for binary masks.
	ClassAxis int `json:"class_axis,omitempty"`
}

func layoutOf(grid *source.Grid) Layout {
	if grid == nil {
		return Layout{}
	}
	return Layout{len(grid.Shapes[0]), grid.ClassAxis}
}

// axes is the question of one pass.
type axes struct {
	outputs, labels *input.Shaped // labels may be nil
	// told is the class axis that the user gave, or 0.
	told       int
	known      *Calibrator
	multiLabel bool
	note       func(string)
}

// isFlat reports whether a shape is rows by classes, apart from axes of length 1.
func isFlat(shape []int64, dropLeading bool) bool {
	for dropLeading && len(shape) > 2 && shape[0] == 1 {
		shape = shape[1:]
	}
	long := 0
	for _, n := range shape[1:] {
		if n != 1 {
			long++
		}
	}
	return long <= 1
}

func (a *axes) all(test func(shape []int64) bool) bool {
	return !slices.ContainsFunc(a.outputs.Shapes, func(shape []int64) bool { return !test(shape) })
}

// decide returns how to split the outputs, or nil if they are rows by classes.
func (a *axes) decide() (*input.Splitting, error) {
	shape, stored := a.outputs.Shapes[0], a.known.Layout
	n := len(shape)
	masks := stored.Axes > 0 && stored.ClassAxis == source.NoClassAxis
	switch {
	case a.told != 0 && (a.told >= max(2, n) || a.told <= -max(2, n)):
		return nil, fmt.Errorf("%v, so %v cannot be %d; the first axis counts the examples, so give another",
			a.outputs, option.ClassAxis, a.told)
	case a.labels != nil && shape[0] == 0:
		return nil, nil
	case a.all(func(s []int64) bool { return len(s) <= 2 }) && (!masks || n != 2 || shape[1] == 1):
		return nil, nil
	case a.told == 0 && stored.Axes != n && !masks && a.staysFlat():
		return nil, nil
	case !a.all(func(s []int64) bool { return len(s) == n }):
		return nil, fmt.Errorf("%v; give every piece the same axes", a.outputs)
	}
	axis := (a.told + n) % n
	switch {
	case a.told != 0:
	case masks && (a.labels == nil || n > 2) || stored.Axes == n:
		axis = stored.ClassAxis
	case a.known.Classes != 0:
		return nil, a.unlikeCalibration()
	default:
		var err error
		if axis, err = a.infer(); err != nil {
			return nil, err
		}
	}
	return a.along(axis)
}

// staysFlat reports whether the outputs are rows by classes with some axes of length 1.
func (a *axes) staysFlat() bool {
	if a.all(func(s []int64) bool { return isFlat(s, false) }) {
		return true
	}
	// Several labels to a row would make one image of a mask look like rows by classes.
	if a.multiLabel && a.known.Classes == 0 || !a.all(func(s []int64) bool { return isFlat(s, a.outputs.InFiles) }) {
		return false
	}
	if a.known.Classes == 0 && len(a.labels.Shapes[0]) > 1 {
		a.note(fmt.Sprintf("%v, which is read as independent rows by classes; if the first axis counts "+
			"sequences or images, pass %v", a.outputs, option.ClassAxis.Is(-1)))
	}
	return true
}

func (a *axes) unlikeCalibration() error {
	shape, had := a.outputs.Shapes[0], max(2, a.known.Axes)
	advice := fmt.Sprint("or say which axis has the classes with ", option.ClassAxis)
	if axis := slices.Index(shape[1:], int64(a.known.Classes)); axis >= 0 {
		advice = fmt.Sprint("or pass ", option.ClassAxis.Is(axis+1), " if the classes are there")
	}
	return fmt.Errorf("%v, but the calibration outputs had %d axes, of which the first counted the examples; "+
		"give the same axes, %s", a.outputs, had, advice)
}

// infer finds the axis that the labels lack.
func (a *axes) infer() (int, error) {
	if a.labels.Matches(a.outputs) {
		if a.multiLabel {
			return source.NoClassAxis, nil
		}
		return 0, fmt.Errorf("%v and %v, so the labels lack no axis; "+
			"for binary masks or several labels to a position, "+
			"pass %v, and for one-hot labels, give their axis as %v",
			a.outputs, a.labels, option.Task.Is("multilabel"), option.ClassAxis)
	}
	switch fits := a.lacked(); len(fits) {
	case 0:
		return 0, a.mismatch()
	case 1:
		return fits[0], nil
	default:
		return 0, fmt.Errorf("%v and %v, so the classes could be on axis %d or %d; say which with %v or %v",
			a.outputs, a.labels, fits[0], fits[len(fits)-1],
			option.ClassAxis.Is(fits[0]), option.ClassAxis.Is(fits[len(fits)-1]))
	}
}

// lacked returns the axes of the outputs without which they have the shape of the labels.
func (a *axes) lacked() (fits []int) {
	first := a.outputs.Shapes[0]
	for axis := 1; axis < len(first); axis++ {
		if a.all(func(s []int64) bool { return s[axis] == first[axis] }) && a.labels.Matches(a.outputs.Without(axis)) {
			fits = append(fits, axis)
		}
	}
	return fits
}

func (a *axes) mismatch() error {
	out, in := a.outputs.Shapes[0], a.labels.Shapes[0]
	remedy := "give labels in the shape of the outputs without their class axis, with the examples on the first axis"
	switch {
	case slices.Equal(in, out[1:]):
		remedy = "the first axis counts the examples, so give one image a first axis of length 1, as x[None] does"
	case len(in) > 1 && len(in) >= len(out)-1 && in[0] == out[0]:
		remedy = "if they differ in resolution or length, resize the outputs to the size of the labels first, " +
			"as the model's own evaluation does"
	}
	return fmt.Errorf("%v but %v, which is not that shape without one axis of classes; %s", a.outputs, a.labels, remedy)
}

// along checks the shapes against a class axis.
func (a *axes) along(axis int) (*input.Splitting, error) {
	first, how := a.outputs.Shapes[0], &input.Splitting{Outputs: axis}
	if axis != source.NoClassAxis {
		if !a.all(func(s []int64) bool { return s[axis] == first[axis] }) {
			return nil, fmt.Errorf("%v, which differ in their classes on axis %d; give the outputs of one model",
				a.outputs, axis)
		}
		classes := int64(a.known.Classes)
		if other := slices.Index(first[1:], classes); other >= 0 && first[axis] != classes {
			return nil, fmt.Errorf("%v, with %d classes on axis %d, but %s has %d; pass %v if they are there",
				a.outputs, first[axis], axis, a.known.name(), classes, option.ClassAxis.Is(other+1))
		}
		if first[axis] == 1 && !a.multiLabel {
			return nil, fmt.Errorf("%v, with one class on axis %d; for binary masks, pass %v",
				a.outputs, axis, option.Task.Is("multilabel"))
		}
	}
	switch {
	case a.labels == nil || a.labels.Matches(a.outputs.Without(axis)):
	case a.labels.Matches(a.outputs) && len(a.labels.Shapes[0]) == len(first):
		how.Labels = axis
	case a.lacked() != nil:
		return nil, fmt.Errorf("%v and %v, so the classes are not on axis %d; pass %v",
			a.outputs, a.labels, axis, option.ClassAxis.Is(a.lacked()[0]))
	default:
		return nil, a.mismatch()
	}
	return how, nil
}

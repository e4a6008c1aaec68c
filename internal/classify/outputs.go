package classify

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// outputs describes a model's outputs, once they are open.
type outputs struct {
	info           source.Info
	names, headers []string
	// binary is what they were taken for, if they were one column.
	binary scores.Look
	// presumed says that they are one column of a few values in [0, 1], taken for logits.
	presumed bool
	// multiLabel says that a row may have any number of true labels.
	multiLabel bool
	// listed says that they are only each row's top values.
	listed bool
	// grid is set if the rows are positions, and planar if those may come in a plane for each class.
	grid   *source.Grid
	planar bool
	// rowsOnly says that the work needs each row in one piece.
	rowsOnly bool
	// empty says that they are a batch of no rows.
	empty bool

	// tensors is their source, if they lie on a GPU.
	tensors *device.Tensors
	// sample returns some rows as float32. It is nil if the rows can be read only in order.
	sample func(first, rows int) []float32
	// sampleErr is why a sample could not be copied from a GPU. It then held zeros.
	sampleErr error
	// head holds the rows that detection goes by. Use leading, which fills it from sample.
	head []float32
}

// open checks the outputs' shape, and returns them as floats with a column for each class. told
// is the kind that the user gave.
func (o *outputs) open(s source.Source, files *input.Opened, known *Calibrator, told string) (source.Source, error) {
	if known.areOwnScores(s.Info()) {
		o.info, o.names = s.Info(), nil
		return s, nil
	}
	if err := checkOutputs(s.Info()); err != nil {
		return nil, err
	}
	if o.grid = files.Grid; o.grid != nil && s.Info().Width() > 1 {
		o.planar = true
	}
	if o.listed && s.Info().Width() < 2 {
		return nil, fmt.Errorf("%s: it has one value in each row; with %v, list at least 2", s.Info().Name,
			option.ClassIDs)
	}
	o.sample = o.sampler(s)
	if o.sample == nil {
		s = asFloats(s)
	}
	if s.Info().Width() == 1 && !o.multiLabel {
		s = o.widenBinary(s, known.Kind, told)
	}
	o.info, o.headers = s.Info(), files.Headers
	if o.listed { // Its headers are ranks, and not classes.
		o.headers = nil
	} else if o.names == nil {
		o.names = files.Names
	}
	if o.names == nil && (len(files.LabelNames) == o.info.Width() || o.listed) {
		o.names = files.LabelNames
	}
	switch {
	case known.Classes != 0 && o.info.Width() != known.Classes:
		return nil, &classCountError{o.info, o.binary != ""}
	case o.empty || known.ClassNames != nil: // Those names have been checked.
		return s, nil
	}
	return s, checkNames(o.names, o.allClasses(), o.info.Name)
}

// fewInOneColumn is so few that the logits of a binary model may all lie in [0, 1] by chance.
const fewInOneColumn = 16

// widenBinary makes two classes of one column. That is a probability, unless
// the user says logits, or the calibrator does and the values bear it out or are too few to.
func (o *outputs) widenBinary(s source.Source, known, told string) source.Source {
	head, s := source.Peek(s, scores.SampleRows(1))
	outside := slices.ContainsFunc(head, func(v float32) bool { return v < 0 || v > scores.MaxProbability })
	o.binary = scores.LooksProbs
	o.presumed = told == auto && known == logits && !outside && len(head) < fewInOneColumn
	if told == logits || told == auto && known == logits && outside || o.presumed {
		o.binary = scores.LooksLogits
	}
	return asTwoClasses(s, o.binary == scores.LooksLogits)
}

// peek reads the leading rows of outputs that can be read only in order, and returns a source that still
// starts at row 0.
func (o *outputs) peek(s source.Source) source.Source {
	if o.sample == nil {
		o.head, s = source.Peek(s, scores.SampleRows(o.info.Width()))
	}
	return s
}

// leading returns the rows that detection goes by.
func (o *outputs) leading() []float32 {
	if o.head == nil && o.sample != nil {
		o.head = o.sample(0, o.leadingRows())
	}
	return o.head
}

// leadingRows returns the number of rows that leading does.
func (o *outputs) leadingRows() int {
	if o.sample == nil {
		return len(o.head) / o.info.Width()
	}
	return int(min(o.info.Rows(), int64(scores.SampleRows(o.info.Width()))))
}

// sampler returns the function for sample, or nil.
func (o *outputs) sampler(s source.Source) func(first, rows int) []float32 {
	width, element := s.Info().Width(), s.Info().Type
	if tensors, ok := s.(*device.Tensors); ok && tensors.Obstacle() == "" {
		return func(first, rows int) []float32 {
			values, err := tensors.Sample(first, rows)
			if err != nil {
				values, o.sampleErr = make([]float32, rows*width), err
			}
			return values
		}
	}
	all := source.Bytes(s)
	if all == nil || !element.IsFloat() || width == 1 {
		return nil
	}
	return func(first, rows int) []float32 {
		data := all[first*width*element.Size():][:rows*width*element.Size()]
		if element == dtype.Float32 {
			return dtype.View[float32](data)
		}
		values := make([]float32, rows*width)
		dtype.Convert(values, data, element)
		return values
	}
}

// look says what the leading rows look like.
func (o *outputs) look() scores.Look {
	if o.binary != "" {
		return o.binary
	}
	if o.multiLabel {
		return lookOfValues(o.leading())
	}
	if o.listed {
		return lookOfListed(o.leading(), o.info.Width())
	}
	return o.rowLooks().Verdict()
}

// rowLooks says of each leading row whether it looks like logits or probabilities. It is empty
// for one-column input, for several labels to a row, and for listed classes.
func (o *outputs) rowLooks() scores.RowLooks {
	if o.binary != "" || o.multiLabel || o.listed {
		return ""
	}
	return scores.LookAt(o.leading(), o.info.Width())
}

// glance reports whether the first and the last leading row both have a look. Looking
// at all of them would cost more than scoring them does.
func (o *outputs) glance(want scores.Look) bool {
	looks := func(row int) bool { return scores.Detect(o.sample(row, 1), o.info.Width()) == want }
	last := o.leadingRows() - 1
	return o.sample != nil && last >= 0 && looks(0) && (last == 0 || looks(last))
}

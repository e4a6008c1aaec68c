package classify

import (
	"fmt"
	"math"
	"slices"

	"github.com/gpucal/gpucal/internal/engine"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// checkOutputs returns an error unless info could be a model's outputs.
func checkOutputs(info source.Info) error {
	about := fmt.Sprintf("%s: it holds %v values in shape %s", info.Name, info.Type, source.ShapeText(info.Shape))
	switch width := info.Width(); {
	case info.Type == dtype.Text:
		return fmt.Errorf("%s, but outputs are numbers; check that the outputs come first", about)
	case width == 1 && !info.Type.IsFloat():
		return fmt.Errorf("%s, which looks like labels; "+
			"check that the outputs come first and the labels after %v, with any glob in quotes", about, option.Labels)
	case width < 1 || width > scores.MaxClasses:
		return fmt.Errorf("%s, but there must be 2 to %d classes; check that each example is a row",
			about, scores.MaxClasses)
	}
	return nil
}

// asFloats turns any spans of integers, such as quantised logits, into float32.
func asFloats(s source.Source) source.Source {
	info := s.Info()
	if !info.Type.IsFloat() {
		info.Type = dtype.Float32
	}
	return source.Map(s, info, func(t dtype.Type) (dtype.Type, func(dst, src []byte)) {
		if t.IsFloat() {
			return t, nil
		}
		return dtype.Float32, func(dst, src []byte) { dtype.Convert(dtype.View[float32](dst), src, t) }
	})
}

// asTwoClasses widens one column to two classes: a logit z to [0, z], or a probability
// p to [1 − p, p].
func asTwoClasses(s source.Source, areLogits bool) source.Source {
	info := source.Info{Name: s.Info().Name, Shape: []int64{s.Info().Rows(), 2}, Type: dtype.Float32}
	return source.Map(s, info, func(t dtype.Type) (dtype.Type, func(dst, src []byte)) {
		return dtype.Float32, func(dst, src []byte) {
			out := dtype.View[float32](dst)
			given := out[len(out)/2:]
			dtype.Convert(given, src, t)
			for i, v := range given {
				other := 1 - v
				if areLogits || v > 1 && v <= 1+scores.SumTolerance {
					other = 0
				}
				out[2*i], out[2*i+1] = other, v
			}
		}
	})
}

// sameKind returns a check for each shard in turn. It refuses probabilities among
// logits, which are valid logits too and so would pass the check on each row.
func sameKind() func(source.Source) (source.Source, error) {
	seen := map[bool]string{}
	return func(s source.Source) (source.Source, error) {
		width := s.Info().Width()
		head, s := source.Peek(s, max(2, min(64, 4096/width)))
		look := scores.Detect(head, width)
		if width == 1 || len(head) < scores.FewValues || look == scores.LooksUnit || look == scores.LooksPercent {
			return s, nil
		}
		seen[look == scores.LooksProbs] = s.Info().Name
		if len(seen) == 2 {
			return nil, fmt.Errorf("%s: row 0 onward looks like probabilities, but %s looks like logits; "+
				"save all shards as one kind, or pass %v if they are", seen[true], seen[false], option.Input)
		}
		return s, nil
	}
}

// classCountError is outputs of another width than expected.
type classCountError struct {
	info   source.Info
	binary bool
}

func (e *classCountError) Error() string {
	if e.binary {
		return e.info.Name + ": it is one column, which stands for 2 classes (a single example has the shape (1, " +
			"classes))"
	}
	return fmt.Sprintf("%s: its rows have %d classes", e.info.Name, e.info.Width())
}

// noRows returns an empty source of outputs.
func noRows(name string, classes int) source.Source {
	return source.Memory(source.Info{Name: name, Shape: []int64{0, int64(classes)}, Type: dtype.Float32}, nil)
}

// exactSum is how near to 1 a row of probabilities sums, even in half precision.
const exactSum = 1e-3

// asOneRow reads a vector with a value for each of the calibrator's classes as one row. Any other
// source stays as it is.
func (c *Calibrator) asOneRow(p *engine.Pass, s source.Source) source.Source {
	info := s.Info()
	if len(info.Shape) != 1 || c.Classes == 0 || info.Rows() != int64(c.Classes) || info.Type == dtype.Text ||
		c.OneColumn || c.Classes == 1 || p.Files.Columns[0] != nil {
		return s
	}
	if slices.ContainsFunc(p.Files.Sources[1:], func(side source.Source) bool { return side.Info().Rows() > 1 }) {
		return s
	}
	values, s := source.Peek(s, c.Classes)
	if len(values) != c.Classes {
		return s // It will report its fault.
	}
	if c.Classes == 2 && !c.isMultiLabel() {
		// Two values may also be two rows of one column.
		if c.Kind == probs && !c.Normalize && math.Abs(float64(values[0]+values[1])-1) > exactSum {
			return s
		}
		p.Note(info.Name + ": its two values are read as one row of 2 classes; two rows have the shape (2, 1)")
	}
	row := source.Info{Name: info.Name, Shape: []int64{1, int64(c.Classes)}, Type: dtype.Float32}
	return source.Memory(row, dtype.Bytes(values))
}

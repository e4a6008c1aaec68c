package gpucal

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Input is a matrix of outputs or a column of labels. It is read afresh by each
// call that takes it; memory that it refers to is not copied, and must not
// change during a call. The zero Input means that there is none.
type Input struct {
	inputHolder //nolint:unused // Package input calls its methods.
}

type inputHolder = input.Holder //nolint:unused // It is embedded above.

func inMemory(open func(name string) (source.Source, error)) Input {
	return input.As[Input](input.Memory(open))
}

// Files reads FILE or FILE:SELECTOR, as the command line does, in any format of
// docs/formats.md. Several, a glob or a folder are shards, joined in order. A
// lone :SELECTOR is taken from each file of the outputs, and - is standard input.
func Files(paths ...string) Input { return input.As[Input](input.Files(paths...)) }

// PerFold gives a CV+ calibrator the outputs of each fold's model on the same rows, in the
// order of [Calibrator.Folds]. [Files] with one file for each fold does the same, but pairs
// the files with the folds by name if their names carry those of the folds.
func PerFold(outputs ...Input) Input {
	var folds []input.Ref
	for _, in := range outputs {
		folds = append(folds, input.Of(in))
	}
	return input.As[Input](input.PerFold(folds))
}

// Number is the element type of an input in memory.
type Number interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~float32 | ~float64
}

// Slice reads a row-major matrix with width values in each row.
func Slice[T Number](values []T, width int) Input {
	t, _ := typeOf(reflect.TypeFor[T]())
	return input.As[Input](input.Matrix(dtype.Bytes(values), t, width))
}

// Shaped reads a row-major array with any number of axes, such as images by classes by height by
// width.
func Shaped[T Number](values []T, shape ...int) Input {
	return inMemory(func(name string) (source.Source, error) {
		info, size := source.Info{Name: name}, 1.0
		for _, n := range shape {
			info.Shape, size = append(info.Shape, int64(n)), size*float64(n)
		}
		if len(shape) == 0 || slices.Min(shape) < 0 || size != float64(len(values)) {
			return nil, fmt.Errorf("%s: %d values do not have the shape %v; check it", name, len(values), shape)
		}
		info.Type, _ = typeOf(reflect.TypeFor[T]())
		return source.Memory(info, dtype.Bytes(values)), nil
	})
}

// Lists reads the true labels of each row for [MultiLabel], as class indices or names.
func Lists[T ~int | ~int32 | ~int64 | ~string](rows [][]T) Input {
	return texts(len(rows), func(i int) string {
		text, _ := json.Marshal(append([]T{}, rows[i]...)) // These types always encode.
		return string(text)
	})
}

// NoUnits is a value for the Units of [Guarantee]. It takes the positions of outputs with more than
// two axes for independent rows.
func NoUnits() Input { return input.As[Input](input.None()) }

// Vector reads one value for each row, such as labels.
func Vector[T Number](values []T) Input { return Slice(values, 1) }

// Strings reads one word for each row, such as labels that are class names.
func Strings(words []string) Input { return texts(len(words), func(i int) string { return words[i] }) }

func texts(rows int, text func(row int) string) Input {
	return inMemory(func(name string) (source.Source, error) {
		info := source.Info{Name: name, Shape: []int64{int64(rows)}, Type: dtype.Text}
		return source.Indexed(info, func(first int64, rows int, _ func(int) []byte) (data []byte, _ error) {
			for i := range rows {
				data = dtype.AppendText(data, text(int(first)+i))
			}
			return data, nil
		}, nil), nil
	})
}

// Rows reads a matrix from its rows, which must be equally long.
func Rows[T Number](rows [][]T) Input {
	return inMemory(func(name string) (source.Source, error) {
		width := 0
		for i, row := range rows {
			if width = len(rows[0]); len(row) != width {
				return nil, fmt.Errorf("%s: row %d has %d values, but row 0 has %d; "+
					"give every row a value for each class", name, i, len(row), width)
			}
		}
		return byRow(name, len(rows), width, func(dst []T, i int) { copy(dst, rows[i]) }), nil
	})
}

// Matrix reads a gonum matrix, or a vector as one column. Its At method is
// called from several goroutines at once.
func Matrix(m mat.Matrix) Input {
	return inMemory(func(name string) (source.Source, error) {
		if v := reflect.ValueOf(m); m == nil || v.Kind() == reflect.Pointer && v.IsNil() {
			return nil, fmt.Errorf("%s: the matrix is nil", name)
		}
		rows, width := m.Dims()
		return byRow(name, rows, width, func(dst []float64, i int) { mat.Row(dst, i, m) }), nil
	})
}

// Tensor reads a gorgonia tensor whose first axis is the rows. A view or a
// column-major tensor is read in place.
func Tensor(t *tensor.Dense) Input {
	return inMemory(func(name string) (source.Source, error) {
		if t == nil || t.Dims() == 0 || !t.IsNativelyAccessible() || t.IsMasked() {
			return nil, errors.New(name + ": the tensor is nil, a scalar, masked or not in host memory; " +
				"give a plain matrix or vector")
		}
		element, ok := typeOf(t.Dtype().Type)
		if !ok {
			return nil, fmt.Errorf("%s: the tensor holds %v; convert it to float32", name, t.Dtype())
		}
		info, strides := source.Info{Name: name, Type: element}, make([]int64, t.Dims())
		for axis, n := range t.Shape() {
			info.Shape = append(info.Shape, int64(n))
			if known := t.Strides(); len(known) > 0 { // A tensor with one long axis may have one stride.
				strides[axis] = int64(known[min(axis, len(known)-1)] * element.Size())
			}
		}
		return source.Strided(info, t.Raw, 0, strides)
	})
}

func byRow[T Number](name string, rows, width int, get func(dst []T, row int)) source.Source {
	t, _ := typeOf(reflect.TypeFor[T]())
	info := source.Info{Name: name, Shape: []int64{int64(rows), int64(width)}, Type: t}
	return source.Indexed(info, func(first int64, rows int, alloc func(int) []byte) ([]byte, error) {
		data := alloc(rows * width * t.Size())
		for i := range rows {
			get(dtype.View[T](data)[i*width:][:width], int(first)+i)
		}
		return data, nil
	}, nil)
}

func typeOf(t reflect.Type) (dtype.Type, bool) {
	name := t.Kind().String()
	if name == "int" || name == "uint" {
		name = fmt.Sprint(name, t.Bits())
	}
	return dtype.Parse(name)
}

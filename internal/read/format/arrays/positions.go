package arrays

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// streamedUnitBytes is the largest unit of a stream that is split in memory. One with larger units
// goes through a temporary file.
const streamedUnitBytes = 16 << 20

// positions returns a source whose rows are the positions of an array.
func (f *file) positions(a *array, info source.Info, classAxis int) (source.Source, error) {
	shape, unit := source.WithoutAxis(a.Shape, classAxis), product(a.size, a.Shape[1:]...)
	if classAxis != source.NoClassAxis && !a.contiguous() {
		// PyTorch's channels_last is row-major once the class axis is moved to the end.
		moved := *a
		moved.Shape = append(source.WithoutAxis(a.Shape, classAxis), a.Shape[classAxis])
		moved.strides = append(source.WithoutAxis(a.strides, classAxis), a.strides[classAxis])
		if moved.contiguous() {
			a, info.Shape, classAxis = &moved, moved.Shape, len(shape)
		}
	}
	planes := classAxis != source.NoClassAxis && a.Shape[classAxis] > 1 && source.Count(a.Shape[classAxis+1:]) > 1
	switch {
	case a.Type == dtype.Text:
		return nil, fmt.Errorf("it holds text in shape %s; save the classes as numbers", source.ShapeText(a.Shape))
	case !a.contiguous() && unit > maxRowBytes:
		return nil, fmt.Errorf("it is not row-major, and with shape %s a unit is over the limit of %d bytes for that; "+
			"save x.contiguous() or numpy.ascontiguousarray(x)", source.ShapeText(a.Shape), maxRowBytes)
	case !a.contiguous():
		return source.Split(f.seeking(a, info), classAxis), nil
	case a.blob.at == nil && !planes:
		return source.Located(streamed(a, []source.Info{source.SplitInfo(info, classAxis)})[0], shape), nil
	case a.blob.at == nil && unit <= streamedUnitBytes:
		return source.Split(streamed(a, []source.Info{info})[0], classAxis), nil
	}
	return source.Located(a.decoded(source.SplitFile(info, f.readerAt(a), a.offset, classAxis)), shape), nil
}

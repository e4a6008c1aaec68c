package source

import (
	"fmt"
	"sync"
)

// Strided returns a source over an array in memory whose first element is at
// offset, with strides in bytes. It copies rows only if they are not contiguous.
func Strided(info Info, data []byte, offset int64, strides []int64) (Source, error) {
	size := int64(info.Type.Size())
	low, high, next, contiguous := offset, offset+size, size, true
	for axis := len(strides) - 1; axis >= 0; axis-- {
		n := info.Shape[axis]
		if n == 0 {
			return Memory(info, nil), nil
		}
		low, high = low+min(0, (n-1)*strides[axis]), high+max(0, (n-1)*strides[axis])
		contiguous = contiguous && (n == 1 || strides[axis] == next)
		next *= n
	}
	if low < 0 || high > int64(len(data)) {
		return nil, fmt.Errorf("%s: shape %s with strides %v reaches outside its %d bytes; "+
			"pass a contiguous copy", info.Name, ShapeText(info.Shape), strides, len(data))
	}
	if contiguous {
		return Memory(info, data[offset:]), nil
	}
	within := sync.OnceValue(func() []int64 { return rowOffsets(info.Shape, strides) })
	return &strided{Indexed(info, func(first int64, rows int, alloc func(int) []byte) ([]byte, error) {
		out := alloc(rows * info.Width() * int(size))
		gather(out, data, int(size), offset+first*strides[0], strides[0], within())
		return out, nil
	}, nil), data, offset, strides}, nil
}

type strided struct {
	Source
	data    []byte
	offset  int64
	strides []int64
}

func (s *strided) Split(classAxis int) Source {
	info := s.Info()
	return Located(splitMemory(info, s.data, s.offset, s.strides, classAxis), WithoutAxis(info.Shape, classAxis))
}

// rowOffsets returns where each value of a row lies, from the row's start.
func rowOffsets(shape, strides []int64) []int64 {
	offsets := []int64{0}
	for axis := 1; axis < len(shape); axis++ {
		wider := make([]int64, 0, len(offsets)*int(shape[axis]))
		for _, offset := range offsets {
			for i := range shape[axis] {
				wider = append(wider, offset+i*strides[axis])
			}
		}
		offsets = wider
	}
	return offsets
}

// gather fills out with rows that start at start, start+step, … in data.
func gather(out, data []byte, size int, start, step int64, within []int64) {
	for ; len(out) > 0; start += step {
		for _, offset := range within {
			from := data[start+offset:]
			switch size {
			case 2:
				*(*[2]byte)(out) = [2]byte(from)
			case 4:
				*(*[4]byte)(out) = [4]byte(from)
			case 8:
				*(*[8]byte)(out) = [8]byte(from)
			default:
				out[0] = from[0]
			}
			out = out[size:]
		}
	}
}

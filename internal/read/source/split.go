package source

import (
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// Split returns the positions of an array of numbers as rows, in C order. Its spans may be Planar.
// It must be called before any row is read.
func Split(s Source, classAxis int) Source {
	if splitter, ok := s.(Splitter); ok {
		if split := splitter.Split(classAxis); split != nil {
			return split
		}
	}
	return Located(&unitwise{Source: s, info: SplitInfo(s.Info(), classAxis), classAxis: classAxis},
		WithoutAxis(s.Info().Shape, classAxis))
}

// Located makes the messages about a row of s give its index in the shape of the positions.
func Located(s Source, shape []int64) Source { return &located{s, shape} }

type located struct {
	Source
	shape []int64
}

func (s *located) Next(limit int) (Span, error) {
	span, err := s.Source.Next(limit)
	span.Positions = s.shape
	return span, err
}

// unitBytes is how much unitwise reads at once, if units are smaller.
const unitBytes = 1 << 20

// unitwise splits a source that can give only whole units.
type unitwise struct {
	Source
	info      Info
	classAxis int
	held      Source
	next      int64
}

func (s *unitwise) Info() Info { return s.info }

func (s *unitwise) Next(limit int) (span Span, err error) {
	for err = io.EOF; err == io.EOF; { //nolint:errorlint // Only the held units end so.
		if s.held != nil {
			if span, err = s.held.Next(limit); err == nil {
				break
			}
		}
		if err := s.hold(); err != nil {
			return Span{}, err
		}
	}
	span.First, s.next = s.next, s.next+int64(span.Rows)
	return span, err
}

// hold reads the next units.
func (s *unitwise) hold() error {
	info := s.Source.Info()
	units, err := s.Source.Next(max(1, unitBytes/max(1, info.Width()*info.Type.Size())))
	if err != nil {
		return err
	}
	if units.Type == dtype.Text {
		return fmt.Errorf("%s: it holds text in shape %s; save the classes as numbers", info.Name,
			ShapeText(info.Shape))
	}
	data, err := units.Read(dtype.Alloc)
	if err != nil {
		return err
	}
	held := Info{Name: units.File, Shape: append([]int64{int64(units.Rows)}, info.Shape[1:]...), Type: units.Type}
	// The source may use its own memory again while spans of these units are still to be read.
	data = append(dtype.Alloc(len(data))[:0], data...)
	s.held = splitMemory(held, data, 0, packedStrides(held), s.classAxis)
	return nil
}

// packedStrides returns those of a row-major array, in bytes.
func packedStrides(info Info) []int64 {
	strides := make([]int64, len(info.Shape))
	for axis := range strides {
		strides[axis] = Count(info.Shape[axis+1:]) * int64(info.Type.Size())
	}
	return strides
}

// shortestPlane is the fewest positions of a plane that are worth a span of their own.
const shortestPlane = 256

// step is the length of an axis, and its stride in bytes.
type step struct{ n, stride int64 }

// positionAxes returns the axes of the positions, with neighbours merged where the strides allow.
func positionAxes(shape, strides []int64, classAxis int, size int64) (axes []step) {
	for axis, n := range shape {
		switch last := len(axes) - 1; {
		case n == 1 || axis == classAxis && classAxis != NoClassAxis:
		case last >= 0 && axes[last].stride == n*strides[axis]:
			axes[last] = step{axes[last].n * n, strides[axis]}
		default:
			axes = append(axes, step{n, strides[axis]})
		}
	}
	if axes == nil {
		return []step{{1, size}}
	}
	return axes
}

// splitMemory is Split for an array in memory. It copies only rows that lie neither whole nor in planes.
func splitMemory(info Info, data []byte, offset int64, strides []int64, classAxis int) Source {
	split, size := SplitInfo(info, classAxis), int64(info.Type.Size())
	axes, class := positionAxes(info.Shape, strides, classAxis, size), step{1, size}
	if split.Width() > 1 {
		class = step{info.Shape[classAxis], strides[classAxis]}
	}
	run := axes[len(axes)-1]
	start := func(position int64) int64 {
		at := offset
		for i := len(axes) - 1; i >= 0; i-- {
			at, position = at+position%axes[i].n*axes[i].stride, position/axes[i].n
		}
		return at
	}
	whole := class.stride == size && run.stride == class.n*size
	planar := !whole && class.n > 1 && run.stride == size && class.stride > 0 && class.stride%size == 0
	switch {
	case split.Rows() == 0 || split.Width() == 0:
		return Memory(split, nil)
	case whole && len(axes) == 1:
		return Memory(split, data[offset:])
	case whole && run.n*class.n >= shortestPlane, planar && run.n >= shortestPlane:
		return &indexed{info: split, run: run.n, planar: planar,
			read: func(first int64, rows int, _ func(int) []byte) ([]byte, error) {
				return data[start(first):][:(class.n-1)*class.stride+int64(rows-1)*run.stride+size], nil
			}}
	}
	within := rowOffsets([]int64{1, class.n}, []int64{0, class.stride})
	return Indexed(split, func(first int64, rows int, alloc func(int) []byte) ([]byte, error) {
		out := alloc(rows * int(class.n*size))
		for rest := out; len(rest) > 0; {
			n := min(int64(len(rest))/(class.n*size), run.n-first%run.n)
			gather(rest[:n*class.n*size], data, int(size), start(first), run.stride, within)
			rest, first = rest[n*class.n*size:], first+n
		}
		return out, nil
	}, nil)
}

// mostViewed bounds the planes that are viewed together, since all of them count as memory in use
// until the last row has been read.
const mostViewed = 256 << 20

// SplitFile is Split for a row-major array that starts at offset in r.
func SplitFile(info Info, r io.ReaderAt, offset int64, classAxis int) Source {
	split, size := SplitInfo(info, classAxis), int64(info.Type.Size())
	classes, plane := int64(split.Width()), Count(info.Shape[classAxis+1:])
	switch {
	case classes == 1 || plane == 1:
		return Indexed(split, RowMajor(split, r, offset), nil)
	case plane < shortestPlane:
		slabs := Info{Name: info.Name, Shape: []int64{Count(info.Shape[:classAxis]), classes, plane}, Type: info.Type}
		return &unitwise{Source: Indexed(slabs, RowMajor(slabs, r, offset), nil), info: split, classAxis: 1}
	}
	viewer, _ := r.(Viewer)
	if classes*plane*size > mostViewed {
		viewer = nil
	}
	read := func(first int64, rows int, alloc func(int) []byte) ([]byte, error) {
		start, n := offset+(first/plane*classes*plane+first%plane)*size, int64(rows)*size
		if viewer != nil {
			if data := viewer.View(start, int((classes-1)*plane*size+n)); data != nil {
				return data, nil
			}
		}
		buffer := alloc(int(classes * n))
		for class := range classes {
			if got, err := r.ReadAt(buffer[class*n:][:n], start+class*plane*size); int64(got) < n {
				return nil, ReadError(info.Name, first, err)
			}
		}
		return buffer, nil
	}
	return &indexed{info: split, run: plane, planar: true, read: read}
}

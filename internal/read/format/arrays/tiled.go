package arrays

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

const (
	// A tile holds columnBytes of each column, but its total size is kept between minTileBytes and
	// maxTileBytes.
	columnBytes  = 16 << 10
	minTileBytes = 1 << 20
	maxTileBytes = 16 << 20
	// tileParts is how many goroutines can share the reading of a tile.
	tileParts = 64
	// windowBytes is the longest read that includes unwanted bytes.
	windowBytes = 256 << 10
	// gapBytes is the longest gap that is read through rather than skipped. Copying that many bytes
	// takes about as long as starting another read.
	gapBytes = 8 << 10
)

// tiled reads an array of any strides. A tile is a run of rows, copied from the
// file without its gaps but in the file's order, so that the reads are long.
// Each span then transposes its own rows out of the tile.
type tiled struct {
	info   source.Info
	at     io.ReaderAt
	size   int64
	offset int64
	axes   []axis // in the file, rows first

	tileRows int64
	tile     *tile
	next     int64
	spare    chan []byte
}

func newTiled(a *array, info source.Info, at io.ReaderAt) *tiled {
	s := &tiled{info: info, at: at, size: a.size, offset: a.offset, spare: make(chan []byte, 2)}
	for i, stride := range a.strides[len(a.Shape)-len(info.Shape):] {
		if n := info.Shape[i]; n > 1 {
			s.axes = append(s.axes, axis{n, stride})
		} else if i == 0 {
			s.axes = append(s.axes, axis{n, 0})
		}
	}
	width := int64(info.Width())
	s.tileRows = max(1, min(max(width*columnBytes, minTileBytes), maxTileBytes)/(width*a.size))
	// Columns an odd number of cache lines apart do not evict each other.
	if line := max(1, 64/a.size); s.tileRows > 2*line {
		s.tileRows = (s.tileRows/line - 1 | 1) * line
	}
	return s
}

func (s *tiled) Info() source.Info { return s.info }

func (s *tiled) Close() error { return nil }

func (s *tiled) Next(limit int) (source.Span, error) {
	first := s.next
	if first == s.info.Rows() {
		return source.Span{}, io.EOF
	}
	if first%s.tileRows == 0 {
		s.tile = s.newTile(first, min(s.tileRows, s.info.Rows()-first))
	}
	t := s.tile
	rows := min(int64(limit), t.first+t.packed[0].n-first)
	s.next += rows
	return source.Span{
		Rows: int(rows), Type: s.info.Type, File: s.info.Name, First: first,
		Read: func(alloc func(int) []byte) ([]byte, error) { return t.read(first, rows, alloc) },
	}, nil
}

type tile struct {
	*tiled
	first  int64
	stored []axis // in the file, by falling stride, without those that repeat a value
	packed []axis // in data, rows first

	data      []byte
	allocated sync.Once
	parts     int64
	claimed   atomic.Int64
	filled    sync.WaitGroup
	err       atomic.Pointer[error]
	unread    atomic.Int64 // rows
}

func (s *tiled) newTile(first, rows int64) *tile {
	t := &tile{tiled: s, first: first, packed: slices.Clone(s.axes)}
	t.packed[0].n = rows
	var order []*axis
	for i, a := range t.packed {
		if a.stride > 0 && a.n > 1 {
			order = append(order, &t.packed[i])
		}
	}
	slices.SortStableFunc(order, func(a, b *axis) int { return cmp.Compare(a.stride, b.stride) })
	stride := s.size
	for _, a := range order {
		t.stored = append(t.stored, *a)
		a.stride, stride = stride, stride*a.n
	}
	if slices.Reverse(t.stored); len(order) == 0 {
		t.stored = []axis{{1, s.size}}
	}
	t.parts = min(t.stored[0].n, tileParts, 1+stride/windowBytes)
	t.filled.Add(int(t.parts))
	t.unread.Store(rows)
	return t
}

func (t *tile) read(first, rows int64, alloc func(int) []byte) ([]byte, error) {
	if err := t.fill(); err != nil {
		if failed, ok := errors.AsType[spillError](err); ok {
			return nil, fmt.Errorf("%s: %w", t.info.Name, failed.error)
		}
		return nil, source.ReadError(t.info.Name, t.first, err)
	}
	axes := slices.Clone(t.packed)
	axes[0].n = rows
	out := alloc(int(count(axes) * t.size))
	gather(out, t.data[(first-t.first)*axes[0].stride:], t.size, axes)
	if t.unread.Add(-rows) == 0 {
		select {
		case t.spare <- t.data:
		default:
		}
	}
	return out, nil
}

// fill returns once the tile has been read. All the goroutines that call it share the reading.
func (t *tile) fill() error {
	t.allocated.Do(func() {
		select {
		case t.data = <-t.spare:
		default:
		}
		t.data = dtype.Grow(t.data, int(count(t.stored)*t.size))
	})
	outer, inner := t.stored[0], count(t.stored[1:])*t.size
	for part := t.claimed.Add(1); part <= t.parts; part = t.claimed.Add(1) {
		from, to := outer.n*(part-1)/t.parts, outer.n*part/t.parts
		axes := slices.Clone(t.stored)
		axes[0].n = to - from
		offset := t.offset + t.first*t.axes[0].stride + from*outer.stride
		if err := t.pack(t.data[from*inner:to*inner], offset, axes); err != nil {
			t.err.CompareAndSwap(nil, &err)
		}
		t.filled.Done()
	}
	t.filled.Wait()
	if err := t.err.Load(); err != nil {
		return *err
	}
	return nil
}

var windows = sync.Pool{New: func() any { return new([windowBytes / 8]uint64) }}

// borrowWindow lends up to windowBytes of aligned memory, until done is called.
func borrowWindow(n int64) (data []byte, done func()) {
	window := windows.Get().(*[windowBytes / 8]uint64)
	return dtype.Bytes(window[:])[:n], func() { windows.Put(window) }
}

// pack fills dst with the elements that axes describe, starting at offset in the file. The axes are
// in order of decreasing stride. It halves the range until each part takes a single read.
func (s *tiled) pack(dst []byte, offset int64, axes []axis) error {
	for len(axes) > 0 && axes[0].n == 1 {
		axes = axes[1:]
	}
	// After the loop, extent is the number of bytes from the first element to the last. The
	// elements are solid if there are no gaps between them, and dense if no gap exceeds gapBytes.
	extent, solid, dense := s.size, true, true
	for _, a := range slices.Backward(axes) {
		solid = solid && a.stride == extent
		dense = dense && a.stride <= extent+gapBytes
		extent += (a.n - 1) * a.stride
	}
	if solid {
		return readAt(s.at, dst, offset)
	}
	if dense && extent <= windowBytes {
		src, done := borrowWindow(extent)
		defer done()
		err := readAt(s.at, src, offset)
		gather(dst, src, s.size, axes)
		return err
	}
	whole := axes[0]
	defer func() { axes[0] = whole }()
	half := whole.n / 2
	cut := int64(len(dst)) / whole.n * half
	axes[0].n = half
	if err := s.pack(dst[:cut], offset, axes); err != nil {
		return err
	}
	axes[0].n = whole.n - half
	return s.pack(dst[cut:], offset+half*whole.stride, axes)
}

func readAt(r io.ReaderAt, dst []byte, offset int64) error {
	if n, err := r.ReadAt(dst, offset); n < len(dst) {
		return err
	}
	return nil
}

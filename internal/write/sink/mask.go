package sink

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/read/source"
)

// windowBytes is about the most of a mask that is held in memory.
const windowBytes = 4 << 20

// mask writes a boolean .npy array in the shape of outputs whose class axis is not the last.
//
// The array is a series of slabs. A slab has a plane for each class, and a plane has a value for
// each index of the axes after the class axis. The window holds several whole slabs if they are
// small, and otherwise the same stretch of each plane of one slab.
type mask struct {
	file           File
	shape          []int64
	start          int64 // of the values in the file
	classes, plane int64

	window  []byte
	stretch int64 // the values of a plane in the window
	// first is the window's first row, and rows how many it has so far. The next row's value of
	// class 0 lies at slab+place.
	first, rows, slab, place int64
}

func newMask(f File, layout Layout) (Sets, error) {
	if layout.IDs != NoIDs {
		return nil, fmt.Errorf("a .npy mask has no place for row ids; leave out %v, or write .parquet, .jsonl or .csv",
			option.IDs)
	}
	if layout.Listed {
		return nil, errors.New("a .npy mask has a value for each class, and these outputs list only some; " +
			"write .npz, .parquet, .jsonl or .csv")
	}
	m := &mask{file: f, start: npy.HeaderSize, classes: int64(layout.Classes), plane: 1}
	if g := layout.Grid; g != nil {
		if m.shape = g.Shape(); m.shape == nil {
			return nil, errors.New("the shards of the outputs differ in shape, so their masks do not make one array; " +
				"predict each shard by itself, or write .npz, which has a row for each position")
		}
		m.start = int64(len(npy.AppendHeader(nil, "|b1", m.shape...)))
		if m.classes > 1 {
			m.plane = max(1, source.Count(m.shape[g.ClassAxis+1:]))
		}
	}
	if m.plane == 1 {
		return &rowMask{stream: stream{file: f, end: m.start}, shape: m.shape, classes: layout.Classes}, nil
	}
	m.stretch = min(m.plane, max(1, windowBytes/m.classes))
	m.window = make([]byte, max(1, windowBytes/(m.classes*m.plane))*m.classes*m.stretch)
	return m, nil
}

func (m *mask) Encode(dst []byte, _ Rows) []byte { return dst }

func (m *mask) Write(_ []byte, rows Rows) error {
	from := 0
	for _, end := range rows.Ends {
		values := m.window[m.slab+m.place:]
		for _, class := range rows.Classes[from:end] {
			values[int64(class)*m.stretch] = 1
		}
		from, m.rows, m.place = end, m.rows+1, m.place+1
		if m.place == m.stretch || m.stretch < m.plane && (m.first+m.rows)%m.plane == 0 {
			if m.slab, m.place = m.slab+m.classes*m.stretch, 0; m.slab < int64(len(m.window)) {
				continue
			}
			if err := m.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *mask) flush() (err error) {
	at := m.start + m.first/m.plane*m.classes*m.plane + m.first%m.plane
	if m.stretch == m.plane {
		_, err = m.file.WriteAt(m.window[:m.rows*m.classes], at)
	}
	for class := int64(0); m.stretch < m.plane && class < m.classes && err == nil; class++ {
		_, err = m.file.WriteAt(m.window[class*m.stretch:][:m.rows], at+class*m.plane)
	}
	clear(m.window)
	m.first, m.rows, m.slab = m.first+m.rows, 0, 0
	return err
}

func (m *mask) Finish() error {
	if err := m.flush(); err != nil {
		return err
	}
	_, err := m.file.WriteAt(npy.AppendHeader(nil, "|b1", m.shape...), 0)
	return err
}

func (m *mask) Close() {}

// rowMask writes the mask of outputs whose class axis is the last, so that each row lies in one piece.
type rowMask struct {
	stream  stream
	shape   []int64 // or nil for a matrix, whose rows are known only at the end
	classes int
	rows    int64
}

func (m *rowMask) Encode(dst []byte, rows Rows) []byte {
	start, size := len(dst), len(rows.Ends)*m.classes
	dst = slices.Grow(dst, size)[:start+size]
	clear(dst[start:])
	for i := range rows.Ends {
		values := dst[start+i*m.classes:]
		for _, class := range rows.Row(i) {
			values[class] = 1
		}
	}
	return dst
}

func (m *rowMask) Write(encoded []byte, rows Rows) error { return writeNow(m.Place(encoded, rows)) }

func (m *rowMask) Place(encoded []byte, rows Rows) (func() error, error) {
	m.rows += int64(len(rows.Ends))
	return m.stream.place(encoded), nil
}

func (m *rowMask) FinishOn(context.Context, int) error { return m.Finish() }

func (m *rowMask) Finish() error {
	if err := m.stream.finish(); err != nil {
		return err
	}
	if m.shape == nil {
		m.shape = []int64{m.rows, int64(m.classes)}
	}
	_, err := m.stream.file.WriteAt(npy.AppendHeader(nil, "|b1", m.shape...), 0)
	return err
}

func (m *rowMask) Close() {}

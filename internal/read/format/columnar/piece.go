package columnar

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// values are consecutive decoded values of a column, with its lists laid end to end.
type values struct {
	data   []byte  // not always aligned
	starts []int32 // for text, where each value starts, and then the end
	memory *buffer // behind data, or nil
	// fault, if set, is the first fault in these values. All the rows before it are present.
	fault *fault
}

func failed(row int64, err error) values { return values{fault: &fault{row, err}} }

func pooled(n int) values {
	b := newBuffer(n)
	return values{data: b.bytes, memory: b}
}

// slice returns the values from i up to j.
func (v *values) slice(t dtype.Type, i, j int64) []byte {
	if t == dtype.Text {
		return v.data[v.starts[i]:v.starts[j]]
	}
	return v.data[i*int64(t.Size()) : j*int64(t.Size())]
}

func (v *values) count(t dtype.Type) int {
	if t == dtype.Text {
		return max(0, len(v.starts)-1)
	}
	return len(v.data) / t.Size()
}

func (v *values) appendText(text []byte) error {
	if len(text) > maxString {
		return errString
	}
	if len(v.data)+len(text)+4*len(v.starts) > maxBlock {
		return errText
	}
	if v.starts == nil {
		v.starts = []int32{0}
	}
	v.data = dtype.AppendText(v.data, text)
	v.starts = append(v.starts, int32(len(v.data)))
	return nil
}

// appendEntry appends value i of a dictionary of text.
func (v *values) appendEntry(dictionary *values, i uint64) error {
	if i >= uint64(dictionary.count(dtype.Text)) {
		return errIndex
	}
	for _, text := range dtype.Texts(dictionary.slice(dtype.Text, int64(i), int64(i)+1)) {
		return v.appendText(text)
	}
	return nil
}

// piece is a run of a column's values. It is decoded once, by the first goroutine that needs it.
// Its holders are counted, and its memory is reused when the last one releases it.
type piece struct {
	length  int64 // how many, if there is no fault
	decode  func() values
	mu      sync.Mutex
	holders atomic.Int32
	values
}

func newPiece(length int64, decode func() values) *piece {
	return (&piece{length: length, decode: decode}).hold()
}

// brokenPiece returns a piece that covers the rest of a column and holds only a fault.
func brokenPiece(row int64, err error) *piece {
	return (&piece{length: math.MaxInt64 / 2, values: failed(row, err)}).hold()
}

func (p *piece) hold() *piece {
	p.holders.Add(1)
	return p
}

func (p *piece) release() {
	if p != nil && p.holders.Add(-1) == 0 {
		p.memory.free()
	}
}

// load decodes the piece. If another goroutine is already decoding it, load waits for that if wait
// is set, and otherwise returns at once.
func (p *piece) load(wait bool) {
	if wait {
		p.mu.Lock()
	} else if !p.mu.TryLock() {
		return
	}
	defer p.mu.Unlock()
	if p.decode != nil {
		p.values, p.decode = p.decode(), nil
	}
}

// cutter returns the next piece of a column, which the caller must release. Where the format allows
// a choice, the piece has the given number of rows. A cutter is not called again once its pieces
// cover the group.
type cutter func(rows int64) *piece

// itemSink takes the items of a row, a run at a time.
type itemSink interface {
	// add takes the values of v from i up to j.
	add(v *values, kind dtype.Type, i, j int64) error
}

// rowReader gives the items of a column's next row to a sink.
type rowReader func(itemSink) error

// group is a Parquet row group or an Arrow record batch.
type group interface {
	rows() int64
	cut(field int) cutter
	// cutLists is cut for format.Lists. Its pieces are already decoded, and may have fewer rows
	// than were asked for.
	cutLists(field int) cutter
	// items reads a member of a struct row by row. A scalar is one item, and a null is none.
	items(field int) rowReader
	// footprint estimates the bytes that a field's cutter and pieces hold at once.
	footprint(field int) int64
}

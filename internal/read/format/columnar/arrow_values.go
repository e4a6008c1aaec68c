package columnar

import (
	"encoding/binary"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// arrayReader reads a column of a record batch, some rows at a time.
type arrayReader struct {
	batch  *recordBatch
	column *arrowColumn
	row    int64

	rowValidity []*bitmap
	lists       *offsets
	validity    *bitmap // of the values
	data        *arrowBuffer
	bools       *bitmap
	texts       *offsets
	viewed      [][]byte // the buffers that views point into
	dictionary  values
}

func newOffsets(b *arrowBuffer, large bool) *offsets {
	if large {
		return &offsets{buffer: b, kind: dtype.Int64}
	}
	return &offsets{buffer: b, kind: dtype.Int32}
}

func (b *recordBatch) newReader(c *arrowColumn) *arrayReader {
	r := &arrayReader{batch: b, column: c, validity: b.validity(c.leaf), data: b.buffer(c.leaf, 1)}
	require := func(a array) {
		if valid := b.validity(a); valid != nil {
			r.rowValidity = append(r.rowValidity, valid)
		}
	}
	for _, parent := range c.parents {
		require(parent)
	}
	if c.list != nil {
		if require(*c.list); c.list.id != arrowFixedList {
			r.lists = newOffsets(b.buffer(*c.list, 1), c.list.id == arrowLargeList)
		}
	}
	switch id := c.leaf.id; {
	case c.encoded:
	case id == arrowBool:
		r.bools = &bitmap{buffer: r.data}
	case id == arrowText || id == arrowLargeText:
		r.texts, r.data = newOffsets(r.data, id == arrowLargeText), b.buffer(c.leaf, 2)
	}
	return r
}

func (r *arrayReader) cut(rows int64) *piece {
	c, first := r.column, r.row
	good, stop, err := r.check(rows)
	if err != nil {
		return brokenPiece(first, err)
	}
	r.row += rows
	n := good * c.width
	size := n * int64(c.kind.Size())
	if stop == nil && !c.encoded && c.leaf.id <= arrowFloat && r.batch.body.inFile && r.data.inPlace() {
		// The values need no decoding, so reading them is left to a worker.
		stored, offset := r.data.stored, r.data.at
		if err := r.data.skip(size); err != nil {
			return brokenPiece(first, err)
		}
		return newPiece(n, func() values {
			v := pooled(int(size))
			if err := readAt(stored, v.data, offset); err != nil {
				return failed(first, err)
			}
			return v
		})
	}
	v, err := r.read(n)
	if err != nil {
		return brokenPiece(first, err)
	}
	p := newPiece(rows*c.width, nil)
	if stop != nil {
		p = brokenPiece(first+good, stop)
		v.fault = p.fault
	}
	p.values = v
	return p
}

// check examines the next rows and counts those before the first null or list of the wrong length.
// If there is such a row, stop says what is wrong with it.
func (r *arrayReader) check(rows int64) (good int64, stop, err error) {
	width := r.column.width
	if good, err = r.rowsBeforeNull(rows); err != nil {
		return 0, nil, err
	} else if good < rows {
		stop = errNull
	}
	if r.lists != nil {
		starts, err := r.listStarts(rows)
		if err != nil {
			return 0, nil, err
		}
		for i := range good {
			if length := starts[i+1] - starts[i]; length != width {
				good, stop = i, wrongLength(length, width)
				break
			}
		}
	}
	if r.validity != nil {
		if n, err := r.validity.leadingOnes(good * width); err != nil {
			return 0, nil, err
		} else if n/width < good {
			good, stop = n/width, errNull
		}
	}
	return good, stop, nil
}

// rowsBeforeNull counts how many of the next rows come before a null list or struct.
func (r *arrayReader) rowsBeforeNull(rows int64) (int64, error) {
	good := rows
	for _, valid := range r.rowValidity {
		n, err := valid.leadingOnes(rows)
		if err != nil {
			return 0, err
		}
		good = min(good, n)
	}
	return good, nil
}

// listStarts returns the offsets of the next lists, followed by the end of the last.
func (r *arrayReader) listStarts(rows int64) ([]int64, error) {
	starts, err := r.lists.next(rows)
	if err == nil && r.row == 0 && r.column.leaf.id != arrowNull { // That type has no buffers.
		err = r.skip(starts[0])
	}
	return starts, err
}

// skip passes over the n values that come before the first list.
func (r *arrayReader) skip(n int64) error {
	if r.validity != nil {
		if err := r.validity.skip(n); err != nil {
			return err
		}
	}
	switch {
	case r.bools != nil:
		return r.bools.skip(n)
	case r.column.encoded:
		return r.data.skip(n * int64(r.column.index.Size()))
	case r.texts != nil:
		return r.texts.buffer.skip(n * int64(r.texts.kind.Size()))
	case r.column.kind == dtype.Text:
		return r.data.skip(n * viewSize)
	}
	return r.data.skip(n * int64(r.column.kind.Size()))
}

func (r *arrayReader) read(n int64) (values, error) {
	switch {
	case r.column.encoded:
		return r.readIndices(n)
	case r.bools != nil:
		packed, skip, err := r.bools.next(n)
		if err != nil {
			return values{}, err
		}
		v := pooled(int(n))
		spreadBits(v.data, packed, skip)
		return v, nil
	case r.texts != nil:
		return r.readTexts(n)
	case r.column.kind == dtype.Text:
		return r.readViews(n)
	}
	return r.data.next(n * int64(r.column.kind.Size()))
}

func (r *arrayReader) readIndices(n int64) (v values, err error) {
	kind := r.column.kind
	stored, err := r.data.next(n * int64(r.column.index.Size()))
	if err != nil {
		return v, err
	}
	wide := newBuffer(8 * int(n))
	defer wide.free()
	indices := dtype.View[uint64](wide.bytes)
	dtype.Convert(indices, stored.data, r.column.index)
	stored.memory.free()
	for _, i := range indices {
		switch {
		case kind == dtype.Text:
			err = v.appendEntry(&r.dictionary, i)
		case i < uint64(r.dictionary.count(kind)):
			v.data = append(v.data, r.dictionary.slice(kind, int64(i), int64(i)+1)...)
		default:
			err = errIndex
		}
		if err != nil {
			break
		}
	}
	return v, err
}

func (r *arrayReader) readTexts(n int64) (v values, err error) {
	starts, err := r.texts.next(n)
	if err == nil {
		err = r.data.skip(starts[0] - r.data.at)
	}
	if err != nil {
		return v, err
	}
	stored, err := r.data.next(starts[n] - starts[0])
	defer stored.memory.free()
	for i := int64(0); i < n && err == nil; i++ {
		err = v.appendText(stored.data[starts[i]-starts[0] : starts[i+1]-starts[0]])
	}
	return v, err
}

const viewSize = 16

// readViews reads n string views. A view either holds its string or points to anywhere in the
// array's further buffers.
func (r *arrayReader) readViews(n int64) (v values, err error) {
	const inline = 12
	stored, err := r.data.next(viewSize * n)
	defer stored.memory.free()
	if err == nil && r.viewed == nil {
		err = r.loadViewed()
	}
	for i := int64(0); i < n && err == nil; i++ {
		view := stored.data[viewSize*i:][:viewSize]
		field := func(at int) int { return int(binary.LittleEndian.Uint32(view[at:])) }
		switch length, index, offset := field(0), field(8), field(12); {
		case length <= inline:
			err = v.appendText(view[4:][:length])
		case index < len(r.viewed) && offset+length <= len(r.viewed[index]):
			err = v.appendText(r.viewed[index][offset:][:length])
		default:
			err = errShortBuffer
		}
	}
	return v, err
}

func (r *arrayReader) loadViewed() error {
	a, extra := r.column.leaf, r.batch.extra
	if a.views+1 >= len(extra) {
		return errMetadata
	}
	var total int64
	for i := range extra[a.views+1] - extra[a.views] {
		b := r.batch.buffer(a, 2+i)
		total += b.size + 64
		if total > maxBlock {
			return errText
		}
		v, err := b.next(b.size)
		if err != nil {
			return err
		}
		r.viewed = append(r.viewed, v.data)
	}
	return nil
}

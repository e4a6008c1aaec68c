package columnar

import (
	"errors"
	"io"
	"math/bits"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

var errShortBuffer = damaged("a buffer is too short for its rows")

// arrowBuffer reads a buffer of a record batch in order, decompressing as it goes.
type arrowBuffer struct {
	stored   *io.SectionReader
	codec    int64
	decoder  io.Reader
	at, size int64 // in decompressed bytes
	err      error
}

func openBuffer(stored *io.SectionReader, codec int64) *arrowBuffer {
	b := &arrowBuffer{stored: stored, codec: arrowUncompressed, size: stored.Size()}
	if codec == arrowUncompressed || b.size == 0 {
		return b
	}
	var prefix [8]byte
	if b.size < 8 {
		return &arrowBuffer{err: errShortBuffer}
	}
	b.err = readAt(stored, prefix[:], 0)
	b.stored, b.size = io.NewSectionReader(stored, 8, b.size-8), b.size-8
	if size := word(prefix[:], 0); size != -1 { // That stands for one left uncompressed.
		if size < 0 || size>>15 > b.size {
			return &arrowBuffer{err: damaged("a buffer claims more bytes than it can hold")}
		}
		b.codec, b.size = codec, size
	}
	return b
}

func (b *arrowBuffer) inPlace() bool { return b.err == nil && b.codec == arrowUncompressed }

// has checks that n more bytes are there.
func (b *arrowBuffer) has(n int64) error {
	if b.err == nil && n > b.size-b.at {
		return errShortBuffer
	}
	return b.err
}

// storedBytes marks errors from reading the file, so that they can be told from damaged data after
// a decompressor has passed them on.
type storedBytes struct{ *io.SectionReader }

func (s storedBytes) Read(p []byte) (int, error) {
	n, err := s.SectionReader.Read(p)
	if at, _ := s.Seek(0, io.SeekCurrent); err != nil && at < s.Size() {
		err = readFailure(err)
	}
	return n, err
}

func (b *arrowBuffer) read(p []byte) (err error) {
	if err := b.has(int64(len(p))); err != nil || len(p) == 0 {
		return err
	}
	b.at += int64(len(p))
	if b.inPlace() {
		return readAt(b.stored, p, b.at-int64(len(p)))
	}
	defer guard(&err)
	if b.decoder == nil && b.codec == arrowLZ4 {
		b.decoder = lz4.NewReader(storedBytes{b.stored})
	} else if b.decoder == nil {
		// The window has no need to be larger than the buffer, but writers round it up.
		window := uint64(min(max(2*b.size, 8<<20), maxWindow))
		b.decoder, err = zstd.NewReader(storedBytes{b.stored}, zstd.WithDecoderConcurrency(1),
			zstd.WithDecoderMaxWindow(window), zstd.WithDecoderMaxMemory(window))
		if err != nil {
			return err
		}
	}
	if b.at == b.size {
		err = readExactly(p, b.decoder)
		b.decoder = nil
	} else {
		_, err = io.ReadFull(b.decoder, p)
	}
	if err != nil && !errors.As(err, &readError{}) {
		err = damaged("a buffer cannot be decompressed: %v", err)
	}
	b.err = err
	return err
}

// next returns n bytes in a new buffer.
func (b *arrowBuffer) next(n int64) (values, error) {
	if err := b.has(n); err != nil {
		return values{}, err
	}
	if n > maxBlock {
		return values{}, errText
	}
	v := pooled(int(n))
	return v, b.read(v.data)
}

func (b *arrowBuffer) skip(n int64) error {
	if err := b.has(n); err != nil {
		return err
	}
	if b.inPlace() {
		b.at += n
		return nil
	}
	for ; n > 0; n -= chunkBytes {
		v, err := b.next(min(n, chunkBytes))
		if v.memory.free(); err != nil {
			return err
		}
	}
	return nil
}

// bitmap reads a buffer of bits in order.
type bitmap struct {
	buffer *arrowBuffer
	data   []byte // the bytes last read
	at     int64  // in bits
}

// next returns bytes that hold the next n bits. Those bits start at bit number skip.
func (m *bitmap) next(n int64) (data []byte, skip int, err error) {
	skip = int(m.at % 8)
	m.data = m.data[max(0, len(m.data)-1):]
	if skip == 0 {
		m.data = nil
	}
	kept := len(m.data)
	more := (m.at+n+7)/8 - (m.at+7)/8
	if err := m.buffer.has(more); err != nil {
		return nil, 0, err
	}
	m.data = slices.Grow(m.data, int(more))[:kept+int(more)]
	m.at += n
	return m.data, skip, m.buffer.read(m.data[kept:])
}

// skip passes over the first n bits.
func (m *bitmap) skip(n int64) error {
	if err := m.buffer.skip(n / 8); err != nil {
		return err
	}
	m.at = n &^ 7
	_, _, err := m.next(n % 8)
	return err
}

// leadingOnes reads n bits, and counts those before the first 0.
func (m *bitmap) leadingOnes(n int64) (int64, error) {
	data, skip, err := m.next(n)
	if err != nil {
		return 0, err
	}
	for i, b := range data {
		if i == 0 {
			b |= 1<<skip - 1
		}
		if b != 0xFF {
			return min(n, int64(8*i+bits.TrailingZeros8(^b)-skip)), nil
		}
	}
	return n, nil
}

// offsets reads where lists or strings start.
type offsets struct {
	buffer *arrowBuffer
	kind   dtype.Type
	last   []int64
}

// next returns the start offsets of the next n lists or strings, followed by the end of the last.
func (o *offsets) next(n int64) ([]int64, error) {
	kept := min(1, len(o.last))
	v, err := o.buffer.next((n + 1 - int64(kept)) * int64(o.kind.Size()))
	if err != nil {
		return nil, err
	}
	defer v.memory.free()
	o.last = slices.Grow(append(o.last[:0], o.last[len(o.last)-kept:]...), int(n+1))[:n+1]
	dtype.Convert(o.last[kept:], v.data, o.kind)
	if o.last[0] < 0 || o.last[n] > 1<<56 || !slices.IsSorted(o.last) {
		return nil, damaged("its offsets are out of order")
	}
	return o.last, nil
}

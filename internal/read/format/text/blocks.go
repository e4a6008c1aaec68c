package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/option"
)

const (
	blockBytes  = 512 << 10
	sampleBytes = 1 << 20
	sampleLines = 6
	// largeBytes is the size from which a buffer is not copied without need.
	largeBytes = 4 << 20
)

var (
	errLongRow = fmt.Errorf("is longer than the limit of %d MiB; "+
		"look for a quote that is not closed or for missing line breaks, or save the data as .npy",
		maxRowBytes>>20)
	errNoRows = errors.New("it is empty, so it has no rows; save or copy it again")
)

// blocks cuts a stream into runs of whole rows.
type blocks struct {
	r io.Reader
	// rest has been read but not handed out. It starts a row, on this line.
	rest []byte
	line int64
	err  error // what ended r
	// at and size are set if r is an ordinary file, of which read bytes have been read.
	at         io.ReaderAt
	size, read int64
}

// block is whole rows. The last of a file may lack its line break.
type block struct {
	data   []byte
	line   int64 // of the first byte
	breaks int
	last   bool
}

var buffers = sync.Pool{New: func() any { return new([blockBytes]byte) }}

func (b *block) release() {
	if cap(b.data) == blockBytes {
		buffers.Put((*[blockBytes]byte)(b.data[:blockBytes]))
	}
}

func (b *block) lineAt(i int) int64 { return b.line + int64(countBreaks(b.data[:i])) }

// fill reads until buf is full or the stream ends.
func (b *blocks) fill(buf []byte) []byte {
	for len(buf) < cap(buf) && b.err == nil {
		var n int
		n, b.err = b.r.Read(buf[len(buf):cap(buf)])
		buf, b.read = buf[:len(buf)+n], b.read+int64(n)
	}
	return buf
}

// grow returns a larger copy of a full buffer. Its capacity stops just past maxRowBytes from
// start, which is enough to tell that a row that starts there is too long.
func grow(buf []byte, start int) []byte {
	size := max(4*len(buf), 16<<10)
	if size > maxRowBytes/4 {
		size = start + maxRowBytes + 2
	}
	return append(make([]byte, 0, size), buf...)
}

// endless reports whether the last line of buf, which was just read, is known to be too long. It
// looks ahead in an ordinary file, so that such a line is refused without being held in memory.
func (b *blocks) endless(buf []byte) bool {
	if b.at == nil || len(buf) < largeBytes || isBreak(buf[len(buf)-1]) {
		return false
	}
	// A byte-order mark is not counted in b.read.
	end := b.read + int64(maxRowBytes-(len(buf)-afterLastBreak(buf))+len(byteOrderMark)+1)
	if end > b.size {
		return false
	}
	ahead := make([]byte, 64<<10)
	for at := b.read; at < end; at += int64(len(ahead)) {
		n, err := b.at.ReadAt(ahead[:min(int64(len(ahead)), end-at)], at)
		if err != nil || bytes.IndexByte(ahead[:n], '\n') >= 0 || bytes.IndexByte(ahead[:n], '\r') >= 0 {
			return false
		}
	}
	return true
}

// sample returns the first lines without consuming them, so next will return them too.
func (b *blocks) sample() ([]byte, error) {
	for b.err == nil && len(b.rest) <= maxRowBytes && (len(b.rest) < sampleBytes || countBreaks(b.rest) < sampleLines) {
		if b.endless(b.rest) {
			return nil, fmt.Errorf("line %d %w", 1+countBreaks(b.rest), errLongRow)
		}
		b.rest = b.fill(grow(b.rest, afterLastBreak(b.rest)))
		if bytes.IndexByte(b.rest[:min(len(b.rest), 4<<10)], 0) >= 0 {
			return nil, fmt.Errorf("it has zero bytes, so it is not text, "+
				"or not in the encoding that was assumed; check its format, or pass %v",
				option.Encoding)
		}
	}
	end := afterLastBreak(b.rest)
	switch {
	case len(b.rest)-end > maxRowBytes+1:
		return nil, fmt.Errorf("line %d %w", 1+countBreaks(b.rest[:end]), errLongRow)
	case b.atEOF():
		return b.rest, nil
	case b.err != nil:
		return nil, b.err
	case end == 0:
		return nil, fmt.Errorf("line 1 %w", errLongRow)
	default:
		return b.rest[:end], nil
	}
}

func (b *blocks) atEOF() bool { return errors.Is(b.err, io.EOF) }

// skip drops the first n bytes of the sample.
func (b *blocks) skip(n int) {
	b.line += int64(countBreaks(b.rest[:n]))
	b.rest = b.rest[n:]
}

// next returns a block, or io.EOF. cut gives the length of the whole rows at the
// start of its argument.
func (b *blocks) next(cut func([]byte) int) (block, error) {
	var buf []byte
	switch {
	case len(b.rest) < blockBytes/2:
		buf = buffers.Get().(*[blockBytes]byte)[:0]
		buf = append(buf, b.rest...)
	case len(b.rest) < largeBytes:
		buf = append(make([]byte, 0, 2*len(b.rest)), b.rest...)
	default:
		buf = b.rest
	}
	for {
		buf = b.fill(buf)
		end := len(buf)
		if !b.atEOF() {
			end = cut(buf)
		}
		switch {
		case end > 0:
			out := block{data: buf[:end], line: b.line, breaks: countBreaks(buf[:end]), last: b.atEOF()}
			b.rest, b.line = slices.Clone(buf[end:]), b.line+int64(out.breaks)
			return out, nil
		case b.err != nil:
			return block{}, b.err
		case len(buf) > maxRowBytes || b.endless(buf):
			return block{}, errLongRow
		}
		buf = grow(buf, 0)
	}
}

func isBreak(c byte) bool { return c == '\n' || c == '\r' }

// afterLastBreak returns the length of the whole lines in data. A final CR does
// not count, since an LF may follow.
func afterLastBreak(data []byte) int {
	data = bytes.TrimSuffix(data, []byte("\r"))
	if bytes.IndexByte(data, '\n') < 0 && bytes.IndexByte(data, '\r') < 0 {
		return 0 // sooner than the loop would find out
	}
	end := len(data)
	for !isBreak(data[end-1]) {
		end--
	}
	return end
}

// countBreaks counts each LF, CRLF and bare CR.
func countBreaks(data []byte) int {
	n := bytes.Count(data, []byte("\n"))
	for {
		i := bytes.IndexByte(data, '\r')
		if i < 0 {
			return n
		}
		data = data[i+1:]
		if len(data) == 0 || data[0] != '\n' {
			n++
		}
	}
}

// lineEnd returns the index of the first line break from i on, or len(data).
func lineEnd(data []byte, i int) int {
	for i < len(data) && !isBreak(data[i]) {
		i++
	}
	return i
}

// nextLine steps over the line break at i.
func nextLine(data []byte, i int) int {
	if i+1 < len(data) && data[i] == '\r' && data[i+1] == '\n' {
		return i + 2
	}
	return min(i+1, len(data))
}

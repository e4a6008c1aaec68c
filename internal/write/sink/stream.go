package sink

import (
	"hash/crc32"
	"io"
	"sync"
	"sync/atomic"

	"github.com/gpucal/gpucal/internal/read/crc"
)

// segmentBytes is the size and the alignment of a stream's writes. A file system takes far less
// time over a few large, aligned writes than over one for each block of rows.
const segmentBytes = 512 << 10

// stream writes consecutive bytes to a file, and only their places are given out in order. Any
// goroutine then copies its bytes into segments, and the one that completes a segment writes it.
type stream struct {
	file io.WriterAt
	end  int64    // the offset after the last place
	open *segment // the one that end lies in, or nil
	// sums has the checksum of each segment, if the stream is summed.
	summed  bool
	sums    []*checksum
	buffers sync.Pool
}

type segment struct {
	buffer  *[segmentBytes]byte // a byte lies at its offset in the file, modulo segmentBytes
	start   int64
	missing atomic.Int64 // bytes
	sum     *checksum
}

// place reserves room for data. The returned function puts it there, on any goroutine.
func (s *stream) place(data []byte) (write func() error) {
	var segments []*segment
	at := s.end % segmentBytes
	for end := s.end + int64(len(data)); s.end < end; {
		if s.open == nil {
			s.open = s.newSegment()
		}
		segments = append(segments, s.open)
		if s.end = min(end, (s.end/segmentBytes+1)*segmentBytes); s.end%segmentBytes == 0 {
			s.open = nil
		}
	}
	return func() error { return s.fill(segments, at, data) }
}

// fill copies data into segments, from an index in the first, and writes those that it completes.
func (s *stream) fill(segments []*segment, at int64, data []byte) error {
	for _, g := range segments {
		n := copy(g.buffer[at:], data)
		data, at = data[n:], 0
		if g.missing.Add(-int64(n)) == 0 {
			if err := s.write(g, segmentBytes); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *stream) newSegment() *segment {
	g := &segment{start: s.end}
	if g.buffer, _ = s.buffers.Get().(*[segmentBytes]byte); g.buffer == nil {
		g.buffer = new([segmentBytes]byte)
	}
	g.missing.Store(segmentBytes - s.end%segmentBytes)
	if s.summed {
		g.sum = new(checksum)
		s.sums = append(s.sums, g.sum)
	}
	return g
}

// write writes a segment's buffer up to an index, and frees it.
func (s *stream) write(g *segment, upTo int64) error {
	defer s.buffers.Put(g.buffer)
	data := g.buffer[g.start%segmentBytes : upTo]
	if g.sum != nil {
		*g.sum = checksumOf(data)
	}
	_, err := s.file.WriteAt(data, g.start)
	return err
}

// finish writes the last segment. Every function that place returned must have run.
func (s *stream) finish() error {
	if s.open == nil {
		return nil
	}
	return s.write(s.open, s.end%segmentBytes)
}

// checksum is the CRC-32 of so many bytes.
type checksum struct {
	crc    uint32
	length int64
}

func checksumOf(data []byte) checksum { return checksum{crc32.ChecksumIEEE(data), int64(len(data))} }

// then returns the checksum of c's bytes followed by next's.
func (c checksum) then(next checksum) checksum {
	return checksum{crc.Shift(c.crc, next.length) ^ next.crc, c.length + next.length}
}

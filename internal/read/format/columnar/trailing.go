package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

var (
	errNoFooter = fmt.Errorf("its last bytes are not its footer: either bytes were added after its end, or %w",
		errCutShort)
	errJoined = errors.New("it is several files joined end to end, as by cat; " +
		"give the files themselves, which are read as shards")
	errTrailing = errors.New("it has trailing bytes after the end of its Arrow data; " +
		"save it again, or give each table as a file of its own")
	errOtherSchema = errors.New("another Arrow stream, with other columns or metadata, is appended here; " +
		"save each stream as a file of its own")
)

// checkSingle refuses files that were joined end to end. Only the last one's footer is found, and
// its offsets would point into the first. The earlier files are no longer than the bytes that the
// footer leaves unexplained, so the seam between two magic numbers lies within that many bytes.
func checkSingle(at io.ReaderAt, size, unexplained int64, seam string) error {
	end := min(size, unexplained+int64(len(seam)))
	for offset := int64(0); offset < end; offset += chunkBytes {
		b := newBuffer(int(min(end-offset, chunkBytes+int64(len(seam)))))
		err := readAt(at, b.bytes, offset)
		if err == nil && bytes.Contains(b.bytes, []byte(seam)) {
			err = errJoined
		}
		if b.free(); err != nil {
			return err
		}
	}
	return nil
}

// checkSingle refuses Parquet files that were joined end to end.
func (f *parquetFile) checkSingle(size int64) error {
	var explained int64
	if len(f.groups) > 0 {
		g, err := f.parseGroup(f.groups[len(f.groups)-1])
		if err != nil {
			return err
		}
		for _, c := range g.chunks {
			if c.problem == nil {
				explained = max(explained, c.start+c.size)
			}
		}
	}
	return checkSingle(f.at, size, f.end-explained, "PAR1PAR1\x15")
}

// nextOfStream is next for a whole input, which it reads to its last byte. Streams with the same
// schema that were appended to the first are read as part of it.
func (s *messageStream) nextOfStream() (message, error) {
	for {
		afterEnd := s.ended
		s.ended = false
		m, err := s.next()
		isSchema := err == nil && m.kind == schemaMessage
		switch {
		case s.ended && s.needsEnd:
			return m, s.skipFooter()
		case s.ended && !afterEnd:
		case isSchema && !bytes.Equal(m.header.data, s.schema):
			return m, errOtherSchema
		case isSchema:
		case afterEnd && (s.ended || !errors.Is(err, io.EOF)):
			return m, errTrailing
		default:
			return m, err
		}
	}
}

// skipFooter reads the rest of a piped Arrow file, and returns io.EOF if that is just its footer.
func (s *messageStream) skipFooter() error {
	const tailSize = int64(4 + len(arrowMagic))
	rest, err := io.ReadAll(io.LimitReader(s.pipe, maxMetadata+tailSize+1))
	if err != nil {
		return readFailure(err)
	}
	length := int64(len(rest)) - tailSize
	if length < 0 || !bytes.HasSuffix(rest, []byte(arrowMagic)) {
		return errNoFooter
	}
	// Some writers pad the footer's start to a multiple of up to 64 bytes.
	if padding := length - int64(binary.LittleEndian.Uint32(rest[length:])); padding < 0 || padding >= 64 {
		return errTrailing
	}
	return io.EOF
}

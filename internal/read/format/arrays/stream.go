package arrays

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

const (
	chunkBytes = 1 << 20
	// chunksAhead lets reading overlap with the use of what was read.
	chunksAhead = 2
)

// streamed returns sources that share one pass, in order, over a contiguous array.
func streamed(a *array, infos []source.Info) []source.Source {
	s := &stream{array: a, info: infos[0], rowBytes: int(a.size) * infos[0].Width()}
	return source.Pipeline(infos, chunksAhead, func() (source.Decode, error) {
		data, err := s.next()
		if len(data) == 0 {
			return nil, err
		}
		return func(func() int64) source.Chunk {
			chunk := source.Chunk{Rows: len(data) / s.rowBytes}
			chunk.Data = slices.Repeat([][]byte{a.decode(data)}, len(infos))
			return chunk
		}, nil
	})
}

type stream struct {
	array    *array
	info     source.Info
	rowBytes int
	reader   io.Reader
	row      int64
	err      error // to follow the rows already returned
}

// next returns some whole rows. When there are no more, it returns the error that ended them.
func (s *stream) next() ([]byte, error) {
	if s.err != nil {
		return nil, s.err
	}
	data, err := s.read()
	s.err = err
	if err != nil && err != io.EOF { //nolint:errorlint // A wrapped one is a fault.
		s.err = fmt.Errorf("%s: %w", s.info.Name, err)
	}
	return data, s.err
}

func (s *stream) read() (data []byte, err error) {
	if s.reader == nil {
		if s.reader, err = s.array.blob.open(s.array.offset); err != nil {
			return nil, err
		}
	}
	rows := min(int64(max(1, chunkBytes/s.rowBytes)), s.info.Rows()-s.row)
	data, err = readGrowing(s.reader, int(rows)*s.rowBytes)
	data = data[:len(data)-len(data)%s.rowBytes]
	s.row += int64(len(data) / s.rowBytes)
	switch {
	case ended(err):
		return data, truncatedAt(s.row, s.info.Rows())
	case err != nil || s.row < s.info.Rows():
		return data, err
	}
	// The checksum is verified before the last rows are returned, because a caller that has all the
	// rows may not call again.
	if err := s.finish(); err != nil {
		return nil, err
	}
	return data, io.EOF
}

func (s *stream) finish() error {
	if s.array.blob.size != source.Unknown {
		_, err := io.Copy(io.Discard, s.reader)
		return err
	}
	switch _, err := io.ReadFull(s.reader, make([]byte, 1)); {
	case err == nil:
		return errTrailing
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}

// readGrowing reads n bytes into aligned memory, which grows only as they arrive.
func readGrowing(r io.Reader, n int) (data []byte, err error) {
	for len(data) < n && err == nil {
		grown := dtype.Alloc(min(n, max(chunkBytes, 4*len(data))))
		have := copy(grown, data)
		var more int
		more, err = io.ReadFull(r, grown[have:])
		data = grown[:have+more]
	}
	return data, err
}

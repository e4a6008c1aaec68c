package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// The slots of the tables in Arrow's Message.fbs and File.fbs.
const (
	messageVersion, messageKind, messageHeader, messageBodyLength = 0, 1, 2, 3

	footerSchema, footerDictionaries, footerBatches = 1, 2, 3
)

// version5 is how a message says that it is in version 5 of the format.
const version5 = 4

// The kinds of message.
const (
	schemaMessage = 1 + iota
	dictionaryMessage
	batchMessage
)

// spoolAbove is the largest record batch from a pipe that is kept in memory.
var spoolAbove int64 = 8 << 20

type message struct {
	kind   int64
	header flat
	body   body
}

// body is the buffers of a message.
type body struct {
	*io.SectionReader
	// inFile is set if the body lies in the input file, so it can be read at any time and takes no
	// memory.
	inFile bool
}

// messageStream reads messages in order, either from a pipe or directly from a file.
type messageStream struct {
	pipe    io.Reader
	scratch *scratchFiles
	// spoolAbove is a copy, because a stream may outlive the test that lowered the limit.
	spoolAbove int64

	at           io.ReaderAt
	offset, size int64

	// needsEnd is set for a piped Arrow file, which must have the end-of-stream mark. An Arrow
	// stream may leave the mark out.
	needsEnd bool
	// ended is set when that mark is read.
	ended bool
	// schema is the first message.
	schema []byte
}

// read returns the next n bytes, or io.EOF if there are none at all.
func (s *messageStream) read(n int64) ([]byte, error) {
	if s.pipe == nil {
		if s.offset == s.size && n > 0 {
			return nil, io.EOF
		}
		if n > s.size-s.offset {
			return nil, errCutShort
		}
		data := make([]byte, n)
		s.offset += n
		return data, readAt(s.at, data, s.offset-n)
	}
	// The length of a pipe is unknown, so memory grows only as bytes arrive.
	data := make([]byte, 0, min(n, s.spoolAbove))
	for int64(len(data)) < n {
		more := int(min(n-int64(len(data)), max(int64(len(data)), s.spoolAbove, 512)))
		data = slices.Grow(data, more)
		if _, err := io.ReadFull(s.pipe, data[len(data):][:more]); errors.Is(err, io.EOF) && len(data) == 0 {
			return nil, io.EOF
		} else if err != nil {
			return nil, readFailure(err)
		}
		data = data[:len(data)+more]
	}
	return data, nil
}

// need is like read, but the bytes must be there: the end of the input is an error.
func (s *messageStream) need(n int64) ([]byte, error) {
	data, err := s.read(n)
	if errors.Is(err, io.EOF) {
		return nil, errCutShort
	}
	return data, err
}

func (s *messageStream) open() (flat, error) {
	if s.needsEnd {
		if _, err := s.need(8); err != nil { // the magic number
			return flat{}, err
		}
	}
	m, err := s.next()
	if errors.Is(err, io.EOF) {
		return flat{}, errCutShort
	}
	if err == nil && m.kind != schemaMessage {
		return flat{}, errMetadata
	}
	if err == nil {
		s.schema = m.header.data
	}
	return m.header, err
}

func (s *messageStream) next() (m message, err error) {
	prefix, err := s.read(4)
	if errors.Is(err, io.EOF) && s.needsEnd {
		return m, errCutShort
	}
	if string(prefix) == "\xff\xff\xff\xff" { // Writers before Arrow 0.15 left this out.
		prefix, err = s.need(4)
	}
	if err != nil {
		return m, err
	}
	length := int64(binary.LittleEndian.Uint32(prefix))
	if length == 0 {
		s.ended = true
		return m, io.EOF
	}
	if length > maxMetadata {
		return m, tooLarge("a message's header", maxMetadata, "it is probably damaged, so save or copy it again")
	}
	data, err := s.need(length)
	if err != nil {
		return m, err
	}
	root := flatRoot(data)
	m.kind, m.header = root.int(messageKind, 1), root.table(messageHeader)
	size := root.int(messageBodyLength, 8)
	if root.bad || size < 0 {
		return m, errMetadata
	}
	m.body, err = s.body(m.kind, size)
	return m, err
}

func (s *messageStream) body(kind, size int64) (body, error) {
	switch {
	case s.pipe == nil && size > s.size-s.offset:
		return body{}, errCutShort
	case s.pipe == nil:
		s.offset += size
		return body{io.NewSectionReader(s.at, s.offset-size, size), true}, nil
	case kind == batchMessage && size > s.spoolAbove:
		// The batch's columns arrive one after another but are needed side by side, so it is copied
		// to a temporary file.
		file, err := s.scratch.take()
		if err != nil {
			return body{}, err
		}
		b := newBuffer(chunkBytes)
		defer b.free()
		_, err = io.CopyBuffer(file, io.LimitReader(s.pipe, size), b.bytes)
		if errors.Is(err, io.ErrUnexpectedEOF) || err == nil && file.size < size {
			err = errCutShort
		}
		return body{SectionReader: io.NewSectionReader(file, 0, size)}, err
	case size > maxBlock:
		return body{}, errText
	}
	data, err := s.need(size)
	return body{SectionReader: io.NewSectionReader(bytes.NewReader(data), 0, size)}, err
}

// openIndexed reads the footer of an Arrow file. It returns the schema, a function that yields the
// dictionaries and then the record batches, and the total number of rows in the batches.
func openIndexed(at io.ReaderAt, size int64) (schema flat, next func() (message, error), rows int64, err error) {
	footer, err := readArrowFooter(at, size)
	if err != nil {
		return schema, nil, 0, err
	}
	const blockSize = 24
	blocks := slices.Concat(footer.vector(footerDictionaries, blockSize), footer.vector(footerBatches, blockSize))
	var explained int64
	for i := range len(blocks) / blockSize {
		// A block has an offset, a header's length in 32 bits, and a body's length.
		explained = max(explained, word(blocks, 3*i)+int64(uint32(word(blocks, 3*i+1)))+word(blocks, 3*i+2))
	}
	unexplained := size - int64(len(footer.data)) - explained
	if err := checkSingle(at, size, unexplained, arrowMagic+arrowMagic+"\x00\x00"); err != nil {
		return schema, nil, 0, err
	}
	var block int
	var headers int64
	next = func() (message, error) {
		if block*blockSize == len(blocks) {
			return message{}, io.EOF
		}
		s := messageStream{at: at, offset: word(blocks, 3*block), size: size}
		block++
		if s.offset < 0 || s.offset >= size {
			return message{}, errMetadata
		}
		m, err := s.next()
		if errors.Is(err, io.EOF) {
			err = errMetadata
		}
		return m, err
	}
	for {
		m, err := next()
		if errors.Is(err, io.EOF) {
			block = 0
			return footer.table(footerSchema), next, rows, nil
		} else if err != nil {
			return schema, nil, 0, err
		}
		headers += int64(len(m.header.data))
		if headers > size {
			return schema, nil, 0, damaged("its record batches overlap")
		}
		if m.kind == batchMessage {
			n := m.header.int(batchLength, 8)
			if n < 0 || n > maxRows-rows {
				return schema, nil, 0, errRows
			}
			rows += n
		}
	}
}

func readArrowFooter(at io.ReaderAt, size int64) (flat, error) {
	var tail [4 + len(arrowMagic)]byte
	end := size - int64(len(tail))
	if end < 8 {
		return flat{}, errCutShort
	}
	if err := readAt(at, tail[:], end); err != nil {
		return flat{}, err
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	switch {
	case string(tail[4:]) != arrowMagic:
		return flat{}, errNoFooter
	case length > end-8:
		return flat{}, damaged("its footer is longer than the file")
	case length > maxMetadata:
		return flat{}, tooLarge("its footer", maxMetadata, "save it with larger record batches, or as several files")
	}
	data := make([]byte, length)
	err := readAt(at, data, end-length)
	return flatRoot(data), err
}

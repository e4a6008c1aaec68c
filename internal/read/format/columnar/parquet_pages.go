package columnar

import (
	"errors"
	"hash/crc32"
	"io"
	"math"
)

// The kinds of page.
const (
	dataPage       = 0
	dictionaryPage = 2
	dataPageV2     = 3
)

type pageHeader struct {
	kind, encoding int64
	size, stored   int64 // bytes, decompressed and in the file
	count          int64 // values, with one for each null or empty list
	crc            uint32
	hasCRC         bool
	// In a version 1 page these are the encodings of the levels. In version 2 they are their sizes
	// in bytes.
	definitions, repetitions int64
	uncompressed             bool

	offset   int64 // of the body
	position int64 // how many values of the column chunk come before it
}

func (h *pageHeader) parse(t *thrift) {
	for id := range t.fields() {
		switch id {
		case 1:
			h.kind = t.int()
		case 2:
			h.size = t.int()
		case 3:
			h.stored = t.int()
		case 4:
			h.crc, h.hasCRC = uint32(t.int()), true
		case 5:
			h.parseInts(t, &h.count, &h.encoding, &h.definitions, &h.repetitions)
		case 7:
			h.parseInts(t, &h.count, &h.encoding)
		case 8:
			h.parseInts(t, &h.count, nil, nil, &h.encoding, &h.definitions, &h.repetitions)
		}
	}
}

// parseInts reads the header of one kind of page, whose leading fields go to dst.
func (h *pageHeader) parseInts(t *thrift, dst ...*int64) {
	for id := range t.fields() {
		if id >= 1 && id <= int64(len(dst)) && dst[id-1] != nil {
			*dst[id-1] = t.int()
		} else if id == 7 {
			h.uncompressed = !t.bool()
		}
	}
}

// pages walks a column chunk.
type pages struct {
	at     io.ReaderAt
	column *parquetColumn
	chunk  columnChunk
	rows   int64

	offset, position int64 // of the next page
	dictionary       *piece
}

var errPageHeader = damaged("a page's header cannot be parsed")

// next returns the header of the next data or dictionary page.
func (p *pages) next() (pageHeader, error) {
	for p.chunk.problem == nil {
		h, err := p.readHeader()
		switch {
		case err != nil:
			return h, err
		case h.size < 0 || h.count < 0 || h.count > math.MaxInt32 ||
			h.stored < 0 || h.stored > p.chunk.start+p.chunk.size-h.offset:
			return h, errPageHeader
		case max(h.size, h.stored, h.count*int64(p.column.stored)) > maxBlock:
			return h, errPage
		}
		p.offset, h.position = h.offset+h.stored, p.position
		if h.kind == dictionaryPage {
			return h, nil
		}
		if (h.kind == dataPage || h.kind == dataPageV2) && h.count > 0 {
			p.position += h.count
			return h, nil
		}
	}
	return pageHeader{}, p.chunk.problem
}

// readHeader tries longer and longer reads, because the length of a header is not stored.
func (p *pages) readHeader() (pageHeader, error) {
	left := p.chunk.start + p.chunk.size - p.offset
	for n := int64(256); ; n *= 16 {
		b := newBuffer(int(min(n, left)))
		if err := readAt(p.at, b.bytes, p.offset); err != nil {
			return pageHeader{}, err
		}
		h, t := pageHeader{kind: -1}, newThrift(b.bytes)
		h.parse(t)
		h.offset = p.offset + int64(len(b.bytes)-len(t.data))
		if b.free(); !t.bad {
			return h, nil
		}
		if n >= min(left, maxPageHeader) {
			return h, errPageHeader
		}
	}
}

// nextDataPage returns the header of the next data page, and keeps a dictionary that comes first.
func (p *pages) nextDataPage() (pageHeader, error) {
	for {
		h, err := p.next()
		if err != nil || h.kind != dictionaryPage {
			return h, err
		}
		if p.dictionary != nil {
			return h, damaged("a column has two dictionaries")
		}
		p.dictionary = newPiece(h.count, func() values { return p.decodeDictionary(h) })
	}
}

func (p *pages) cut(int64) *piece {
	width := p.column.width
	if p.position >= p.chunk.values {
		return brokenPiece(p.position/width, errValueCount)
	}
	h, err := p.nextDataPage()
	if err != nil {
		return brokenPiece(p.position/width, err)
	}
	var dictionary *piece
	if p.dictionary != nil && (h.encoding == plainDictionary || h.encoding == runsDictionary) {
		dictionary = p.dictionary.hold()
	}
	if p.position >= p.chunk.values {
		p.dictionary.release()
	}
	return newPiece(h.count, func() values {
		defer dictionary.release()
		return p.decodePage(h, dictionary)
	})
}

// page is the decompressed body of a page, in memory that has slack.
type page struct {
	repetitions, definitions, data []byte
	memory                         *buffer
}

func (p *pages) read(h pageHeader) (page, error) {
	var levels int64 // bytes that are never compressed
	if h.kind == dataPageV2 {
		limit := min(h.size, h.stored)
		if h.repetitions < 0 || h.definitions < 0 || h.repetitions > limit || h.definitions > limit-h.repetitions {
			return page{}, errPageHeader
		}
		levels = h.repetitions + h.definitions
	}
	b := newBuffer(int(h.stored))
	if err := readAt(p.at, b.bytes, h.offset); err != nil {
		return page{}, err
	}
	if h.hasCRC && crc32.ChecksumIEEE(b.bytes) != h.crc {
		return page{}, damaged("a page does not match its checksum")
	}
	if p.chunk.codec != codecNone && !h.uncompressed && h.stored > levels {
		stored := b
		defer stored.free()
		var err error
		if b, err = decompressPage(p.chunk.codec, stored.bytes, int(levels), int(h.size)); err != nil {
			return page{}, err
		}
	}

	out, c := page{memory: b}, cursor{data: b.bytes}
	switch h.kind {
	case dataPageV2:
		out.repetitions, out.definitions = c.take(uint64(h.repetitions)), c.take(uint64(h.definitions))
	case dataPage:
		if p.column.list && h.repetitions != runLengths || p.column.present > 0 && h.definitions != runLengths {
			return page{}, errors.New("its nulls are marked in an obsolete encoding; " +
				"save it again with a current pyarrow")
		}
		if p.column.list {
			out.repetitions = c.take(c.fixed(4))
		}
		if p.column.present > 0 {
			out.definitions = c.take(c.fixed(4))
		}
	}
	out.data = c.data
	if c.bad {
		return page{}, errLevels
	}
	return out, nil
}

func (p *pages) decodeDictionary(h pageHeader) values {
	body, err := p.read(h)
	if err != nil {
		return failed(0, err)
	}
	if h.encoding != plain && h.encoding != plainDictionary {
		return failed(0, errPageHeader)
	}
	v, err := p.column.decode(body, plain, int(h.count), nil)
	if err != nil {
		return failed(0, err)
	}
	return v
}

func (p *pages) decodePage(h pageHeader, dictionary *piece) values {
	row := h.position / p.column.width
	body, err := p.read(h)
	if err != nil {
		return failed(row, err)
	}
	good, stop := h.count, p.checkLevels(h, body)
	if stop != nil {
		good = stop.row*p.column.width - h.position
		if good <= 0 {
			return values{fault: stop}
		}
	}
	v, err := p.column.decode(body, h.encoding, int(good), dictionary)
	if err != nil {
		return failed(row, err)
	}
	v.fault = stop
	return v
}

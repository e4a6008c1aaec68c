package columnar

import (
	"errors"
	"io"
)

// The slots of RecordBatch and DictionaryBatch in Arrow's Message.fbs.
const (
	batchLength, batchNodes, batchBuffers, batchCompression, batchViewBuffers = 0, 1, 2, 3, 4

	dictionaryID, dictionaryData, dictionaryIsDelta = 0, 1, 2
)

// The codecs of a record batch.
const (
	arrowUncompressed = iota - 1
	arrowLZ4
	arrowZstd
)

// recordBatch is a group of an Arrow file, or the entries of a dictionary.
type recordBatch struct {
	file   *arrowFile
	length int64
	codec  int64
	body   body
	// Both hold pairs of 64-bit integers: nodes has the length and null count of each array, and
	// buffers has the offset and size of each buffer.
	nodes, buffers []byte
	// extra[i] is the total number of text buffers in the first i view arrays.
	extra []int
	// unionBitmaps says that each union has one more buffer, as it did before version 5 of the format.
	unionBitmaps bool
}

func parseBatch(header flat, body body) (*recordBatch, error) {
	b := &recordBatch{
		length: header.int(batchLength, 8), codec: arrowUncompressed, body: body,
		nodes: header.vector(batchNodes, 16), buffers: header.vector(batchBuffers, 16), extra: []int{0},
	}
	b.unionBitmaps = flatRoot(header.data).int(messageVersion, 2) < version5
	if compression := header.table(batchCompression); compression.at != 0 {
		b.codec = compression.int(0, 1)
		if b.codec > arrowZstd {
			return nil, errors.New(`it is compressed with an unknown codec; save it again with compression="zstd"`)
		}
	}
	counts := header.vector(batchViewBuffers, 8)
	for i := range min(len(counts)/8, maxFields) {
		n := word(counts, i)
		if n < 0 || n > int64(len(b.buffers)/16) {
			return nil, errMetadata
		}
		b.extra = append(b.extra, b.extra[i]+int(n))
	}
	if header.bad {
		return nil, errMetadata
	}
	if b.length < 0 || b.length > maxRows {
		return nil, errRows
	}
	return b, nil
}

func (b *recordBatch) rows() int64 { return b.length }

// buffer opens one of the buffers of an array.
func (b *recordBatch) buffer(a array, index int) *arrowBuffer {
	if b.unionBitmaps {
		index += a.unions
	}
	if a.views < len(b.extra) {
		if i := a.buffer + b.extra[a.views] + index; i < len(b.buffers)/16 {
			offset, size := word(b.buffers, 2*i), word(b.buffers, 2*i+1)
			if offset >= 0 && size >= 0 && size <= b.body.Size()-offset {
				return openBuffer(io.NewSectionReader(b.body, offset, size), b.codec)
			}
		}
	}
	return &arrowBuffer{err: errMetadata}
}

// validity returns the bitmap of an array, or nil if it has no nulls.
func (b *recordBatch) validity(a array) *bitmap {
	if a.node >= len(b.nodes)/16 {
		return &bitmap{buffer: &arrowBuffer{err: errMetadata}}
	}
	if word(b.nodes, 2*a.node+1) == 0 {
		return nil
	}
	return &bitmap{buffer: b.buffer(a, 0)}
}

func (b *recordBatch) footprint(field int) int64 {
	if b.codec == arrowUncompressed {
		return 0
	}
	values := b.buffer(b.file.schema.columns[field].leaf, 1)
	if values.inPlace() {
		return 0
	}
	// A decompressor keeps a window of the buffer, and tables.
	return values.size + 256<<10
}

// openColumn returns a reader that has its dictionary, if it needs one.
func (b *recordBatch) openColumn(field int) (r *arrayReader, err error) {
	c := b.file.schema.columns[field]
	r = b.newReader(c)
	if c.encoded {
		if r.dictionary, err = b.file.dictionaries[c.dictionary].load(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (b *recordBatch) cut(field int) cutter {
	var r *arrayReader
	return func(rows int64) *piece {
		if r == nil {
			var err error
			if r, err = b.openColumn(field); err != nil {
				return brokenPiece(0, err)
			}
		}
		p := r.cut(rows)
		if r.row == b.length {
			r = nil // Its decompressors are spent.
		}
		return p
	}
}

func (b *recordBatch) firstLength(c *arrowColumn) (int64, error) {
	r := b.newReader(c)
	for _, valid := range r.rowValidity {
		if n, err := valid.leadingOnes(1); err != nil {
			return 0, err
		} else if n == 0 {
			return 0, noWidth("null")
		}
	}
	offsets, err := r.lists.next(1)
	if err != nil {
		return 0, err
	}
	switch width := offsets[1] - offsets[0]; {
	case width == 0:
		return 0, noWidth("empty")
	case width > maxWidth:
		return 0, errWidth
	default:
		return width, nil
	}
}

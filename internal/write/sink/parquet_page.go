package sink

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// parquetPage is a page as the file holds it.
type parquetPage struct {
	header, compressed []byte
	size               int // of the body before compression
}

// newParquetPage compresses a body into the memory of buffer, and completes its header.
func newParquetPage(buffer, body []byte, header format.PageHeader) (page parquetPage, err error) {
	// The library's Snappy gives other bytes on other processors.
	if page.compressed, err = parquet.Zstd.Encode(slices.Grow(buffer[:0], len(body)), body); err != nil {
		return page, err
	}
	page.size = len(body)
	header.UncompressedPageSize, header.CompressedPageSize = int32(len(body)), int32(len(page.compressed))
	header.CRC = int32(crc32.ChecksumIEEE(page.compressed))
	page.header, err = thrift.Marshal(new(thrift.CompactProtocol), &header)
	return page, err
}

// A list column has a repetition and a definition level for each item, and for each empty list.
// Levels and dictionary indices are stored as runs, which either repeat one value or are bit-packed
// in eights. Each kind of level is preceded by its length in bytes.

func appendRepeatedRun(dst []byte, n int, value byte) []byte {
	if n == 0 {
		return dst
	}
	return append(binary.AppendUvarint(dst, uint64(n)<<1), value)
}

// appendPackedRun makes room for n values of some bits each, and returns that room, zeroed.
func appendPackedRun(dst []byte, n, width int) (all, room []byte) {
	eights := (n + 7) / 8
	dst = binary.AppendUvarint(dst, uint64(eights)<<1|1)
	start := len(dst)
	dst = append(dst, make([]byte, eights*width)...)
	return dst, dst[start:]
}

// appendRepetitions appends the level 0 for the start of each list, and 1 for its other items.
func appendRepetitions(dst []byte, sizes []int32, levels int) []byte {
	start := len(dst)
	dst, packed := appendPackedRun(append(dst, 0, 0, 0, 0), levels, 1)
	for i := range packed {
		packed[i] = 0xFF
	}
	at := uint(0)
	for _, size := range sizes {
		packed[at/8] &^= 1 << (at % 8)
		at += uint(max(1, size))
	}
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst
}

// appendDefinitions appends the levels that tell items from empty lists.
func appendDefinitions(dst []byte, sizes []int32) []byte {
	const empty, present = 0, 2
	start := len(dst)
	dst = append(dst, 0, 0, 0, 0)
	for i := 0; i < len(sizes); {
		items, empties := 0, 0
		for ; i < len(sizes) && sizes[i] > 0; i++ {
			items += int(sizes[i])
		}
		for ; i < len(sizes) && sizes[i] == 0; i++ {
			empties++
		}
		dst = appendRepeatedRun(appendRepeatedRun(dst, items, present), empties, empty)
	}
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst
}

// appendIndices appends places in a dictionary of so many entries.
func appendIndices(dst []byte, indices []int32, entries int) []byte {
	width := bits.Len(uint(max(1, entries-1)))
	dst = append(dst, byte(width))
	if len(indices) == 0 {
		return dst
	}
	dst, packed := appendPackedRun(dst, len(indices), width)
	pack(packed, indices, uint(width))
	return dst
}

// pack stores values of up to 32 bits one after another, the lowest bit first.
func pack(dst []byte, values []int32, width uint) {
	var waiting uint64
	var n uint // bits in waiting
	for _, v := range values {
		waiting |= uint64(v) << (n % 64)
		if n += width; n >= 32 {
			binary.LittleEndian.PutUint32(dst, uint32(waiting))
			dst, waiting, n = dst[4:], waiting>>32, n-32
		}
	}
	copy(dst, binary.LittleEndian.AppendUint32(nil, uint32(waiting)))
}

func integerRange[T int32 | int64](values []T) format.Statistics {
	if len(values) == 0 {
		return format.Statistics{}
	}
	return format.Statistics{
		MinValue: dtype.Bytes([]T{slices.Min(values)}), MaxValue: dtype.Bytes([]T{slices.Max(values)}),
	}
}

// plainTexts is strings in the plain encoding, and their range.
type plainTexts struct{ body, least, greatest []byte }

func (p *plainTexts) add(text []byte) {
	if len(p.body) == 0 || bytes.Compare(text, p.least) < 0 {
		p.least = text
	}
	if bytes.Compare(text, p.greatest) > 0 {
		p.greatest = text
	}
	p.body = append(binary.LittleEndian.AppendUint32(p.body, uint32(len(text))), text...)
}

// statistics gives no range that starts with the empty string, which would be written as no start.
func (p *plainTexts) statistics() format.Statistics {
	if len(p.least) == 0 {
		return format.Statistics{}
	}
	return format.Statistics{MinValue: bytes.Clone(p.least), MaxValue: bytes.Clone(p.greatest)}
}

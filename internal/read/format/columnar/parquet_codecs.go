package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

const codecNone = 0

// codecs is keyed by Parquet's codec number. Each entry gives the most that the codec can expand
// its input, and the function that decompresses src into dst.
var codecs = map[int64]struct {
	ratio  int
	decode func(dst, src []byte) error
}{
	1: {32, decodeSnappy},
	2: {1032, decodeGzip},
	4: {1 << 24, decodeBrotli},
	5: {256, decodeHadoopLZ4},
	6: {1 << 15, decodeZstd},
	7: {256, decodeLZ4},
}

var errSize = errors.New("it is not of the stated size")

// decompressPage returns the size bytes of a page. The first keep bytes are stored uncompressed.
func decompressPage(codec int64, stored []byte, keep, size int) (b *buffer, err error) {
	defer guard(&err)
	c, ok := codecs[codec]
	if !ok {
		return nil, fmt.Errorf(`it is compressed with codec %d, which is not supported; `+
			`save it again with compression="zstd"`, codec)
	}
	if size > len(stored)*c.ratio {
		return nil, damaged("a page claims more bytes than it can hold")
	}
	b = newBuffer(size)
	copy(b.bytes, stored[:keep])
	if err := c.decode(b.bytes[keep:], stored[keep:]); err != nil {
		return nil, damaged("a page cannot be decompressed: %v", err)
	}
	return b, nil
}

func decodeSnappy(dst, src []byte) error {
	if n, err := s2.DecodedLen(src); err != nil || n != len(dst) {
		return errSize
	}
	_, err := s2.Decode(dst, src)
	return err
}

// readExactly fills dst and then reads on to the end of r, which is where a checksum is verified.
func readExactly(dst []byte, r io.Reader) error {
	if _, err := io.ReadFull(r, dst); err != nil {
		return err
	}
	if n, err := io.CopyN(io.Discard, r, 1); n == 0 && !errors.Is(err, io.EOF) {
		return err
	} else if n > 0 {
		return errSize
	}
	return nil
}

func decodeGzip(dst, src []byte) error {
	r, err := gzip.NewReader(bytes.NewReader(src))
	if err != nil {
		return err
	}
	return readExactly(dst, r)
}

func decodeBrotli(dst, src []byte) error {
	return readExactly(dst, brotli.NewReader(bytes.NewReader(src)))
}

var zstdPages = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(maxThreads),
		zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(maxBlock))
})

func decodeZstd(dst, src []byte) error {
	decoder, err := zstdPages()
	if err != nil {
		return err
	}
	out, err := decoder.DecodeAll(src, dst[:0])
	if err == nil && len(out) != len(dst) {
		return errSize
	}
	copy(dst, out) // It costs nothing unless the decoder has moved.
	return err
}

func decodeLZ4(dst, src []byte) error {
	n, err := lz4.UncompressBlock(src, dst)
	if err == nil && n != len(dst) {
		return errSize
	}
	return err
}

// decodeHadoopLZ4 decodes LZ4 blocks, each preceded by its decompressed and compressed sizes. Old
// writers used the same codec number for a single block with no sizes, so that is the fallback.
func decodeHadoopLZ4(dst, src []byte) error {
	out, in := cursor{data: dst}, cursor{data: src}
	for len(in.data) >= 8 {
		sizes := in.take(8)
		to := out.take(uint64(binary.BigEndian.Uint32(sizes)))
		from := in.take(uint64(binary.BigEndian.Uint32(sizes[4:])))
		if out.bad || in.bad || decodeLZ4(to, from) != nil {
			break
		}
		if len(out.data) == 0 && len(in.data) == 0 {
			return nil
		}
	}
	return decodeLZ4(dst, src)
}

package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxWindow is the most history that a zstd frame may need, as for zstd -d.
const maxWindow = 128 << 20

// decompress returns the contents of r if head, its first bytes, shows gzip or zstd, and otherwise
// nil. Every member or frame is read, and any other bytes after them are an error.
func decompress(r io.Reader, head []byte) (io.Reader, error) {
	// pzstd starts with a skippable frame.
	skippable := len(head) > 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18"
	var d decompressor
	var err error
	switch {
	case isSafetensors(head):
		return nil, nil
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		d.method = "gzip"
		d.Reader, err = gzip.NewReader(bufio.NewReaderSize(r, 256<<10))
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")) || skippable:
		// A decoder without concurrency starts no goroutines, and so need not be closed.
		d.method = "zstd"
		d.Reader, err = zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	default:
		return nil, nil
	}
	if err != nil {
		return nil, d.explain(err)
	}
	return d, nil
}

// decompressor adds advice to the errors of a reader. It does not wrap them, so that a truncated
// file cannot be mistaken for a normal end.
type decompressor struct {
	io.Reader
	method string
}

func (d decompressor) Read(p []byte) (int, error) {
	n, err := d.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = d.explain(err)
	}
	return n, err
}

func (d decompressor) explain(err error) error {
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("its zstd window is over the limit of %d bytes; "+
			"compress it again without zstd's long mode", maxWindow)
	}
	return fmt.Errorf("its %s data is truncated or damaged (%s); compress or copy it again", d.method, err.Error())
}

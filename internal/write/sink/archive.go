package sink

import (
	"archive/zip"
	"context"
	"io"
	"math"

	"github.com/gpucal/gpucal/internal/engine/parallel"
)

// archive writes a zip file without compression, whose entries are written in pieces on several
// threads. The zip.Writer makes the records between them, and only counts the pieces.
type archive struct {
	zip *zip.Writer
	out *skipper
}

// entry is a file in an archive: the bytes of start, and then so many pieces.
type entry struct {
	name   string
	start  []byte
	pieces int
	// write puts one piece in the file. at is the offset of the first piece.
	write func(piece int, at int64) (checksum, error)
}

const (
	// hasDataDescriptor is the zip flag that puts an entry's size after its data.
	hasDataDescriptor = 8
	// epoch is 1 January 1980 as a zip date. A real one would make equal runs differ.
	epoch = 1<<5 | 1
)

func newArchive(f io.WriterAt) *archive {
	out := &skipper{file: f}
	return &archive{zip.NewWriter(out), out}
}

func (a *archive) add(ctx context.Context, threads int, e entry) error {
	first := a.out.at == 0
	//nolint:staticcheck // Modified would add an extra field, and move the data.
	header := &zip.FileHeader{
		Name: e.name, Flags: hasDataDescriptor, ReaderVersion: 20, CreatorVersion: 20, ModifiedDate: epoch,
	}
	w, err := a.zip.CreateRaw(header)
	if err != nil {
		return err
	}
	if _, err := w.Write(e.start); err != nil {
		return err
	}
	if err := a.zip.Flush(); err != nil {
		return err
	}
	sums := make([]checksum, e.pieces)
	err = parallel.Each(ctx, threads, e.pieces, func(i int) (err error) {
		sums[i], err = e.write(i, a.out.at)
		return err
	})
	if err != nil {
		return err
	}
	total := checksumOf(e.start)
	for _, sum := range sums {
		total = total.then(sum)
	}

	size := uint64(total.length)
	header.CRC32, header.CompressedSize64, header.UncompressedSize64 = total.crc, size, size
	// The data descriptor of a small entry is written from the 32-bit fields.
	size32 := uint32(min(size, math.MaxUint32))
	header.CompressedSize, header.UncompressedSize = size32, size32 //nolint:staticcheck // see above
	if size32 == math.MaxUint32 && !first {
		header.ReaderVersion = 45 // as zip.Writer.CreateHeader has it. A released file's first entry has 20.
	}
	return a.out.skip(w, total.length-int64(len(e.start)))
}

// skipper writes in order, but passes over bytes that are in the file already.
type skipper struct {
	file         io.WriterAt
	at, skipping int64
}

var filler [256 << 10]byte

// skip makes w, which writes to s, count the next n bytes as written.
func (s *skipper) skip(w io.Writer, n int64) error {
	for s.skipping = n; n > 0; n -= int64(len(filler)) {
		if _, err := w.Write(filler[:min(n, int64(len(filler)))]); err != nil {
			return err
		}
	}
	return nil
}

func (s *skipper) Write(p []byte) (int, error) {
	skipped := min(s.skipping, int64(len(p)))
	if skipped < int64(len(p)) {
		if _, err := s.file.WriteAt(p[skipped:], s.at+skipped); err != nil {
			return 0, err
		}
	}
	s.at, s.skipping = s.at+int64(len(p)), s.skipping-skipped
	return len(p), nil
}

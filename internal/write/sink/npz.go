package sink

import (
	"archive/zip"
	"bufio"
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// npz writes a boolean CSR matrix as scipy.sparse.save_npz does. The class
// indices, which are most of it, go straight into the archive under a header
// that is rewritten at the end; the row pointers wait in a scratch file.
type npz struct {
	file     File
	buffered *bufio.Writer
	archive  *zip.Writer
	classes  int64
	listed   bool

	indices io.Writer
	entry   *zip.FileHeader
	crc     uint32 // of the indices, without their header

	scratch  *atomicfile.Scratch
	pointers *bufio.Writer
	ends     []int64

	rows, members int64
}

const (
	indicesName = "indices.npy"
	// indicesOffset is the length of a zip local header with that name.
	indicesOffset = 30 + int64(len(indicesName))
	// hasDataDescriptor is the zip flag that puts an entry's size after its data.
	hasDataDescriptor = 8
	// epoch is 1 January 1980 as a zip date. A real one would make equal runs differ.
	epoch = 1<<5 | 1
)

func newNPZ(f File, layout Layout) (Sets, error) {
	if layout.IDs != NoIDs {
		return nil, fmt.Errorf("an .npz of sets has no place for row ids; "+
			"leave out %v, or write .parquet, .jsonl or .csv", option.IDs)
	}
	z := &npz{file: f, buffered: bufio.NewWriterSize(f, 256<<10), classes: int64(layout.Classes), listed: layout.Listed}
	z.archive = zip.NewWriter(z.buffered)
	z.entry = newEntry(indicesName)
	var err error
	if z.indices, err = z.archive.CreateRaw(z.entry); err != nil {
		return nil, err
	}
	if _, err = z.indices.Write(make([]byte, npy.HeaderSize)); err != nil {
		return nil, err
	}
	if z.scratch, err = atomicfile.NewScratch(); err != nil {
		return nil, scratchError(err)
	}
	z.pointers = bufio.NewWriterSize(z.scratch, 256<<10)
	return z, nil
}

func newEntry(name string) *zip.FileHeader {
	//nolint:staticcheck // Modified would add an extra field, and move the data.
	return &zip.FileHeader{
		Name: name, Flags: hasDataDescriptor, ReaderVersion: 20, CreatorVersion: 20, ModifiedDate: epoch,
	}
}

func scratchError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("keeping row pointers in a temporary file: %w; point TMPDIR at a disk with room", err)
}

func (z *npz) Encode(dst []byte, _ Rows) []byte { return dst }

func (z *npz) Write(_ []byte, rows Rows) error {
	z.ends = z.ends[:0]
	for _, end := range rows.Ends {
		z.ends = append(z.ends, z.members+int64(end))
	}
	if _, err := z.pointers.Write(dtype.Bytes(z.ends)); err != nil {
		return scratchError(err)
	}
	z.rows, z.members = z.rows+int64(len(rows.Ends)), z.members+int64(len(rows.Classes))
	if z.listed && len(rows.Classes) > 0 {
		z.classes = max(z.classes, 1+int64(slices.Max(rows.Classes)))
	}
	z.crc = crc32.Update(z.crc, crc32.IEEETable, dtype.Bytes(rows.Classes))
	_, err := z.indices.Write(dtype.Bytes(rows.Classes))
	return err
}

func (z *npz) Finish() error {
	header := npy.AppendHeader(nil, "<i4", z.members)
	size := uint64(npy.HeaderSize + 4*z.members)
	z.entry.CRC32 = joinCRC(crc32.ChecksumIEEE(header), z.crc, 4*z.members)
	z.entry.CompressedSize64, z.entry.UncompressedSize64 = size, size
	// The data descriptor of a small entry is written from the 32-bit fields.
	size32 := uint32(min(size, 1<<32-1))
	z.entry.CompressedSize, z.entry.UncompressedSize = size32, size32 //nolint:staticcheck // see above
	if err := z.pointers.Flush(); err != nil {
		return scratchError(err)
	}

	firstPointer := bytes.NewReader(make([]byte, 8))
	pointers := io.MultiReader(firstPointer, io.NewSectionReader(z.scratch, 0, 8*z.rows))
	for _, array := range []struct {
		name, descr string
		shape       []int64
		data        io.Reader
	}{
		{"indptr", "<i8", []int64{z.rows + 1}, pointers},
		{"format", "|S3", nil, bytes.NewReader([]byte("csr"))},
		{"shape", "<i8", []int64{2}, bytes.NewReader(dtype.Bytes([]int64{z.rows, z.classes}))},
		{"data", "|b1", []int64{z.members}, io.LimitReader(ones{}, z.members)},
	} {
		w, err := z.archive.CreateHeader(newEntry(array.name + ".npy"))
		if err != nil {
			return err
		}
		start := bytes.NewReader(npy.AppendHeader(nil, array.descr, array.shape...))
		if _, err := io.Copy(w, io.MultiReader(start, array.data)); err != nil {
			return err
		}
	}
	if err := z.archive.Close(); err != nil {
		return err
	}
	if err := z.buffered.Flush(); err != nil {
		return err
	}
	_, err := z.file.WriteAt(header, indicesOffset)
	return err
}

func (z *npz) Close() { z.scratch.Discard() }

type ones struct{}

var someOnes = bytes.Repeat([]byte{1}, 32<<10)

func (ones) Read(p []byte) (int, error) { return copy(p, someOnes), nil }

// joinCRC returns the CRC-32 of two byte strings from the CRC of each: the
// first times x^(8·length) modulo the polynomial, plus the second.
func joinCRC(first, second uint32, length int64) uint32 {
	times := func(a, b uint32) (product uint32) { // Bit 31 is x^0.
		for ; a != 0; a <<= 1 {
			product ^= a >> 31 * b
			b = b>>1 ^ b&1*crc32.IEEE
		}
		return product
	}
	for power := uint32(1 << (31 - 8)); length > 0; length, power = length/2, times(power, power) {
		if length%2 == 1 {
			first = times(first, power)
		}
	}
	return first ^ second
}

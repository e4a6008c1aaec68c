package arrays

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"

	"github.com/klauspost/compress/flate"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/pickle"
	"github.com/gpucal/gpucal/internal/read/source"
)

const (
	maxDirectory = 32 << 20
	maxInflated  = 1 << 40
	// maxRatio is the most that deflate can shrink anything.
	maxRatio = 1032
	// encrypted is a flag of a member.
	encrypted = 1
)

// Zip opens a NumPy .npz or an archive of torch.save, whichever its members show it to be.
func Zip(s format.Stream, _ format.Options) (format.File, error) {
	if s.At == nil {
		return nil, needsFile("an .npz or .pt archive")
	}
	z, err := openArchive(s)
	if err != nil {
		return nil, err
	}
	describe := z.describeNPZ
	for _, member := range z.members {
		if folder, name, _ := strings.Cut(member.Name, "/"); name == "data.pkl" {
			describe = func() ([]*array, error) { return z.describeTorch(folder + "/") }
			break
		}
	}
	arrays, err := describe()
	if err != nil {
		return nil, err
	}
	return newFile(arrays), nil
}

type archive struct {
	format.Stream
	members []*zip.File
	blobs   map[*zip.File]*blob // Tensors may share a member, whose bytes are then summed once.
	visits  int                 // by the walks over its pickles, which share one limit
}

func openArchive(s format.Stream) (*archive, error) {
	metered := &meteredReader{s.At, maxDirectory}
	r, err := zip.NewReader(metered, s.Size)
	switch {
	case metered.left < 0:
		return nil, fmt.Errorf("its zip directory is over the limit of %d bytes; "+
			"save fewer arrays in one file", maxDirectory)
	case err != nil && !errors.Is(err, zip.ErrInsecurePath):
		return nil, notAnArchive(s, err)
	}
	metered.left = math.MaxInt64
	// Members that overlap could make a small file take any time to list.
	room := uint64(s.Size)
	for _, member := range r.File {
		if member.CompressedSize64 > room {
			return nil, damaged("its members claim more than its %d bytes", s.Size)
		}
		room -= member.CompressedSize64
	}
	return &archive{Stream: s, members: r.File, blobs: map[*zip.File]*blob{}}, checkEnds(s, r)
}

// checkEnds returns an error if there are bytes before or after an archive, which zip allows.
func checkEnds(s format.Stream, r *zip.Reader) error {
	const headerLength, nameLength, extraLength = 30, 26, 28
	if err := checkEnd(s.At, s.Size-endLength-int64(len(r.Comment))); err != nil {
		return err
	}
	var header [headerLength]byte
	if len(r.File) == 0 || readAt(s.At, header[:], 0) != nil {
		return nil //nolint:nilerr // It has no members, which the caller reports.
	}
	first := headerLength + int64(binary.LittleEndian.Uint16(header[nameLength:])) +
		int64(binary.LittleEndian.Uint16(header[extraLength:]))
	for _, member := range r.File {
		if start, err := member.DataOffset(); err != nil || start == first {
			return nil //nolint:nilerr // A misplaced member is reported when it is needed.
		}
	}
	return errLeading
}

var errLeading = errors.New("other bytes come before its zip archive, as when several are joined or saved to " +
	"one open file; save each to a file of its own, and give them all")

// endLength is the size of the record that ends an archive, without its comment.
const endLength = 22

// checkEnd returns an error unless the record that ends an archive is at the offset, and counts from
// the start of the file. Of two joined archives of one size, zip.Reader would read only the first.
func checkEnd(at io.ReaderAt, offset int64) error {
	const directorySize, directoryOffset = 12, 16
	var end [endLength]byte
	if readAt(at, end[:], offset) != nil || string(end[:4]) != "PK\x05\x06" {
		return damaged("more bytes follow its zip archive")
	}
	le := binary.LittleEndian
	want := int64(le.Uint32(end[directoryOffset:])) + int64(le.Uint32(end[directorySize:]))
	// Zip64 puts two more records after the directory. The second gives the offset of the first.
	const recordLength, locatorLength, recordOffset = 56, 20, 8
	var locator [locatorLength]byte
	if want != offset && offset >= locatorLength && readAt(at, locator[:], offset-locatorLength) == nil &&
		string(locator[:4]) == "PK\x06\x07" {
		want = int64(le.Uint64(locator[recordOffset:])) + recordLength + locatorLength
	}
	if want != offset {
		return errLeading
	}
	return nil
}

func notAnArchive(s format.Stream, cause error) error {
	head := make([]byte, 8)
	n, _ := s.At.ReadAt(head, 0)
	switch start := string(head[:n]); {
	case strings.HasPrefix(start, "PK"):
		if err := findCut(s); err != nil {
			return err
		}
		return fmt.Errorf("it is truncated or damaged: the directory that ends a zip archive cannot be read (%s); "+
			"save or copy it again", cause.Error())
	case strings.HasPrefix(start, "\x80"):
		return fmt.Errorf("it is in the legacy format of torch.save, or is a plain pickle; "+
			"if you trust the file, convert it in Python: "+
			`import torch; torch.save(torch.load(%q, "cpu", weights_only=False), %q)`, s.Name, Unused(".pt"))
	}
	return errors.New("it is not a zip archive, as .npz and .pt files are; " +
		"save it again with numpy.savez or torch.save")
}

// meteredReader fails once more than left bytes are asked for.
type meteredReader struct {
	io.ReaderAt
	left int64
}

func (m *meteredReader) ReadAt(p []byte, offset int64) (int, error) {
	m.left -= int64(len(p))
	if m.left < 0 {
		return 0, io.ErrShortBuffer
	}
	return m.ReaderAt.ReadAt(p, offset)
}

// blob returns the bytes of a member.
func (z *archive) blob(member *zip.File) (b *blob, err error) {
	if z.blobs[member] == nil {
		z.blobs[member], err = z.locate(member)
	}
	return z.blobs[member], err
}

func (z *archive) locate(member *zip.File) (*blob, error) {
	start, err := member.DataOffset()
	stored, size := int64(member.CompressedSize64), member.UncompressedSize64
	switch {
	case err != nil || start < 0 || start > z.Size-stored:
		return nil, damaged("it is not where the zip directory puts it")
	case member.Flags&encrypted != 0 || member.Method != zip.Store && member.Method != zip.Deflate:
		return nil, errors.New("it is encrypted, or compressed by a method other than deflate; " +
			"unzip the archive, or save it again")
	case member.Method == zip.Store && size == uint64(stored):
		at := source.Section(z.At, start, stored)
		// torch.save can be told to skip checksums, and then writes zero.
		if member.CRC32 != 0 {
			at = &checksum{at: at, size: stored, want: member.CRC32}
		}
		return &blob{at: at, size: stored, open: func(offset int64) (io.Reader, error) {
			return io.NewSectionReader(at, offset, stored-offset), nil
		}}, nil
	case member.Method == zip.Store || size/maxRatio > uint64(stored):
		return nil, damaged("it claims to hold %d bytes in %d", size, stored)
	case size > maxInflated:
		return nil, fmt.Errorf("it inflates to %d bytes, over the limit of %d; "+
			"save it uncompressed, or in shards", size, int64(maxInflated))
	}
	return &blob{size: int64(size), open: func(offset int64) (io.Reader, error) {
		deflated := &io.LimitedReader{R: io.NewSectionReader(z.At, start, stored), N: stored}
		buffered := bufio.NewReaderSize(deflated, int(min(stored, 64<<10)))
		r := &inflater{Reader: flate.NewReader(buffered), deflated: deflated, left: int64(size), want: member.CRC32}
		_, err := io.CopyN(io.Discard, r, offset)
		return r, err
	}}, nil
}

var errShrank = errors.New("the file shrank while it was read; wait until it is fully written, and run again")

// inflater checks a member's size and checksum. It gives io.EOF only if both are right.
type inflater struct {
	io.Reader
	deflated  *io.LimitedReader
	left      int64
	crc, want uint32
	err       error
}

func (r *inflater) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.Reader.Read(p)
	r.left, r.crc = r.left-int64(n), crc32.Update(r.crc, crc32.IEEETable, p[:n])
	switch end := errors.Is(err, io.EOF); {
	case ended(err) && r.left > 0 && !end && r.deflated.N > 0:
		err = errShrank
	case r.left < 0 || end && r.left > 0:
		n, err = 0, damaged("it does not inflate to the size that the zip directory gives")
	case end && r.crc != r.want:
		err = errChecksum
	case err != nil && !end:
		err = damaged("it cannot be inflated (%s)", err.Error())
	}
	r.err = err
	return n, err
}

// contents returns the whole of a small member.
func (z *archive) contents(member *zip.File, limit uint64) ([]byte, error) {
	if member.UncompressedSize64 > limit {
		return nil, fmt.Errorf("it has %d bytes, over the limit of %d; "+
			"save only tensors, and long lists as tensors too", member.UncompressedSize64, limit)
	}
	b, err := z.blob(member)
	if err != nil {
		return nil, err
	}
	r, err := b.open(0)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(r)
	if err == nil {
		err = b.verify()
	}
	return data, err
}

// pickled returns a member that holds a pickle, once its checksum is known to be right.
func (z *archive) pickled(member *zip.File) (io.ReaderAt, int64, error) {
	if member.Method != zip.Store || member.UncompressedSize64 != member.CompressedSize64 {
		data, err := z.contents(member, pickle.MaxSize)
		return bytes.NewReader(data), int64(len(data)), err
	}
	b, err := z.blob(member)
	if err != nil {
		return nil, 0, err
	}
	return b.at, b.size, b.verify()
}

// verify checks the whole of a stored member now. A deflated one is checked as it is read.
func (b *blob) verify() error {
	if sum, ok := b.at.(*checksum); ok {
		return sum.verify()
	}
	return nil
}

package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/arrays"
	"github.com/gpucal/gpucal/internal/read/format/columnar"
	"github.com/gpucal/gpucal/internal/read/format/text"
	"github.com/gpucal/gpucal/internal/read/mapped"
	"github.com/gpucal/gpucal/internal/read/npy"
)

// byMagic tells a file's format from its first bytes. byExtension applies only if none match.
var byMagic = []struct {
	magic string
	open  format.Opener
}{
	{npy.Magic, arrays.NPY},
	{"PK\x03\x04", arrays.Zip},
	{"PK\x05\x06", arrays.Zip},
	{"PAR1\x15", columnar.Parquet},
	{"ARROW1\x00", columnar.Arrow},
	{"\xff\xff\xff\xff", columnar.Arrow},
	{"\x89HDF\r\n", hdf5}, {"MATLAB 7.3", matlab73}, {"MATLAB 5.0", matlab5}, {"FEA1", feather1},
	{"Obj\x01", avro}, {"SQLite format 3\x00", sqlite},
	{"X\n\x00\x00\x00", rObject}, {"RDX2\n", rData}, {"RDX3\n", rData},
	{"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46", legacyTorch},
	{"\x80\x02", arrays.Pickle}, {"\x80\x03", arrays.Pickle},
	{"\x80\x04", arrays.Pickle}, {"\x80\x05", arrays.Pickle},
	{"\xfd7zXZ", compressed("xz")}, {"\x04\x22\x4d\x18", compressed("lz4")},
}

var byExtension = map[string]format.Opener{
	".npy": arrays.NPY, ".npz": arrays.Zip, ".pt": arrays.Zip, ".pth": arrays.Zip, ".safetensors": arrays.Safetensors,
	".parquet": columnar.Parquet, ".pq": columnar.Parquet,
	".arrow": columnar.Arrow, ".arrows": columnar.Arrow, ".feather": columnar.Arrow, ".ipc": columnar.Arrow,
	".csv": text.CSV, ".tsv": text.CSV, ".txt": text.CSV,
	".jsonl": text.JSONLines, ".ndjson": text.JSONLines, ".json": text.JSON,
}

const stdinName = "standard input"

func extension(path string) string {
	return filepath.Ext(strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(path), ".gz"), ".zst"))
}

// sniffBytes is how much of a file tells its format.
const sniffBytes = 64

// isSafetensors looks for an 8-byte header length below 4 GiB, followed by JSON. It must be checked
// before the magic numbers, since the bytes of that length can equal any of them.
func isSafetensors(head []byte) bool {
	return len(head) > 8 && string(head[4:9]) == "\x00\x00\x00\x00{"
}

func openerFor(path string, head []byte) format.Opener {
	ext := extension(path)
	switch {
	case isSafetensors(head):
		return arrays.Safetensors
	case ext == ".xlsx" || ext == ".xls" || ext == ".ods":
		return spreadsheet
	case isZlib(head):
		return joblib
	case isORC(head):
		return orc
	case len(head) > 10 && string(head[:3]) == "BZh" && string(head[4:10]) == "1AY&SY":
		return compressed("bzip2")
	}
	for _, f := range byMagic {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return f.open
		}
	}
	if open := byExtension[ext]; open != nil && ext != ".txt" {
		return open
	}
	// These are not in byExtension, so that a folder's part files may have a pickle beside them.
	if ext == ".pkl" || ext == ".pickle" {
		return arrays.Pickle
	}
	switch firstMark(head) {
	case '{':
		return text.JSON
	case '[':
		return text.JSONLines
	}
	return text.CSV
}

// firstMark returns the first visible ASCII character, or 0. It passes over blanks, byte-order marks
// and the zeros of UTF-16.
func firstMark(head []byte) byte {
	for _, c := range head {
		if c > ' ' && c < 0x80 {
			return c
		}
	}
	return 0
}

// file is an opened input.
type file struct {
	format.File
	name   string
	handle *os.File
	// pipe means that it cannot be opened a second time.
	pipe bool
	// frame means that it is a table in memory, which has no handle.
	frame bool
}

func openFile(path string, o format.Options, mappings *mapped.Set) (*file, error) {
	return openFileWith(path, o, mappings, openerFor)
}

func openFileWith(path string, o format.Options, mappings *mapped.Set,
	choose func(path string, head []byte) format.Opener,
) (_ *file, err error) {
	f := &file{name: path, handle: os.Stdin}
	if path == Stdin {
		f.name = stdinName
	} else if f.handle, err = os.Open(path); err != nil {
		return nil, fmt.Errorf("%w; check the path and its permissions", err)
	}
	stream, head, err := f.stream(mappings)
	if err == nil {
		f.File, err = choose(path, head)(stream, o)
	}
	if err != nil {
		f.File = nil
		f.close()
		//nolint:errorlint // Only an unwrapped PathError would repeat the file's name.
		if failed, ok := errors.AsType[*fs.PathError](err); ok && failed == err {
			err = failed.Err
		}
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	return f, nil
}

// stream returns the file's bytes, decompressed if need be, and the first of them.
func (f *file) stream(mappings *mapped.Set) (s format.Stream, head []byte, err error) {
	info, err := f.handle.Stat()
	if err != nil {
		return s, nil, err
	}
	s.Name = f.name
	f.pipe = !info.Mode().IsRegular() || f.handle == os.Stdin
	var r io.Reader = f.handle
	if at, err := f.handle.Seek(0, io.SeekCurrent); err == nil && at == 0 && info.Mode().IsRegular() {
		s.At, s.Size = mappings.Open(f.handle, info.Size()), info.Size()
		r = &whole{io.NewSectionReader(f.handle, 0, s.Size), s.Size}
	}
	buffered := bufio.NewReader(r)
	head, err = buffered.Peek(sniffBytes)
	contents, failure := decompress(buffered, head)
	if failure != nil {
		return s, nil, failure
	}
	if contents != nil {
		s.At, s.Size = nil, 0
		buffered = bufio.NewReader(contents)
		head, err = buffered.Peek(sniffBytes)
	}
	s.Reader = buffered
	if err != nil && !errors.Is(err, io.EOF) {
		return s, nil, err
	}
	if len(head) == 0 {
		return s, nil, errors.New("it is empty, so it has no rows; save or copy it again")
	}
	return s, head, nil
}

func (f *file) close() {
	if f.File != nil {
		_ = f.Close() // Nothing was written.
	}
	if !f.frame && f.handle != os.Stdin {
		_ = f.handle.Close()
	}
}

// whole reads a file to the size it had when opened. Text has no length of its
// own, so a file that shrank would otherwise pass for a shorter one.
type whole struct {
	io.Reader
	left int64
}

func (w *whole) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	w.left -= int64(n)
	if errors.Is(err, io.EOF) && w.left > 0 {
		err = errors.New("the file shrank while it was read; wait until it is fully written, and run again")
	}
	return n, err
}

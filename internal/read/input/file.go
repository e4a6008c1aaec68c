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

	"github.com/klauspost/compress/gzip"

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
	{"\x89HDF\r\n", refuse("HDF5", `import h5py, numpy; numpy.save("out.npy", h5py.File(%q)["KEY"][...])`)},
	{"MATLAB 7.3", refuse("a MATLAB file", `import h5py, numpy; numpy.save("out.npy", h5py.File(%q)["KEY"][...].T)`)},
	{"MATLAB 5.0", refuse("a MATLAB file",
		`import scipy.io, numpy; numpy.save("out.npy", scipy.io.loadmat(%q)["KEY"])`)},
	{"FEA1", refuse("Feather version 1", `import pandas; pandas.read_feather(%q).to_parquet("out.parquet")`)},
	{"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46", refuse("in the legacy format of torch.save",
		`import torch; torch.save(torch.load(%q, "cpu", weights_only=False), "out.pt")  # if you trust the file`)},
	{"\x80\x02", pickle}, {"\x80\x03", pickle}, {"\x80\x04", pickle}, {"\x80\x05", pickle},
	{"\x28\xb5\x2f\xfd", compressed("zstd")}, {"\xfd7zXZ", compressed("xz")}, {"BZh91AY", compressed("bzip2")},
}

var byExtension = map[string]format.Opener{
	".npy": arrays.NPY, ".npz": arrays.Zip, ".pt": arrays.Zip, ".pth": arrays.Zip, ".safetensors": arrays.Safetensors,
	".parquet": columnar.Parquet, ".pq": columnar.Parquet,
	".arrow": columnar.Arrow, ".arrows": columnar.Arrow, ".feather": columnar.Arrow, ".ipc": columnar.Arrow,
	".csv": text.CSV, ".tsv": text.CSV, ".txt": text.CSV,
	".jsonl": text.JSONLines, ".ndjson": text.JSONLines, ".json": text.JSONLines,
}

var (
	pickle = refuse("a pickle, which can run code when it is loaded",
		`import pandas, numpy; numpy.save("out.npy", numpy.asarray(pandas.read_pickle(%q)))`)
	spreadsheet = refuse("a spreadsheet", `import pandas; pandas.read_excel(%q).to_csv("out.csv", index=False)`)
)

func refuse(what, python string) format.Opener {
	return func(s format.Stream, _ format.Options) (format.File, error) {
		return nil, fmt.Errorf("it is %s, which gpucal does not read; convert it in Python: %s",
			what, fmt.Sprintf(python, s.Name))
	}
}

func compressed(tool string) format.Opener {
	return func(format.Stream, format.Options) (format.File, error) {
		return nil, fmt.Errorf("it is compressed with %s, and only gzip is read; "+
			"pipe it from %[1]s -dc, and give - as the file", tool)
	}
}

func extension(path string) string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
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
	}
	for _, f := range byMagic {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return f.open
		}
	}
	if open := byExtension[ext]; open != nil && ext != ".txt" {
		return open
	}
	// Pass over blanks, byte-order marks and the zeros of UTF-16.
	for _, c := range head {
		if c == '{' || c == '[' {
			return text.JSONLines
		} else if c > ' ' && c < 0x80 {
			break
		}
	}
	return text.CSV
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

func openFile(path string, o format.Options, mappings *mapped.Set) (_ *file, err error) {
	f := &file{name: path, handle: os.Stdin}
	if path == Stdin {
		f.name = "standard input"
	} else if f.handle, err = os.Open(path); err != nil {
		return nil, fmt.Errorf("%w; check the path and its permissions", err)
	}
	stream, head, err := f.stream(mappings)
	if err == nil {
		f.File, err = openerFor(path, head)(stream, o)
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

// stream returns the file's bytes, gunzipped if need be, and the first of them.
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
	if bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) && !isSafetensors(head) {
		inflated, gzipErr := gzip.NewReader(bufio.NewReaderSize(buffered, 256<<10))
		if gzipErr != nil {
			return s, nil, damagedGzip(gzipErr)
		}
		s.At, s.Size = nil, 0
		buffered = bufio.NewReader(gunzip{inflated})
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

// gunzip adds advice to the errors of a gzip reader. It does not wrap them, so that a truncated
// file cannot be mistaken for a normal end.
type gunzip struct{ io.Reader }

func (g gunzip) Read(p []byte) (int, error) {
	n, err := g.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damagedGzip(err)
	}
	return n, err
}

func damagedGzip(err error) error {
	return fmt.Errorf("its gzip data is truncated or damaged (%s); compress or copy it again", err.Error())
}

// Names reads class names, one on each line.
func Names(path, encoding string) ([]string, error) {
	handle, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; give a text file with one class name on each line", err)
	}
	defer handle.Close()
	names, err := text.Names(handle, encoding)
	if err == nil && len(names) == 0 {
		err = errors.New("it has no names; give one class name on each line")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return names, nil
}

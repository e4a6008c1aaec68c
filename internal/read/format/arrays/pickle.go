package arrays

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/pickle"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Pickle opens a Python pickle of NumPy arrays, lists, tuples and dicts. Nothing in it is run. One
// that comes from a pipe goes through a temporary file.
func Pickle(s format.Stream, _ format.Options) (format.File, error) {
	from := origin{module: "pickle", path: loadable(s), load: `pickle.load(open(%q, "rb"))`}
	// joblib opens its own compressed files.
	if info, err := os.Stat(s.Name); err == nil && info.Mode().IsRegular() && !strings.HasSuffix(s.Name, ".zst") {
		from.joblibPath = s.Name
	}
	return openPickle(s, 0, from)
}

// loadable returns the path from which Python could load a stream, or "".
func loadable(s format.Stream) string {
	if s.At == nil {
		return ""
	}
	return s.Name
}

// openPickle reads the pickle that starts at offset, where the stream's Reader is, and ends the stream.
func openPickle(s format.Stream, offset int64, from origin) (format.File, error) {
	copied := &spill{blob: &blob{open: func(int64) (io.Reader, error) { return s.Reader, nil }}}
	w := &walk{origin: from, pickled: source.Section(s.At, offset, s.Size-offset)}
	size := s.Size - offset
	if s.At == nil {
		if err := copied.fill(); err != nil {
			copied.discard()
			return nil, err
		}
		w.pickled, size = copied, copied.size
	}
	arrays, err := w.describe(size)
	if err != nil {
		copied.discard()
		return nil, err
	}
	f := newFile(arrays)
	f.spills = append(f.spills, copied)
	return f, nil
}

// allowed reports whether a global is one that the pickles of plain arrays and containers use.
func allowed(g pickle.Global) bool {
	switch canonical(g) {
	case orderedDict, defaultDict, "builtins.list", "builtins.dict", "builtins.bytes", encode,
		numpyReconstruct, numpyFromBuffer, numpyScalar, numpyDtype, "numpy.ndarray":
		return true
	}
	return false
}

// describe lists the arrays of the pickle, which has size bytes.
func (w *walk) describe(size int64) ([]*array, error) {
	root, end, err := pickle.Parse(w.pickled, size, func(g pickle.Global) bool {
		return allowed(g) || w.checkpoint != nil && allowedInTorch(g)
	})
	if refused, ok := errors.AsType[*pickle.RefusedError](err); ok {
		return nil, w.refusal(refused)
	}
	switch {
	case errors.Is(err, pickle.ErrLimit):
		return nil, fmt.Errorf("%w; save long lists as tensors or NumPy arrays", err)
	case errors.Is(err, pickle.ErrProtocol) && w.path != "":
		return nil, untrusted(err.Error(), Repickle(w.module, fmt.Sprintf(w.load, w.path)))
	case err != nil:
		return nil, fmt.Errorf("%w; save or copy it again, with a pickle protocol from 2 to 5", err)
	case end < size:
		return nil, w.trailing(w.pickled, end, size)
	}
	if err := w.visit(root); err != nil {
		return nil, err
	}
	if len(w.arrays) == 0 {
		return nil, errors.New("it holds no tensors, arrays or lists of numbers; save the outputs as one of those")
	}
	return append(w.arrays, w.pieces...), nil
}

// origin says how Python loads a file, for the advice in messages.
type origin struct {
	module string
	path   string // empty if Python cannot load it
	load   string // takes the path
	// joblibPath is empty if joblib cannot load it.
	joblibPath string
}

// refusal explains a pickle that needs more than plain arrays and containers.
func (w *walk) refusal(refused *pickle.RefusedError) error {
	why := refused.Error() + ", but only plain tensors, arrays, dicts, lists and tuples are read, and nothing is run"
	module, path, load, name := w.module, w.path, w.load, string(refused.Global)
	if module == "pickle" && (strings.HasPrefix(name, "joblib.") || mentionsJoblib(w.pickled)) {
		why = "it is a joblib file, which gpucal does not read"
		module, path, load = "joblib", w.joblibPath, "joblib.load(%q)"
	}
	isFrame := refused.First && strings.HasPrefix(name, "pandas.") && strings.HasSuffix(name, "Frame")
	switch {
	case path == "":
		return unreadable(why, "")
	case isFrame && module == "pickle":
		module, load = "pandas", "pandas.read_pickle(%q)"
	case !isFrame || module != "joblib":
		return untrusted(why, Repickle(module, fmt.Sprintf(load, path)))
	}
	return untrusted(why, fmt.Sprintf("import %s; "+load+".to_parquet(%q)", module, path, Unused(".parquet")))
}

// mentionsJoblib reports whether the start of a pickle names the class in which joblib wraps arrays.
// The parser may have stopped at another class before it.
func mentionsJoblib(r io.ReaderAt) bool {
	start := make([]byte, 64<<10)
	n, _ := r.ReadAt(start, 0) // A short pickle ends early.
	return bytes.Contains(start[:n], []byte("joblib.numpy_pickle"))
}

// trailing explains the bytes of r from end, where its array or pickle stops, to size.
func (o origin) trailing(r io.ReaderAt, end, size int64) error {
	var next [2]byte
	_ = readAt(r, next[:], end) // Bytes that cannot be read start nothing.
	switch {
	case o.module == "numpy" && string(next[:]) == "\x93N":
		return unreadable(severalSaves, joinSaves(o.path, "numpy, pickle", "numpy.load(f, allow_pickle=True)"))
	case o.module == "pickle" && next[0] == 0x80:
		return unreadable("more bytes follow its pickle, as when pickle.dump writes to one open file several times",
			joinSaves(o.path, "pickle", "pickle.load(f)"))
	}
	return damaged("%d more bytes follow its data", size-end)
}

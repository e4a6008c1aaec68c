package input

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/arrays"
)

// The formats that are recognised only to be refused by name, with a way forward.
var (
	hdf5 = foreign("HDF5", "the Python package streams its datasets, so put in their keys and run this in Python",
		`import gpucal, h5py; f = h5py.File(%q); gpucal.calibrate(f["OUTPUTS"], f["LABELS"]).save(%q)`, ".json")
	matlab73 = foreign("a MATLAB file", inPython, `import h5py, numpy; f = h5py.File(%q); numpy.savez(%q, `+
		`**{k: v[...].T for k, v in f.items() if isinstance(v, h5py.Dataset)})`, ".npz")
	matlab5 = foreign("a MATLAB file", inPython, `import numpy, scipy.io; f = scipy.io.loadmat(%q, squeeze_me=True); `+
		`numpy.savez(%q, **{k: v for k, v in f.items() if k[0] != "_"})`, ".npz")
	feather1 = foreign("Feather version 1", inPython,
		`import pandas; pandas.read_feather(%q).to_parquet(%q)`, ".parquet")
	orc  = foreign("ORC", inPython, `import pandas; pandas.read_orc(%q).to_parquet(%q)`, ".parquet")
	avro = foreign("Avro", inPython,
		`import fastavro, pandas; pandas.DataFrame(fastavro.reader(open(%q, "rb"))).to_parquet(%q)`, ".parquet")
	sqlite = foreign("an SQLite database", "put in the table's name, and "+inPython, `import pandas, sqlite3; `+
		`pandas.read_sql("select * from TABLE", sqlite3.connect(%q)).to_parquet(%q)`, ".parquet")
	spreadsheet = foreign("a spreadsheet", inPython,
		`import pandas; pandas.read_excel(%q).to_csv(%q, index=False)`, ".csv")
	legacyTorch = foreign("in the legacy format of torch.save", trusting,
		`import torch; torch.save(torch.load(%q, "cpu", weights_only=False), %q)`, ".pt")
	rObject = foreign("an R object", inR, `write.csv(readRDS(%q), %q, row.names = FALSE)`, ".csv")
	rData   = foreign("an R workspace", inR,
		`write.csv(as.data.frame(mget(load(%q))), %q, row.names = FALSE)`, ".csv")
)

const (
	inPython = "convert it in Python"
	inR      = "convert it in R"
	trusting = "if you trust the file, " + inPython
)

// foreign refuses a format. code takes the file's path, and then that of a new file with the extension.
func foreign(what, remedy, code, extension string) format.Opener {
	return func(s format.Stream, _ format.Options) (format.File, error) {
		// R reads its own compressed files.
		if s.At == nil && (remedy != inR || s.Name == stdinName) {
			return nil, needsPath(what)
		}
		return nil, notRead(what, remedy, fmt.Sprintf(code, s.Name, arrays.Unused(extension)))
	}
}

func notRead(what, remedy, code string) error {
	return fmt.Errorf("it is %s, which gpucal does not read; %s: %s", what, remedy, code)
}

// needsPath refuses a format that came from a stream, which the advised code could not open.
func needsPath(what string) error {
	return notRead(what, "give it as an ordinary, uncompressed file", "the message then says what to do")
}

func joblib(s format.Stream, _ format.Options) (format.File, error) {
	if s.At == nil {
		return nil, needsPath("a joblib file")
	}
	return nil, notRead("a joblib file", trusting, arrays.Repickle("joblib", fmt.Sprintf("joblib.load(%q)", s.Name)))
}

// isZlib recognises what joblib writes when it is asked to compress. Text may start with "x^" too.
func isZlib(head []byte) bool {
	return len(head) > 2 && head[0] == 'x' && strings.IndexByte("\x01\x5e\x9c\xda", head[1]) >= 0 &&
		!utf8.Valid(head[:len(head)-min(len(head), utf8.UTFMax)])
}

// isORC tells the magic number from a text header that starts with the same letters.
func isORC(head []byte) bool {
	return bytes.HasPrefix(head, []byte("ORC")) &&
		bytes.ContainsFunc(head, func(r rune) bool { return r < '\t' })
}

func compressed(tool string) format.Opener {
	return func(s format.Stream, _ format.Options) (format.File, error) {
		if s.At == nil {
			return nil, fmt.Errorf("it is compressed with %s, and only gzip and zstd are read; "+
				"pass it through %[1]s -dc first", tool)
		}
		inner := filepath.Ext(strings.TrimSuffix(s.Name, filepath.Ext(s.Name)))
		return nil, fmt.Errorf("it is compressed with %s, and only gzip and zstd are read; "+
			"decompress it in a shell: %[1]s -dc < %s > %s", tool, shellWord(s.Name), shellWord(arrays.Unused(inner)))
	}
}

func shellWord(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }

// refuseFolder returns an error if a folder is a Zarr array or group, of version 2 or 3.
func refuseFolder(path string) error {
	for _, name := range []string{"zarr.json", ".zarray", ".zgroup"} {
		metadata, err := os.ReadFile(filepath.Join(path, name))
		if err != nil {
			continue
		}
		inputs := `z, numpy.load("LABELS.npy")`
		if name == ".zgroup" || name == "zarr.json" && !bytes.Contains(metadata, []byte(`"chunk_grid"`)) {
			inputs = `z["OUTPUTS"], z["LABELS"]`
		}
		return fmt.Errorf("%s: %w", path, notRead("a Zarr store",
			"the Python package streams its arrays, so put in the names and run this in Python",
			fmt.Sprintf(`import gpucal, numpy, zarr; z = zarr.open(%q, mode="r"); gpucal.calibrate(%s).save(%q)`,
				path, inputs, arrays.Unused(".json"))))
	}
	return nil
}

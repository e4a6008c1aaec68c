package arrays

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
	"github.com/gpucal/gpucal/internal/read/source"
)

var fixtures = flag.String("fixtures", "testdata/files", "a folder that testdata/generate.py wrote")

var openers = map[string]format.Opener{
	".npy": NPY, ".npz": Zip, ".pt": Zip, ".pth": Zip, ".safetensors": Safetensors, ".pkl": Pickle,
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	if !filepath.IsAbs(name) {
		name = filepath.Join(*fixtures, name)
	}
	data, err := os.ReadFile(name)
	check(t, err)
	return data
}

func pipe(name string, data []byte) format.Stream {
	return format.Stream{Name: name, Reader: iotest.HalfReader(bytes.NewReader(data))}
}

func open(s format.Stream) (format.File, error) {
	return openers[filepath.Ext(s.Name)](s, format.Options{Threads: 2})
}

// read returns one field, three rows at a time.
func read(s format.Stream, field, skip int) (formattest.Values, error) {
	f, err := open(s)
	if err != nil {
		return formattest.Values{}, err
	}
	defer f.Close()
	if err := f.Fields()[field].Problem; err != nil {
		return formattest.Values{}, err
	}
	sources, err := f.Read([]format.Pick{{Name: s.Name, Fields: []int{field}, Skip: skip, Use: format.Words}})
	if err != nil {
		return formattest.Values{}, err
	}
	defer sources[0].Close()
	return formattest.Drain(sources[0], 3)
}

func TestFixturesReadAsTheirLibrariesReadThem(t *testing.T) {
	for line := range bytes.Lines(fixture(t, "expected.jsonl")) {
		var want struct {
			File   string
			Fields []struct {
				Name, Type string
				Shape      []int64
				formattest.Values
			}
		}
		check(t, json.Unmarshal(line, &want))
		t.Run(filepath.Base(want.File), func(t *testing.T) {
			data := fixture(t, want.File)
			f, err := open(formattest.Stream(want.File, data))
			check(t, err)
			defer f.Close()
			// The items of a joined list follow the other fields.
			whole := slices.DeleteFunc(slices.Clone(f.Fields()), func(field format.Field) bool { return field.Index })
			if len(whole) != len(want.Fields) {
				t.Fatalf("got fields %v, want %d", f.Fields(), len(want.Fields))
			}
			for i, w := range want.Fields {
				field := f.Fields()[i]
				if field.Name != w.Name || field.Type.String() != w.Type || !slices.Equal(field.Shape, w.Shape) {
					t.Errorf("got %v, want %s %s %v", field, w.Name, w.Type, w.Shape)
				}
				if len(w.Shape) == 0 {
					wantError(t, field.Problem, "single value")
					continue
				}
				streams := []format.Stream{formattest.Stream(want.File, data)}
				if ext := filepath.Ext(want.File); ext == ".pkl" || want.File == "dict.npy" ||
					ext == ".npy" && f.(*file).arrays[i].contiguous() {
					streams = append(streams, pipe(want.File, data))
				}
				for _, s := range streams {
					skip := 0
					if len(w.Shape) > 1 && w.Shape[0] == 1 {
						skip = 1
					}
					got, err := read(s, i, skip)
					if err != nil || !slices.Equal(got.Numbers, w.Numbers) || !slices.Equal(got.Texts, w.Texts) {
						t.Errorf("%s: got %v, %v; want %v", w.Name, got, err, w.Values)
					}
				}
			}
		})
	}
}

func TestProblemsGiveTheirConversion(t *testing.T) {
	for name, want := range map[string]map[string]string{
		"bad_types.npz": {
			"object": "allow_pickle=True", "structured": "a.dtype.names",
			"complex": "a.real", "scalar": "a.reshape(1)", "dates": "astype(str)",
		},
		"bad_types.pt": {
			"float8": `["float8"].float()`, "complex": `["complex"].real`, "scalar": `["scalar"].reshape(1)`,
		},
		"bad_types.safetensors": {
			"float8": `["float8"].float()`, "complex": `["complex"].real`, "scalar": `["scalar"].reshape(1)`,
		},
	} {
		f, err := open(formattest.Stream(name, fixture(t, name)))
		check(t, err)
		if len(f.Fields()) != len(want) {
			t.Errorf("%s: got fields %v", name, f.Fields())
		}
		for _, field := range f.Fields() {
			wantError(t, field.Problem, "convert it in Python", name, want[field.Name])
		}
	}
}

func TestRefusedArchives(t *testing.T) {
	for name, want := range map[string]string{"bad_global.pt": `"argparse.Namespace"`, "bad_legacy.pt": "legacy"} {
		_, err := open(formattest.Stream(name, fixture(t, name)))
		wantError(t, err, want, "import torch", name)
	}
}

func TestFormatsThatSeekAskForAFile(t *testing.T) {
	for _, name := range []string{"fortran.npy", "pair.npz", "tensor.pt", "pair.safetensors"} {
		_, err := open(pipe(name, fixture(t, name)))
		wantError(t, err, "pipe", "ordinary, uncompressed file")
	}
}

func TestPicksShareAPipe(t *testing.T) {
	f, err := open(pipe("x.npy", fixture(t, "version1.npy")))
	check(t, err)
	pick := format.Pick{Name: "x.npy", Fields: []int{0}}
	sources, err := f.Read([]format.Pick{pick, pick})
	check(t, err)
	defer sources[0].Close()
	for _, s := range sources {
		if got, err := formattest.Drain(s, 2); err != nil || len(got.Numbers) != 15 || got.Numbers[14] != 14.5 {
			t.Errorf("got %v, %v", got, err)
		}
	}
}

func TestSkipDropsLeadingAxes(t *testing.T) {
	f, err := open(formattest.Stream("x.npy", npyFile("<f4", true, "1, 5, 1, 3", 60)))
	check(t, err)
	sources, err := f.Read([]format.Pick{{Name: "x", Fields: []int{0}, Skip: 1}})
	check(t, err)
	if got := source.ShapeText(sources[0].Info().Shape); got != "(5, 1, 3)" {
		t.Errorf("got shape %s", got)
	}
}

package columnar

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
	"github.com/gpucal/gpucal/internal/read/source"
)

// These are as in testdata/generate.py.
const fixtureRows = 70

func number(i int) float64 { return float64(i * i % 101) }

func text(i int) string {
	return []string{"cat", "", "a rather long name, é", "a rather long dog"}[int(number(i))%4]
}

// fixture is a file, and a way to open it.
type fixture struct {
	name  string
	data  []byte
	piped bool
}

func fixtures(t testing.TB, pattern string) (all []fixture) {
	paths, _ := filepath.Glob(filepath.Join("testdata", pattern))
	if len(paths) == 0 {
		t.Fatal("no fixtures match", pattern)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, fixture{filepath.Base(path), data, false})
		if !strings.HasSuffix(path, ".parquet") {
			all = append(all, fixture{filepath.Base(path), data, true})
		}
	}
	return all
}

func pipedArrow(s format.Stream, o format.Options) (format.File, error) {
	return Arrow(format.Stream{Name: s.Name, Reader: s.Reader}, o)
}

func (f fixture) opener() format.Opener {
	if strings.HasSuffix(f.name, ".parquet") {
		return Parquet
	} else if f.piped {
		return pipedArrow
	}
	return Arrow
}

func (f fixture) open(t *testing.T) format.File {
	file, err := f.opener()(formattest.Stream(f.name, f.data), format.Options{Threads: 3})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}

func index(file format.File, name string) int {
	return slices.IndexFunc(file.Fields(), func(f format.Field) bool { return f.Name == name })
}

func read(file format.File, names ...string) (formattest.Values, error) {
	pick := format.Pick{Name: "in"}
	for _, name := range names {
		pick.Fields = append(pick.Fields, index(file, name))
	}
	sources, err := file.Read([]format.Pick{pick})
	if err != nil {
		return formattest.Values{}, err
	}
	defer sources[0].Close()
	return formattest.Drain(sources[0], 9)
}

// each runs a test on some fixtures, with and without temporary files.
func each(t *testing.T, pattern string, test func(*testing.T, fixture)) {
	defer func(spill, spool int64) { spillAbove, spoolAbove = spill, spool }(spillAbove, spoolAbove)
	for _, limit := range []int64{1 << 20, 0} {
		spillAbove, spoolAbove = limit, limit
		for _, f := range fixtures(t, pattern) {
			t.Run(fmt.Sprintf("%s,piped=%t,limit=%d", f.name, f.piped, limit), func(t *testing.T) { test(t, f) })
		}
	}
}

// expected returns the type, width and first rows of a column. A scalar has width 0.
func expected(name string, rows int) (kind dtype.Type, width int, v formattest.Values) {
	kind, value := dtype.Int64, number
	switch name {
	case "text", "large_text", "category", "view", "null_text":
		for i := range rows {
			v.Texts = append(v.Texts, text(i))
		}
		return dtype.Text, 0, v
	case "bool":
		kind, value = dtype.Bool, func(i int) float64 { return float64(int(number(i)) % 2) }
	case "huge":
		value = func(i int) float64 { return number(i) * (1<<56 + 1<<20) }
	case "list":
		kind, width = dtype.Float32, 11
	case "single":
		kind, width = dtype.Float64, 1
	case "large":
		kind, width = dtype.Int16, 2
	case "fixed", "tensor":
		kind, width = dtype.Float32, 3
	case "coded", "out.n", "__index_level_0__", "good", "null", "null_struct.n":
	default:
		if t, ok := dtype.Parse(name); !ok {
			width = 3
		} else if kind = t; name[0] != 'u' {
			value = func(i int) float64 { return -number(i) }
		}
	}
	for i := range rows * max(1, width) {
		v.Numbers = append(v.Numbers, value(i))
	}
	return kind, width, v
}

func equal(a, b formattest.Values) bool {
	return slices.Equal(a.Numbers, b.Numbers) && slices.Equal(a.Texts, b.Texts)
}

func sideBySide(rows int, names ...string) (v formattest.Values) {
	for row := range rows {
		for _, name := range names {
			_, _, column := expected(name, rows)
			v.Numbers = append(v.Numbers, column.Numbers[row])
		}
	}
	return v
}

func TestEveryColumn(t *testing.T) {
	test := func(t *testing.T, f fixture) {
		file := f.open(t)
		var picks []format.Pick
		for i, field := range file.Fields() {
			if (field.Problem != nil) != strings.HasPrefix(field.Name, "no_") {
				t.Fatalf("%s has the problem %v", field.Name, field.Problem)
			}
			if field.Problem == nil {
				picks = append(picks, format.Pick{Name: field.Name, Fields: []int{i}})
			}
		}
		if strings.HasPrefix(f.name, "all") && len(picks) < 25 {
			t.Errorf("only %d columns", len(picks))
		}
		sources, err := file.Read(picks)
		if err != nil {
			t.Fatal(err)
		}
		for i, s := range sources {
			defer s.Close()
			field := file.Fields()[picks[i].Fields[0]]
			kind, width, want := expected(field.Name, fixtureRows)
			shape := []int64{fixtureRows, int64(width)}[:1+min(1, width)]
			if f.piped || strings.HasSuffix(f.name, ".arrows") {
				shape[0] = source.Unknown
			}
			isIndex := field.Name == "__index_level_0__"
			if field.Type != kind || !slices.Equal(field.Shape, shape) || field.Index != isIndex {
				t.Errorf("field %+v, want %v %v", field, kind, shape)
			}
			if got, err := formattest.Drain(s, 9); err != nil || !equal(got, want) {
				t.Errorf("%s is %v, %v", field.Name, got, err)
			}
		}
	}
	each(t, "all_*", test)
	each(t, "few_*", test)
}

func TestColumnsSideBySide(t *testing.T) {
	test := func(columns ...[]string) func(*testing.T, fixture) {
		return func(t *testing.T, f fixture) {
			for _, names := range columns {
				if got, err := read(f.open(t), names...); err != nil || !equal(got, sideBySide(fixtureRows, names...)) {
					t.Errorf("%v are %v, %v", names, got, err)
				}
			}
		}
	}
	each(t, "all_*", test(
		[]string{"huge", "int64", "coded", "out.n", "int64"},
		[]string{"uint8", "float16", "bool", "float64"}))
	each(t, "few_[glrt]*", test([]string{"float32", "float32"}, []string{"bool", "float32", "int8"}))
}

func TestColumnsComeInPlanesOnceThoseAreAllowed(t *testing.T) {
	each(t, "all_*", func(t *testing.T, f fixture) {
		file, names := f.open(t), []string{"int64", "float16", "float64"}
		pick := format.Pick{Name: "in"}
		for _, name := range names {
			pick.Fields = append(pick.Fields, index(file, name))
		}
		sources, err := file.Read([]format.Pick{pick})
		if err != nil {
			t.Fatal(err)
		}
		defer sources[0].Close()
		_, s := source.Peek(sources[0], 1)
		if !source.AllowPlanes(s) {
			t.Error("planes are refused")
		}
		got, err := formattest.Drain(source.Interleaved(s), 9)
		if err != nil || !equal(got, sideBySide(fixtureRows, names...)) {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

func TestFaultsFollowTheGoodRows(t *testing.T) {
	each(t, "faults*", func(t *testing.T, f fixture) {
		for name, message := range map[string]string{
			"null": "null", "null_text": "null", "null_struct.n": "null", "null_list": "null", "null_item": "null",
			"empty": "length 0,", "short": "length 2,", "short_69": "length 1,",
			"long": "first row's has 3", "long_69": "first row's has 3",
		} {
			row := 41
			if strings.HasSuffix(name, "69") {
				row = 69
			}
			got, err := read(f.open(t), name)
			_, rest, found := strings.Cut(fmt.Sprint(err), fmt.Sprintf("in: row %d, column %q: ", row, name))
			if _, _, want := expected(name, row); !equal(got, want) || !found || !strings.Contains(rest, message) {
				t.Errorf("%s: %d values, and %v", name, len(got.Numbers), err)
			}
		}
		got, err := read(f.open(t), "good", "null")
		if !equal(got, sideBySide(41, "good", "null")) || !strings.Contains(fmt.Sprint(err), `row 41, column "null"`) {
			t.Errorf("%d values, and %v", len(got.Numbers), err)
		}
		file := f.open(t)
		for name, message := range map[string]string{"null_0": "row 0 is null", "empty_0": "row 0 is empty"} {
			if err := file.Fields()[index(file, name)].Problem; !strings.Contains(fmt.Sprint(err), message) {
				t.Errorf("%s: %v", name, err)
			}
		}
	})
}

func TestNoRows(t *testing.T) {
	each(t, "no_rows*", func(t *testing.T, f fixture) {
		if got, err := read(f.open(t), "list"); err != nil || got.Numbers != nil {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

func TestParquetRefusesAPipe(t *testing.T) {
	_, err := Parquet(format.Stream{Reader: bytes.NewReader(nil)}, format.Options{})
	if !strings.Contains(fmt.Sprint(err), "pipe") {
		t.Error(err)
	}
}

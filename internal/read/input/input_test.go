package input

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format/frame"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/read/source"
)

// files maps a path to its contents.
type files map[string]string

// create writes the files in a new working directory.
func (f files) create(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for path, data := range f {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

// array returns a .npy file that counts from 0.
func array(rows, width int64) string {
	values := make([]float32, rows*width)
	for i := range values {
		values[i] = float32(i)
	}
	return string(append(npy.AppendHeader(nil, "<f4", rows, width), dtype.Bytes(values)...))
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

func outputs(specs ...string) Request {
	return Request{Role: Outputs, Noun: "outputs", Ref: Files(specs...)}
}

func truth(specs ...string) Request {
	return Request{Role: Labels, Noun: "labels", Option: option.Labels, Ref: Files(specs...)}
}

// nextRow returns a row's values, separated by commas.
func nextRow(s source.Source) (string, error) {
	span, err := s.Next(1)
	if err != nil {
		return "", err
	}
	data, err := span.Read(dtype.Alloc)
	if err != nil {
		return "", err
	}
	if span.Type == dtype.Text {
		text, _ := dtype.CutText(data)
		return string(text), nil
	}
	values := make([]float32, s.Info().Width())
	dtype.Convert(values, data, span.Type)
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ","), nil
}

// readAll reads the requests in step. It puts "|" between sources and a blank between rows.
func readAll(requests []Request, o Options) (string, error) {
	o.Threads = 1
	opened, err := Open(requests, o)
	if err != nil {
		return "", err
	}
	defer opened.Close()
	var rows []string
	for {
		var row []string
		for _, s := range opened.Sources {
			text, err := nextRow(s)
			if errors.Is(err, io.EOF) {
				return strings.Join(rows, " "), nil
			}
			if err != nil {
				return "", err
			}
			row = append(row, text)
		}
		rows = append(rows, strings.Join(row, "|"))
	}
}

// example is some requests with the rows that they give, or else part of their error.
type example struct {
	name               string
	requests           []Request
	options            Options
	want, err, warning string
}

func run(t *testing.T, f files, examples []example) {
	t.Helper()
	f.create(t)
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			var warning string
			e.options.Warn = func(message string) { warning += message }
			got, err := readAll(e.requests, e.options)
			if got != e.want || (err != nil) != (e.err != "") || err != nil && !strings.Contains(err.Error(), e.err) {
				t.Errorf("got %q, %v; want %q, %s", got, err, e.want, e.err)
			}
			if (warning != "") != (e.warning != "") || !strings.Contains(warning, e.warning) {
				t.Errorf("got the warning %q, want %q", warning, e.warning)
			}
		})
	}
}

func ask(requests ...Request) []Request { return requests }

func TestSelectors(t *testing.T) {
	run(t, files{
		"t.csv":     "a,b,s_x,s_y,\"a,s_y\",word\n1.5,2.5,3.5,4.5,5.5,cat\n",
		"twice.csv": "a,a\n1.5,2.5\n",
		"n.jsonl":   `{"p": {"x": 1.5, "y": 2.5}, "list": [3.5, 4.5], "z": 5.5}`,
		"m.npy":     array(2, 3),
	}, []example{
		{name: "names", requests: ask(outputs("t.csv:b, a")), want: "2.5,1.5"},
		{name: "a name with a comma", requests: ask(outputs("t.csv:a,s_y")), want: "5.5"},
		{name: "glob", requests: ask(outputs("t.csv:s_*")), want: "3.5,4.5"},
		{name: "glob of one letter", requests: ask(outputs("t.csv:?")), want: "1.5,2.5"},
		{name: "numbers", requests: ask(outputs("t.csv:2-3,1")), want: "2.5,3.5,1.5"},
		{name: "struct", requests: ask(outputs("n.jsonl:p")), want: "1.5,2.5"},
		{name: "columns of an array", requests: ask(outputs("m.npy:3,1")), want: "2,0 5,3"},
		{name: "beside the outputs", requests: ask(outputs("t.csv:a,b"), truth(":word")), want: "1.5,2.5|cat"},
		{name: "unknown", requests: ask(outputs("t.csv:c")), err: `t.csv: it has nothing named "c"; it holds "a"`},
		{name: "too high", requests: ask(outputs("m.npy:2-4")), err: "m.npy: it has no columns 2-4"},
		{name: "zero", requests: ask(outputs("t.csv:0")), err: "numbered 1 to 6"},
		{name: "repeated", requests: ask(outputs("t.csv:a,1")), err: `picks "a" (float64) twice`},
		{name: "ambiguous", requests: ask(outputs("twice.csv:a")), err: `twice.csv: 2 columns are named "a"`},
		{name: "list and column", requests: ask(outputs("n.jsonl:list,z")), err: "only plain columns"},
		{name: "text", requests: ask(outputs("t.csv:a,word")), err: `t.csv: "word" (text) holds text`},
		{name: "no file", requests: ask(outputs(":a")), err: ":a: there is no table to take it from"},
	})
}

func TestChoosingFields(t *testing.T) {
	known := func(names ...string) Options { return Options{Names: names, Classes: len(names)} }
	run(t, files{
		"counted.csv":  "p1,p0,y\n0.25,0.75,1\n",
		"named.csv":    "prob_dog,prob_cat,y\n0.25,0.75,cat\n",
		"families.csv": "p0,p1,q0,q1\n0.5,0.5,0.5,0.5\n",
		"extra.csv":    "p0,p1,weight\n0.5,0.5,1.5\n",
		"two.csv":      "p0,p1,w,z\n0.5,0.5,1,0\n",
		"pred.csv":     "p0,p1,pred\n0.5,0.5,1\n",
		"whole.csv":    "a,b,c\n0.5,0,0.5\n",
		"hot.csv":      "a,b,c\n0,1,0\n",
	}, []example{
		{name: "numbered headers", requests: ask(outputs("counted.csv"), truth()), want: "0.75,0.25|1"},
		{
			name: "class names", requests: ask(outputs("named.csv"), truth()), options: known("cat", "dog"),
			want: "0.75,0.25|cat",
		},
		{
			name: "one unknown class", requests: ask(outputs("named.csv")), options: known("cat", "fox"),
			err: `named.csv: its column "prob_dog" is not a known class`,
		},
		{
			name: "unrelated names", requests: ask(outputs("named.csv")), options: known("a", "b"),
			want: "0.25,0.75", warning: "taken in their order",
		},
		{name: "two families", requests: ask(outputs("families.csv")), err: `could start at "p0" (float64), "q0"`},
		{name: "another float", requests: ask(outputs("extra.csv")), err: `"weight" (float64) may or may not be`},
		{name: "two labels", requests: ask(outputs("two.csv"), truth()), err: "two.csv: several could be the labels"},
		{name: "predictions", requests: ask(outputs("pred.csv"), truth()),
			err: `only "pred" (int64) could be the labels`},
		{name: "confirmed", requests: ask(outputs("pred.csv"), truth(":pred")), want: "0.5,0.5|1"},
		{
			name: "whole numbers among fractions", requests: ask(outputs("whole.csv")),
			want: "0.5,0,0.5", warning: `"b" (int64) is taken for a class`,
		},
		{name: "one-hot", requests: ask(outputs("whole.csv:1-3"), truth("hot.csv")), want: "0.5,0,0.5|0,1,0"},
	})
}

func TestFeatures(t *testing.T) {
	features := func(names []string, specs ...string) Request {
		return Request{Role: Features, Noun: "features", Ref: Files(specs...), Names: names}
	}
	run(t, files{"a.csv": "u,y,v\n1.5,7,2.5\n", "b.csv": "v,u,y\n4.5,3.5,8\n"}, []example{
		{
			name: "the rest, in the first shard's order", requests: ask(features(nil, "?.csv"), truth("?.csv:y")),
			want: "1.5,2.5|7 3.5,4.5|8",
		},
		{name: "by name", requests: ask(features([]string{"v", "u"}, "a.csv")), want: "2.5,1.5"},
		{name: "missing", requests: ask(features([]string{"w"}, "a.csv")), err: `a.csv: it has no column "w"`},
		{name: "the target", requests: ask(features(nil, "a.csv:u,y"), truth("a.csv:y")), err: "include the labels"},
	})
}

func TestShardsAndFormats(t *testing.T) {
	f := files{
		"first.csv": "cat,dog\n0.25,0.75\n", "swapped.csv": "dog,cat\n0.125,0.875\n",
		"m.npy": array(1, 2), "none.npy": array(0, 9), "wide.npy": array(1, 3),
		"array.csv": array(1, 2), "zipped": gzipped("a,b\n0.5,1.5\n"), "lines.txt": "[0.5, 1.5]\n",
		"empty.csv": "", "model.pkl": "\x80\x04N.", "bad.csv": "cat,dog\n0.5,0.5\n0.5,oops\n0.5,0.5\n",
	}
	// More shards than stay open, so that each is opened a second time.
	var rows []string
	for i := 8; i <= 8+keepOpen; i++ {
		f[fmt.Sprintf("out/part-%d.csv", i)] = fmt.Sprintf("p0,p1,y\n%d.5,0.5,%[1]d\n", i)
		rows = append(rows, fmt.Sprintf("%d.5,0.5|%[1]d", i))
	}
	refuse := Options{Inspect: func(s source.Source) (source.Source, error) {
		return nil, errors.New("refused " + s.Info().Name)
	}}
	run(t, f, []example{
		{name: "folder", requests: ask(outputs("out"), truth()), want: strings.Join(rows, " ")},
		{name: "swapped columns", requests: ask(outputs("first.csv", "swapped.csv")), want: "0.25,0.75 0.875,0.125"},
		{name: "two formats", requests: ask(outputs("m.npy", "first.csv")), want: "0,1 0.25,0.75"},
		{name: "a shard without rows", requests: ask(outputs("none.npy", "m.npy")), want: "0,1"},
		{name: "another width", requests: ask(outputs("m.npy", "wide.npy")), err: "wide.npy: its rows have 3 values"},
		{name: "a bad cell", requests: ask(outputs("first.csv", "bad.csv")), err: "bad.csv: row 1 (line 3)"},
		{name: "inspected", requests: ask(outputs("m.npy", "m.npy")), options: refuse, err: "refused m.npy"},
		{name: "magic before extension", requests: ask(outputs("array.csv")), want: "0,1"},
		{name: "gzip", requests: ask(outputs("zipped")), want: "0.5,1.5"},
		{name: "JSON by its first byte", requests: ask(outputs("lines.txt")), want: "0.5,1.5"},
		{name: "empty", requests: ask(outputs("empty.csv")), err: "empty.csv: it is empty"},
		{name: "pickle", requests: ask(outputs("model.pkl")), err: "model.pkl: it holds no tensors"},
	})
}

func TestOutputsInMemory(t *testing.T) {
	matrix := func(width int) Request {
		ref := Matrix(dtype.Bytes([]float32{0, 1, 2, 3}), dtype.Float32, width)
		return Request{Role: Outputs, Noun: "outputs", Ref: ref}
	}
	table := func(headers ...string) Request {
		columns := new(frame.Table)
		columns.AddBlock(headers, frame.Array{
			Type: dtype.Float32, Shape: []int64{2, 2}, Strides: []int64{8, 4},
			Data: dtype.Bytes([]float32{0, 1, 2, 3}),
		})
		return Request{Role: Outputs, Noun: "outputs", Ref: Frames(columns)}
	}
	run(t, nil, []example{
		{name: "plain", requests: ask(matrix(2)), want: "0,1 2,3"},
		{name: "headers give the order", requests: ask(table("p1", "p0")), want: "1,0 3,2"},
		{name: "ragged", requests: ask(matrix(3)), err: "outputs: 4 values do not make whole rows of 3"},
		{name: "no labels", requests: ask(matrix(2), truth()), err: "no labels were given"},
	})
}

func TestCloseClosesTheFiles(t *testing.T) {
	files{"t.csv": "prob_cat,prob_dog\n0.25,0.75\n"}.create(t)
	opened, err := Open(ask(outputs("t.csv")), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(opened.Names, []string{"cat", "dog"}) {
		t.Errorf("got the class names %q", opened.Names)
	}
	handle := opened.units[0].file.handle
	opened.Close()
	if err := handle.Close(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("the file was still open: %v", err)
	}
}

func TestExpand(t *testing.T) {
	files{
		"d/p-10.csv": "", "d/p-2.csv": "", "d/sub/p-1.csv": "",
		"d/_meta.csv": "", "d/.hidden/p.csv": "", "d/notes.txt": "",
		"mixed/a.csv": "", "mixed/b.npy": "", "bare/notes.txt": "",
	}.create(t)
	for spec, want := range map[string]string{
		"d":         "d/p-2.csv d/p-10.csv d/sub/p-1.csv",
		"d/p-*:a:b": "d/p-2.csv:a:b d/p-10.csv:a:b",
		"-:y":       "-:y",
	} {
		if got, err := Expand([]string{spec}); err != nil || filepath.ToSlash(strings.Join(got, " ")) != want {
			t.Errorf("%s: got %q, %v; want %s", spec, got, err, want)
		}
	}
	for spec, want := range map[string]string{
		"mixed":    "mixed: the folder holds both",
		"bare":     "bare: the folder holds no part files",
		"gone.csv": "gone.csv: there is no such file; check the path",
		"label":    "write :label",
	} {
		if _, err := Expand([]string{spec}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", spec, err, want)
		}
	}
	if _, err := Paths([]string{"d/p-2.csv:y"}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a path with a selector gave %v", err)
	}
	if !Exists("d/p-2.csv:y") || Exists("gone.csv") || !IsPipe("-:y") || IsPipe("d") {
		t.Error("Exists or IsPipe is wrong")
	}
}

package text

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
)

// example is a file, and either its dump or a part of its error.
type example struct {
	name, data string
	options    format.Options
	want, err  string
}

func openReader(open format.Opener, r io.Reader, o format.Options) (format.File, error) {
	o.Threads = 2
	return open(format.Stream{Name: "f", Reader: r}, o)
}

// dump reads every column, and spells each as name:type[values]. An index is starred.
func dump(open format.Opener, data string, o format.Options) (string, error) {
	file, err := openReader(open, strings.NewReader(data), o)
	if err != nil {
		return "", err
	}
	var picks []format.Pick
	for i, f := range file.Fields() {
		if f.Problem != nil {
			return "", f.Problem
		}
		pick := format.Pick{Name: "f", Fields: []int{i}, Use: format.Numbers}
		if f.Type == dtype.Text {
			pick.Use = format.Words
		}
		picks = append(picks, pick)
	}
	values, err := drain(file, picks...)
	if values == nil {
		return "", err
	}
	var columns []string
	for i, f := range file.Fields() {
		text := fmt.Sprintf("%s:%c", f.Name, f.Type.String()[0])
		if len(f.Shape) > 1 {
			text += fmt.Sprint(f.Shape[1])
		}
		if f.Index {
			text = "*" + text
		}
		if f.Type == dtype.Text {
			text += "[" + strings.Join(values[i].Texts, "/") + "]"
		} else {
			text += fmt.Sprint(values[i].Numbers)
		}
		columns = append(columns, text)
	}
	return strings.Join(columns, " "), err
}

func drain(file format.File, picks ...format.Pick) (values []formattest.Values, err error) {
	defer file.Close()
	sources, err := file.Read(picks)
	for _, s := range sources {
		defer s.Close()
		var v formattest.Values
		v, err = formattest.Drain(s, 1000)
		values = append(values, v)
	}
	return values, err
}

func checkExamples(t *testing.T, open format.Opener, examples []example) {
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			got, err := dump(open, e.data, e.options)
			wrongResult := e.err == "" && (err != nil || got != e.want)
			wrongError := e.err != "" && (err == nil || !strings.Contains(err.Error(), e.err))
			if wrongResult || wrongError {
				t.Errorf("%q\n got %s, %v\nwant %s%s", e.data, got, err, e.want, e.err)
			}
		})
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want %q", err, part)
	}
}

// Rows, their numbers and their lines must carry across blocks.
func TestManyBlocks(t *testing.T) {
	const rows = 60000
	for _, c := range []struct {
		name           string
		open           format.Opener
		head, row, bad string
		id             string
		lines          int
	}{
		{"LF", CSV, "id,a,b\n", "r%d,%[1]d.5,-0.25000000000000000000\n", "x,n/a,1\n", "r%d", 1},
		{"CRLF", CSV, "id,a,b\r\n", "r%d,%[1]d.5,-0.25000000000000000000\r\n\r\n", "x,n/a,1\r\n", "r%d", 2},
		{"CR", CSV, "id;a;b\r", "r%d;%[1]d,5;-0,25000000000000000000\r", "x;n/a;1", "r%d", 1},
		{"quotes", CSV, "id,a,b\n", "\"r\n\"\",\n%d\",%[1]d.5,\"-0.2500000000000\"\n", "x,n/a,1\n", "r\n\",\n%d", 3},
		{"stray quote", CSV, "id,a,b\n", "r\"%d,%[1]d.5,-0.25000000000000000000\n", "x,n/a,1\n", "r\"%d", 1},
		{"JSON", JSONLines, "\n", `{"id":"r%d","a":%[1]d.5,"b":-0.25}` + "\n", `{"id":"x","a":"n/a","b":1}`, "r%d", 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			data := []byte(c.head)
			for i := range rows {
				data = fmt.Appendf(data, c.row, i)
			}
			file, err := openReader(c.open, iotest.HalfReader(strings.NewReader(string(data)+c.bad)), format.Options{})
			if err != nil {
				t.Fatal(err)
			}
			values, err := drain(file,
				format.Pick{Name: "f", Fields: []int{2, 1}},
				format.Pick{Name: "f", Fields: []int{0}, Use: format.Words},
				format.Pick{Name: "f", Fields: []int{1}, Use: format.Numbers})
			place := fmt.Sprintf("f: row %d (line %d)", rows, 2+rows*c.lines)
			wantError(t, err, place+` has "n/a" in column "a", which is not a number; `)
			if len(values[1].Texts) != rows {
				t.Fatalf("got %d rows", len(values[1].Texts))
			}
			for i, id := range values[1].Texts {
				a := float64(i) + 0.5
				pair := values[0].Numbers[2*i:][:2]
				if id != fmt.Sprintf(c.id, i) || !slices.Equal(pair, []float64{-0.25, a}) || values[2].Numbers[i] != a {
					t.Fatalf("row %d is %q, %v, %v", i, id, values[0].Numbers[2*i:][:2], values[2].Numbers[i])
				}
			}
		})
	}
}

func TestRowsLongerThanBlocks(t *testing.T) {
	const width, rows = 120000, 8
	row := strings.Repeat("0.125,", width-1) + "0.5"
	for name, c := range map[string]struct {
		open format.Opener
		row  string
	}{"cells": {CSV, row}, "quoted list": {CSV, `"[` + row + `]"`}, "JSON": {JSONLines, "[" + row + "]"}} {
		file, err := openReader(c.open, strings.NewReader(strings.Repeat(c.row+"\n", rows)), format.Options{})
		if err != nil {
			t.Fatal(name, err)
		}
		pick := format.Pick{Name: "f"}
		for i := range file.Fields() {
			pick.Fields = append(pick.Fields, i)
		}
		values, err := drain(file, pick)
		want := slices.Repeat(append(slices.Repeat([]float64{0.125}, width-1), 0.5), rows)
		if err != nil || !slices.Equal(values[0].Numbers, want) {
			t.Errorf("%s: got %d values, %v", name, len(values[0].Numbers), err)
		}
	}
}

func TestReadError(t *testing.T) {
	const rows = 600000
	broken := errors.New("broken")
	r := io.MultiReader(strings.NewReader(strings.Repeat("0.25\n", rows)+"0.2"), iotest.ErrReader(broken))
	file, err := openReader(CSV, r, format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	values, err := drain(file, format.Pick{Name: "f", Fields: []int{0}})
	if !errors.Is(err, broken) || len(values[0].Numbers) != rows {
		t.Errorf("got %d rows, %v", len(values[0].Numbers), err)
	}
}

// endless repeats a byte.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestLimits(t *testing.T) {
	if testing.Short() {
		t.Skip("reads up to the longest row")
	}
	_, err := openReader(CSV, endless('1'), format.Options{})
	wantError(t, err, "line 1 is longer than the limit of 256 MiB")

	start := strings.NewReader(strings.Repeat("0.25\n", 300000) + `"`)
	file, err := openReader(CSV, io.MultiReader(start, endless('1')), format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	_, err = drain(file, format.Pick{Name: "f", Fields: []int{0}})
	wantError(t, err, "row 300000 (line 300001) is longer than the limit")

	_, err = dump(CSV, strings.Repeat("1,", maxColumns)+"1\n", format.Options{Delimiter: ","})
	wantError(t, err, "columns, and the limit is")
	_, err = dump(JSONLines, "["+strings.Repeat("1,", maxColumns)+"1]\n", format.Options{})
	wantError(t, err, "lists are longer than the limit")
}

func TestNames(t *testing.T) {
	for _, c := range []struct{ file, data, encoding, want, err string }{
		{data: "cat\n tabby, \"tom\"\u00a0\ndog", want: `cat/tabby, "tom"/dog`},
		{data: "\ufeffcat\r\ndog\r\n\r\n \r\n", want: "cat/dog"},
		{data: "cat\rdog\r", want: "cat/dog"},
		{data: inUTF16(utf16LE, "\ufeff猫\n犬\n"), want: "猫/犬"},
		{data: "caf\xe9\nma\xe7\xe3\n", want: "café/maçã"},
		{data: "\xea\xee\xf2\n", encoding: "windows-1251", want: "кот"},
		{data: "", want: ""},
		{data: `["cat", "\u00e9meu", 3]`, want: "cat/émeu/3"},
		{data: `{"1": "dog", "0": "cat"}`, want: "cat/dog"},
		{data: `{"dog": 1, "cat": "0"}`, want: "cat/dog"},
		{data: `{"0": 1, "1": 2}`, want: "1/2"},
		{data: `{"a": [1], "b": NaN, "id2label": {"1": "0", "0": "1"}}`, want: "1/0"},
		{data: `{"classes": ["cat", "dog"]}`, want: "cat/dog"},
		{data: `{"0": "cat", "2": "dog"}`, err: "without gaps"},
		{data: `{"cat": 0, "dog": 0}`, err: "both"},
		{data: `{"0": 1, "1": 2, "2": 0}`, err: "both of its sides"},
		{data: `{"model_type": "bert"}`, err: "does not pair"},
		{data: `["cat", null]`, err: "where a name"},
		{file: "n.json", data: "[\"cat\"\n\"dog\"]", err: "line 2 is not valid JSON"},
		{file: "n.json", data: "```json\n[\"cat\"]\n```", err: "above its JSON"},
		{file: "n.csv", data: "0E+00,cat\n,\n1E+00,dog\n", want: "cat/dog"},
		{data: "[CLS]\n[SEP]\n", want: "[CLS]/[SEP]"},
		{data: "1,dog\n0,\"a,b\"\n2,tench, Tinca\n", want: "a,b/dog/tench, Tinca"},
		{data: "ID\tNAME\n1\tcat\n\n2\tdog\n", want: "cat/dog"},
		{data: "name;id\ndog;1\ncat;0\n", want: "cat/dog"},
		{data: "Classes\nindex,mid,display_name\n1,/m/1,dog\n,,\n0,/m/0,cat\n", want: "cat/dog"},
		{data: "id,name\n0,cat\n1\n", err: "does not fit"},
		{data: ",0\n0,cat\n1,dog\n", want: "cat/dog"},
		{file: "n.csv", data: "dog,2\ncat,1\n", want: "cat/dog"},
		{data: "0,cat\n2,dog\n", err: "without gaps"},
		{data: "1,2-dioxane\n2,4-D\n", want: "1,2-dioxane/2,4-D"},
		{data: "0,5\n1,5\n", want: "0,5/1,5"},
		{file: "n.csv", data: "tench, Tinca\nshark, white\n", want: "tench, Tinca/shark, white"},
		{data: "cat\n\xea\xee\xf2\n", err: "line 2 has"},
		{data: "\x94L\n", err: "with Encoding"},
		{data: "caf\xe9\n", encoding: "utf-8", err: "not UTF-8"},
		{data: "cat\n\n\ndog\n", err: "line 2 is blank"},
		{data: "cat\n", encoding: "klingon", err: "is not known"},
	} {
		names, err := Names(formattest.Stream(c.file, []byte(c.data)), c.encoding)
		if c.err != "" {
			wantError(t, err, c.err)
		} else if got := strings.Join(names, "/"); err != nil || got != c.want {
			t.Errorf("%q: got %q, %v, want %q", c.data, got, err, c.want)
		}
	}
}

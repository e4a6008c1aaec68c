package text

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
)

const firstLine = `{"p": [0.25, 0.75], "y": 1}` + "\n"

var jsonExamples = []example{
	{name: "objects", data: firstLine + `{"y":0,"p":[1e-3,-2]}`, want: "p:f2[0.25 0.75 0.001 -2] y:i[1 0]"},
	{name: "Windows", data: inUTF16(utf16LE, "\ufeff{\"a\": 1}\r\n \r\n{\"a\": 2}\r\n"), want: "a:i[1 2]"},
	{
		name: "nested", data: `{"probs": {"cat": 0.1, "dog": 0.9}, "e": {}, "ok": true}`,
		want: "probs.cat:f[0.1] probs.dog:f[0.9] ok:b[1]",
	},
	{name: "strings", data: `{"caf\u00e9": "a\"]}\n\ud83d\ude00", "id": "007"}`, want: "café:t[a\"]}\n😀] id:t[007]"},
	{name: "Python floats", data: `{"p": [NaN, -Infinity], "q": Infinity}`, want: "p:f2[NaN -Inf] q:f[+Inf]"},
	{name: "bare lists", data: "[0.5, 1]\n[2, 3]\n", want: ":f2[0.5 1 2 3]"},
	{name: "bare numbers", data: "3\n4.0\n", want: ":i[3 4]"},
	{name: "bare strings", data: "\"cat\"\n\"dog\"\n", want: ":t[cat/dog]"},

	{
		name: "null", data: firstLine + `{"p": [1, 0], "y": null}`,
		err: `f: row 1 (line 2) has null in column "y", which needs a value`,
	},
	{name: "null item", data: firstLine + `{"p": [1, null], "y": 1}`, err: `"null" as item 1 of the list`},
	{name: "missing key", data: firstLine + "\n" + `{"y": 1}`, err: `row 1 (line 3) has nothing in column "p"`},
	{name: "repeated key", data: `{"y": 1, "y": 2}`, err: `key "y" twice`},
	{name: "short list", data: firstLine + `{"p": [1], "y": 1}`, err: "has a list of 1"},
	{name: "long list", data: firstLine + `{"p": [1, 2, 3], "y": 1}`, err: "has a list of 3"},
	{name: "scalar for list", data: firstLine + `{"p": 1, "y": 1}`, err: "not a list of 2"},
	{name: "list for scalar", data: firstLine + firstLine + `{"p": [1, 0], "y": [1]}`, err: "holds single values"},
	{name: "nested lists", data: "[[0.5, 1]]\n[[0.5, 1]]\n", err: "not flat"},
	{name: "truncated", data: firstLine + `{"p": [1, 0`, err: "row 1 (line 2) ends before"},
	{name: "two on a line", data: `{"y": 1}{"y": 2}`, err: "line 1 is not valid JSON"},
	{name: "Python's repr", data: `{'y': 1}`, err: "line 1 is not valid JSON"},
	{name: "indented object", data: "{\n \"y\": 1\n}\n", err: "whole on one line"},
	{name: "array", data: `[{"y": 1}, {"y": 2}]`, want: "y:i[1 2]"},
	{name: "array of lists", data: "[[1, 2],\n[3, 4]]\n", want: ":i2[1 2 3 4]"},
	{name: "indented array", data: "[\n 1,\n 2\n]", want: ":i[1 2]"},
	{name: "deep", data: strings.Repeat(`{"a":`, 65), err: "deeper than the limit"},
	{name: "deep list", data: `{"a":` + strings.Repeat("[", 65), err: "deeper than the limit"},
	{name: "long key", data: `{"` + strings.Repeat("a", maxKeyBytes+1) + `": 1}`, err: "key longer than the limit"},
	{name: "blank", data: "\n", err: "no rows"},
}

func TestJSONLines(t *testing.T) { checkExamples(t, JSONLines, jsonExamples) }

// Keys that are not picked may come and go, but a class may not.
func TestKeysPastTheSample(t *testing.T) {
	const rows = 80000
	data := strings.Repeat(`{"p": {"a": 0.5, "b": 0.5}, "n": 1}`+"\n", rows) +
		`{"new": [["]"], {}], "p": {"b": 0.25, "a": 0.75}, "n": null}` + "\n" +
		`{"p": {"a": 0.5, "b": 0.25, "c": 0.25}}`
	file, err := openReader(JSONLines, strings.NewReader(data), format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	values, err := drain(file, format.Pick{Name: "f", Fields: []int{0, 1}})
	wantError(t, err, `row 80001 (line 80002) has the key "p.c"`)
	if got := values[0].Numbers; len(got) != 2*rows+2 || got[2*rows] != 0.75 {
		t.Errorf("got %d values, ending in %v", len(got), got[len(got)-2:])
	}
}

// In these, the first column is read for format.Lists, and want has its rows.
var listExamples = []example{
	{name: "indices", data: `{"y": []}` + "\n" + `{"y": [ 3 , 17 ], "z": 1}`, want: "[] [3,17]"},
	{name: "equal at first", data: "[0, 1]\n[1, 0]\n[2]\n[ ]\n", want: "[0,1] [1,0] [2] []"},
	{name: "all empty", data: "[]\n[]\n", want: "[] []"},
	{name: "nested key", data: `{"a": {"y": [true, false]}}`, want: "[true,false]"},
	{
		name: "numbers", data: `{"y": [1.0, -0.0, 0.25, 1e2, -7, 9007199254740993, 1e300]}`,
		want: "[1,0,0.25,100,-7,9007199254740993,1e+300]",
	},
	{
		name: "names", data: `["cat", "\u00e9meu"]` + "\n" + `["a\"],[\\\tb", " <dog> "]`,
		want: `["cat","émeu"] ["a\"],[\\\u0009b","<dog>"]`,
	},
	{name: "Windows", data: "{\"y\": [\"caf\xe9\"]}\r\n", want: `["café"]`},

	{
		name: "null", data: `{"y": [1]}` + "\n" + `{"y": null}`, want: "[1]",
		err: `f: row 1 (line 2) has null in column "y", which needs a list; write []`,
	},
	{
		name: "null item", data: `{"y": ["a", null]}`,
		err: `f: row 0 (line 1) has "null" as item 1 of the list in column "y", which needs a value; take it out`,
	},
	{name: "NaN", data: `{"y": [NaN]}`, err: "is not a finite number"},
	{name: "bare word", data: `{"y": [cat]}`, err: "a string in double quotes"},
	{name: "scalar", data: "[1]\n2\n", want: "[1]", err: "is not a list"},
	{name: "nested list", data: "[1]\n[[2]]\n", want: "[1]", err: "row 1 (line 2)"},
	{name: "no comma", data: `{"y": [1 2]}`, err: "not a valid JSON list"},
	{name: "last comma", data: `{"y": [1,]}`, err: "not a valid JSON list"},
	{name: "wrong bracket", data: `{"y": ["a"}}`, err: "not a valid JSON list"},
	{name: "bad escape", data: `{"y": ["\x"]}`, err: "correct its escapes"},
	{name: "missing key", data: `{"y": [1]}` + "\n{}", want: "[1]", err: `has nothing in column "y"`},
}

func TestLists(t *testing.T) {
	for _, e := range listExamples {
		t.Run(e.name, func(t *testing.T) {
			file, err := openReader(JSONLines, strings.NewReader(e.data), e.options)
			if err != nil || !file.Fields()[0].List {
				t.Fatalf("no column of lists: %v", err)
			}
			values, err := drain(file, format.Pick{Name: "f", Fields: []int{0}, Use: format.Lists})
			if got := strings.Join(values[0].Texts, " "); got != e.want || e.err == "" && err != nil {
				t.Errorf("got %s, %v, want %s", got, err, e.want)
			}
			if e.err != "" {
				wantError(t, err, e.err)
			}
		})
	}
}

func TestWhatIsNotAList(t *testing.T) {
	const data = `{"n": 1, "text": "[1]", "null": null, "deep": [[1]], "records": ["a", {"b": 1}]}`
	file, err := openReader(JSONLines, strings.NewReader(data), format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, field := range file.Fields() {
		if field.List {
			t.Errorf("%s is marked as lists", field.Name)
		}
	}
}

// The sample has only lists of one length, and so looks like a matrix.
func TestListsBesideOutputs(t *testing.T) {
	const rows = 60000
	var data []byte
	var want []string
	for i := range rows {
		want = append(want, fmt.Sprintf("[%d%s]", i, strings.Repeat(",7", i/50000*(i%4))))
		data = fmt.Appendf(data, `{"p": [%d, 0.5], "y": %s}`+"\n", i, strings.ReplaceAll(want[i], ",", ", "))
	}
	file, err := openReader(JSONLines, bytes.NewReader(data), format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	values, err := drain(file, format.Pick{Fields: []int{0}}, format.Pick{Fields: []int{1}, Use: format.Lists})
	if err != nil || !slices.Equal(values[1].Texts, want) || values[0].Numbers[2*rows-2] != rows-1 {
		t.Errorf("got %d rows, %v", len(values[1].Texts), err)
	}
}

func FuzzJSONLines(f *testing.F) {
	for _, e := range slices.Concat(jsonExamples, listExamples) {
		f.Add([]byte(e.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, JSONLines, "f", data) })
}

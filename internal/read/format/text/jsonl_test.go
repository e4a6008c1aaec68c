package text

import (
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
	{name: "array", data: `[{"y": 1}, {"y": 2}]`, err: "json.load(open(\"f\"))"},
	{name: "array of lists", data: "[[1, 2],\n[3, 4]]\n", err: "one JSON array"},
	{name: "indented array", data: "[\n 1,\n 2\n]", err: "one JSON array"},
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

func FuzzJSONLines(f *testing.F) {
	for _, e := range jsonExamples {
		f.Add([]byte(e.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, JSONLines, "f", data) })
}

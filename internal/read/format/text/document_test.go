package text

import (
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
)

var documents = []example{
	{name: "scalars", data: "[3, 2, 1]\n", want: ":i[3 2 1]"},
	{name: "words", data: `["a", "\u00e9"]`, want: ":t[a/é]"},
	{name: "rows", data: "[\n [0.5,\n 1],\n [2, 3]\n]", want: ":f2[0.5 1 2 3]"},
	{name: "three axes", data: `[[[1,2]],[[3,4]]]`, want: ":i1[1 2 3 4]"},
	{name: "arrays", data: `{"x": [[0.5, 1], [2, 3]], "y": [1, 0], "model": "m"}`, want: "x:f2[0.5 1 2 3] y:i[1 0]"},
	{name: "nested", data: `{"val": {"x": [[1]], "y": [0]}}`, want: "val.x:i1[1] val.y:i[0]"},
	{name: "columns as lists", data: `{"a": [0.5, 1], "y": [1, 0], "n": 2}`, want: "a:f[0.5 1] y:i[1 0]"},
	{name: "records", data: "[{\"a\": 0.5,\n\"y\": 1},\n{\"y\": 0, \"a\": 2}]", want: "a:f[0.5 2] y:i[1 0]"},
	{name: "wrapped records", data: `{"n": 1, "rows": [{"y": 1}, {"y": 2}]}`, want: "y:i[1 2]"},
	{name: "split", data: `{"columns":[0,"y"],"index":[7,8],"data":[[0.5,"a"],[1.5,"b"]]}`,
		want: "0:f[0.5 1.5] y:t[a/b] *index:i[7 8]"},
	{name: "columns", data: `{"a":{"0":0.5,"1":1.5},"y":{"0":1,"1":0}}`, want: "a:f[0.5 1.5] y:i[1 0] *index:t[0/1]"},
	{name: "index", data: `{"0":{"a":0.5,"y":1},"1":{"a":1.5,"y":0}}`, want: "a:f[0.5 1.5] y:i[1 0] *index:t[0/1]"},
	{name: "table", data: `{"schema":{"fields":[{"name":"i"}],"primaryKey":["i"]},"data":[{"i":0,"y":4}]}`,
		want: "*i:i[0] y:i[4]"},
	{name: "series", data: `{"0":3,"1":2}`, want: ":i[3 2]"},
	{name: "lines", data: "[1, 2]\n[3, 4]\n", want: ":i2[1 2 3 4]"},
	{name: "one line", data: `{"x": [0.5, 1], "y": 1}` + "\n", want: "x:f2[0.5 1] y:i[1]"},
	{name: "one line of numbered keys", data: `{"0":0.25,"1":0.75}` + "\n", want: "0:f[0.25] 1:f[0.75]"},

	{name: "square", data: `{"0":{"0":1,"1":2},"1":{"0":3,"1":4}}`, err: `orient="split"`},
	{name: "sorted keys", data: `{"1":1,"10":2,"2":3}`, err: "sorted as text"},
	{name: "ragged", data: `[[1,2],[3,4],[5]]`, err: "row 2 differs"},
	{name: "uneven depth", data: `[1,[2]]`, err: "row 1 differs"},
	{name: "null", data: `[[1,2],[3,null]]`, err: "row 1 has null"},
	{name: "word", data: `[1,2,x]`, err: `row 2 has "x"`},
	{name: "no comma", data: "{\"x\": [\n1,\n2 3]}", err: "line 3 is not valid JSON"},
	{name: "cut off", data: "[[1,2],\n[3", err: "ends before"},
	{name: "trailing", data: "[1,\n2] [3]", err: "line 2 is not valid JSON"},
	{name: "key twice", data: `{"y":[1],"y":[2]}`, err: "twice"},
	{name: "short row", data: `{"columns":["a","b"],"data":[[1,2],[3]]}`, err: "1 value in row 1"},
	{name: "bad record", data: `[{"y":1},{"y":null}]`, err: "f: row 1 has null"},
	{name: "empty", data: `[]`, err: "no values"},
	{name: "deep", data: strings.Repeat("[", 100) + strings.Repeat("]", 100), err: "deeper"},
}

func TestJSON(t *testing.T) { checkExamples(t, JSON, documents) }

func TestRaggedDocumentAsLists(t *testing.T) {
	file, err := openReader(JSON, strings.NewReader(`{"y": [[], [1.0, 2], ["a"]]}`), format.Options{})
	if err != nil || !file.Fields()[0].List {
		t.Fatal(file, err)
	}
	values, err := drain(file, format.Pick{Name: "f", Fields: []int{0}, Use: format.Lists})
	if got := strings.Join(values[0].Texts, " "); err != nil || got != `[] [1,2] ["a"]` {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzDocument(f *testing.F) {
	for _, e := range documents {
		f.Add([]byte(e.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) { formattest.Fuzz(t, JSON, "f", data) })
}

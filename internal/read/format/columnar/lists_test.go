package columnar

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
)

// expectedLists returns the first rows of a column of ragged in testdata/generate.py.
func expectedLists(name string, rows int) (lists []string) {
	item := func(i int) any { return number(i) - 20 }
	switch {
	case name == "huge":
		item = func(i int) any { return math.MaxUint64 - uint64(i) }
	case name == "tenths":
		item = func(i int) any { return number(i) / 10 }
	case name == "bool":
		item = func(i int) any { return int(number(i))%2 == 1 }
	case strings.Contains(name, "float"):
		item = func(i int) any { return number(i) / 4 }
	case strings.Contains(name, "text") || name == "view" || name == "category":
		item = func(i int) any { return []string{"cat", "", "a rather long émeu", "a \"b\"\\\n"}[int(number(i))%4] }
	}
	for row := range rows {
		list := make([]any, int(number(row))%5)
		if strings.HasPrefix(name, "fixed") {
			list = make([]any, 3)
		} else if strings.HasSuffix(name, "nothing") {
			list = []any{}
		}
		for i := range list {
			list[i] = item(row + i)
		}
		data, _ := json.Marshal(list)
		lists = append(lists, strings.ReplaceAll(string(data), `\n`, `\u000a`))
	}
	return lists
}

// readLists reads a column for format.Lists, in one pass with the column "good".
func readLists(t *testing.T, file format.File, name string) (lists []string, good []float64, err error) {
	field := index(file, name)
	if !file.Fields()[field].List {
		t.Fatalf("%s is not marked as lists", name)
	}
	sources, err := file.Read([]format.Pick{
		{Name: "in", Fields: []int{field}, Use: format.Lists},
		{Name: "in", Fields: []int{index(file, "good")}},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer sources[0].Close()
	if info := sources[0].Info(); info.Type != dtype.Text || !slices.Equal(info.Shape, sources[1].Info().Shape) {
		t.Errorf("the source of %s is %+v", name, info)
	}
	texts, err := formattest.Drain(sources[0], 9)
	numbers, _ := formattest.Drain(sources[1], 9)
	return texts.Texts, numbers.Numbers, err
}

func TestLists(t *testing.T) {
	faults := map[string]error{
		"bad_list": errNullList, "bad_struct.int64": errNullList, "bad_float": errNotFinite,
		"bad_item": errNullItem, "bad_text": errNullItem, "bad_nothing": errNullItem,
	}
	each(t, "ragged_*", func(t *testing.T, f fixture) {
		fields := f.open(t).Fields()
		if len(fields) != 22 {
			t.Fatalf("%d columns", len(fields))
		}
		for _, field := range fields[1:] {
			got, good, err := readLists(t, f.open(t), field.Name)
			rows := fixtureRows
			if err != nil {
				rows = 41
			}
			if !errors.Is(err, faults[field.Name]) ||
				err != nil && !strings.HasPrefix(err.Error(), fmt.Sprintf("in: row 41, column %q: ", field.Name)) {
				t.Errorf("%s: %v", field.Name, err)
			}
			if _, _, want := expected("good", rows); !slices.Equal(got, expectedLists(field.Name, rows)) ||
				!slices.Equal(good, want.Numbers) {
				t.Errorf("%s is %v beside %v", field.Name, got, good)
			}
		}
	})
}

func TestWhichColumnsAreLists(t *testing.T) {
	each(t, "all_*", func(t *testing.T, f fixture) {
		var got []string
		for _, field := range f.open(t).Fields() {
			if field.List {
				got = append(got, field.Name)
			}
		}
		if strings.Join(got, " ") != "no_words list single large fixed tensor out.deep.list" {
			t.Error(got)
		}
	})
}

// These columns start like a matrix, or have a Problem as one.
func TestListsThatAreNoMatrix(t *testing.T) {
	each(t, "faults*", func(t *testing.T, f fixture) {
		for name, c := range map[string]struct {
			row  int
			want string
		}{"empty": {41, "[]"}, "long": {41, "[1,2,3,4,5,6]"}, "short_69": {69, "[1]"}, "empty_0": {0, "[]"}} {
			got, _, err := readLists(t, f.open(t), name)
			if err != nil || len(got) != fixtureRows || got[c.row] != c.want || got[1] != "[9,16,25]" {
				t.Errorf("%s is %v, %v", name, got, err)
			}
		}
	})
}

func TestLongListsGiveShortChunks(t *testing.T) {
	for _, f := range fixtures(t, "long_lists*") {
		got, good, err := readLists(t, f.open(t), "int64")
		if err != nil || len(got) != 2000 {
			t.Fatalf("%s: %d rows, %v", f.name, len(got), err)
		}
		for i, list := range got {
			want := "[" + strings.TrimSuffix(strings.Repeat(fmt.Sprint(i, ","), i), ",") + "]"
			if list != want || good[i] != float64(i) {
				t.Fatalf("%s: row %d is %.40s beside %v", f.name, i, list, good[i])
			}
		}
		file := f.open(t)
		sources, _ := file.Read([]format.Pick{{Fields: []int{index(file, "int64")}, Use: format.Lists}})
		span, err := sources[0].Next(len(got))
		if size := len(strings.Join(got[:span.Rows], "")); err != nil || size > tallBytes+2*chunkBytes {
			t.Errorf("%s: a chunk has %d bytes, %v", f.name, size, err)
		}
		sources[0].Close()
	}
}

// Arrow lets the first list start past the first item, although pyarrow never writes that.
func TestListsAfterUnusedItems(t *testing.T) {
	f := fixtures(t, "ragged_plain.arrow")[0]
	f.data = bytes.ReplaceAll(f.data, dtype.Bytes([]int32{0, 0, 1, 5, 9}), dtype.Bytes([]int32{5, 5, 5, 5, 9}))
	f.data = bytes.ReplaceAll(f.data, dtype.Bytes([]int64{0, 0, 1, 5, 9}), dtype.Bytes([]int64{5, 5, 5, 5, 9}))
	for _, name := range []string{"int8", "bool", "text", "large_text", "view", "category"} {
		want := expectedLists(name, fixtureRows)
		want[1], want[2] = "[]", "[]"
		if got, _, err := readLists(t, f.open(t), name); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s is %v, %v", name, got, err)
		}
	}
}

// listPages returns a column chunk of optional lists of optional integers, which count up from 0.
// Each page is spelled as its pairs of repetition and definition levels.
func listPages(rows int64, spelled string) *pages {
	var data []byte
	var count, item int64
	for page := range strings.SplitSeq(spelled, "|") {
		var levels [2][]byte
		var body, items []byte
		pairs := strings.Fields(page)
		for _, pair := range pairs {
			for i := range levels {
				levels[i] = append(levels[i], 1<<1, pair[i]-'0') // a run of one
			}
			if pair[1] == '3' {
				items = binary.LittleEndian.AppendUint32(items, uint32(item))
				item++
			}
		}
		for _, runs := range levels {
			body = append(binary.LittleEndian.AppendUint32(body, uint32(len(runs))), runs...)
		}
		size := byte(2 * (len(body) + len(items)))
		header := []byte{
			0x15, dataPage, 0x15, size, 0x15, size,
			0x2c, 0x15, byte(2 * len(pairs)), 0x15, plain, 0x15, 2 * runLengths, 0x15, 2 * runLengths, 0, 0,
		}
		data, count = slices.Concat(data, header, body, items), count+int64(len(pairs))
	}
	return &pages{
		at: bytes.NewReader(data), rows: rows, chunk: columnChunk{values: count, size: int64(len(data))},
		column: &parquetColumn{kind: dtype.Int32, stored: 4, list: true, present: 3, empty: 1},
	}
}

func TestListLevels(t *testing.T) {
	for _, c := range []struct {
		rows        int64
		pages, want string
		err         error
	}{
		{3, "03 13 | 13 | 13 01 | 03 | 13", "[0,1,2,3][][4,5]", nil},
		{2, "01 | 01", "[][]", nil},
		{2, "03 03 | 12", "[0]", errNullItem},
		{2, "03 | 00", "[0]", errNullList},
		{1, "13", "", errLevels},
		{1, "01 13", "", errLevels},
		{1, "03 11", "", errLevels},
		{1, "03 23", "", errLevels},
		{1, "04", "", errLevels},
		{2, "03 03 03", "[0]", errValueCount},
		{3, "03 03", "[0]", errValueCount},
	} {
		p := cutLists((&parquetLists{pages: listPages(c.rows, c.pages)}).nextRow)(c.rows)
		var got []byte
		for _, list := range dtype.Texts(p.data) {
			got = append(got, list...)
		}
		var err error
		if p.fault != nil {
			err = p.fault.err
		}
		if string(got) != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s gives %s, %v", c.pages, got, err)
		}
	}
}

func TestListTextLimits(t *testing.T) {
	var v values
	if err := errors.Join(v.appendText([]byte("cat")), v.appendText([]byte("caf\xe9"))); err != nil {
		t.Fatal(err)
	}
	if err := new(listText).add(&v, dtype.Text, 0, 2); !errors.Is(err, errNotUTF8) {
		t.Error(err)
	}
	full := listText{text: make([]byte, maxList, maxList+16)}
	if err := full.add(&v, dtype.Text, 0, 1); !errors.Is(err, errLongList) {
		t.Error(err)
	}
}

package sink

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

type parquetOutput struct {
	io.Writer
	io.WriterAt
}

func parquetSet(row int) []int32 { return []int32{2, 0, 1}[:row%4] }

func writeParquet(w io.Writer, layout Layout, rows, batch int, id func(int) string) error {
	format, err := FormatOf("sets.parquet")
	if err != nil {
		return err
	}
	out, err := format(parquetOutput{Writer: w}, layout)
	if err != nil {
		return err
	}
	defer out.Close()
	var ids []byte
	for first := 0; first < rows; first += batch {
		sets := &backend.Sets{}
		ids = ids[:0]
		for row := first; row < min(rows, first+batch); row++ {
			sets.Classes = append(sets.Classes, parquetSet(row)...)
			sets.Ends, ids = append(sets.Ends, len(sets.Classes)), dtype.AppendText(ids, id(row))
		}
		if err := out.Write(nil, Rows{First: int64(100 + first), Sets: sets, IDs: ids}); err != nil {
			return err
		}
	}
	return out.Finish()
}

func TestParquetHoldsTheSetsHoweverTheyAreBatched(t *testing.T) {
	const rows = 20000
	layout := Layout{Classes: 3, Names: []string{"cat", "", "é"}, IDs: TextIDs}
	id := func(row int) string { return fmt.Sprint(row, strings.Repeat("x", 1000)) }
	var whole, pieces bytes.Buffer
	for batch, w := range map[int]io.Writer{rows: &whole, 7: &pieces} {
		if err := writeParquet(w, layout, rows, batch, id); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(whole.Bytes(), pieces.Bytes()) {
		t.Error("the bytes depend on the batches")
	}
	file, err := parquet.OpenFile(bytes.NewReader(whole.Bytes()), int64(whole.Len()))
	if err != nil || len(file.RowGroups()) <= parquetInFlight {
		t.Fatalf("want enough row groups for their memory to be reused: %v", err)
	}
	got, err := parquet.Read[struct {
		Row   int64    `parquet:"row"`
		ID    string   `parquet:"id"`
		Set   []int32  `parquet:"set,list"`
		Names []string `parquet:"names,list"`
	}](file, file.Size())
	if err != nil || len(got) != rows {
		t.Fatalf("%d rows: %v", len(got), err)
	}
	for i, row := range got {
		if row.Row != int64(100+i) || row.ID != id(i) || !slices.Equal(row.Set, parquetSet(i)) ||
			!slices.Equal(row.Names, []string{"é", "cat", ""}[:i%4]) {
			t.Fatalf("row %d is %v", i, row)
		}
	}
}

func TestParquetIntegerIDs(t *testing.T) {
	var out bytes.Buffer
	negativeID := func(row int) string { return strconv.Itoa(-row << 40) }
	if err := writeParquet(&out, Layout{Classes: 3, IDs: IntegerIDs}, 3, 2, negativeID); err != nil {
		t.Fatal(err)
	}
	got, err := parquet.Read[struct {
		ID int64 `parquet:"id"`
	}](bytes.NewReader(out.Bytes()), int64(out.Len()))
	if err != nil || len(got) != 3 || got[2].ID != -2<<40 {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestParquetNamesTheRowOfAnIDThatIsNoInteger(t *testing.T) {
	id := func(row int) string { return []string{"1", "2", "x"}[row] }
	err := writeParquet(io.Discard, Layout{Classes: 3, IDs: IntegerIDs}, 3, 2, id)
	if err == nil || !strings.Contains(err.Error(), `row 102 has the id "x"`) {
		t.Errorf("got %v", err)
	}
}

func TestParquetHoldsSetsOfAnyShape(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct{ rows, classes, largest int }{
		{0, 1, 0}, {1, 1, 0}, {9, 1, 0}, {50, 1, 1}, {70, 2, 2}, {300, 257, 40}, {300, 1 << 20, 900},
	} {
		sets := &backend.Sets{}
		for range c.rows {
			for range rng.IntN(c.largest+1) * min(1, rng.IntN(4)) {
				sets.Classes = append(sets.Classes, int32(rng.IntN(c.classes)))
			}
			sets.Ends = append(sets.Ends, len(sets.Classes))
		}
		var file bytes.Buffer
		out, err := newParquet(parquetOutput{Writer: &file}, Layout{Listed: true})
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(out.Write(nil, Rows{Sets: sets}), out.Finish()); err != nil {
			t.Fatal(err)
		}
		got, err := parquet.Read[struct {
			Set []int32 `parquet:"set,list"`
		}](bytes.NewReader(file.Bytes()), int64(file.Len()))
		if err != nil || len(got) != c.rows {
			t.Fatalf("%v: %d rows: %v", c, len(got), err)
		}
		for i, row := range got {
			if !slices.Equal(row.Set, sets.Row(i)) {
				t.Fatalf("%v: row %d is %v, want %v", c, i, row.Set, sets.Row(i))
			}
		}
	}
}

type parquetFullDisk struct{}

func (parquetFullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestParquetReportsAFullDisk(t *testing.T) {
	if writeParquet(parquetFullDisk{}, Layout{Classes: 3}, 10, 10, strconv.Itoa) == nil {
		t.Error("no error")
	}
}

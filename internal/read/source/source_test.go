package source

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

var errFault = errors.New("a planted fault")

// count returns from, from+1, …, to-1.
func count(from, to int) (values []float32) {
	for v := from; v < to; v++ {
		values = append(values, float32(v))
	}
	return values
}

func matrixInfo(name string, rows, width int64) Info {
	return Info{Name: name, Shape: []int64{rows, width}, Type: dtype.Float32}
}

func readSpan(span Span, width int) ([]float32, error) {
	data, err := span.Read(dtype.Alloc)
	if err != nil {
		return nil, err
	}
	values := make([]float32, span.Rows*width)
	dtype.Convert(values, data, span.Type)
	return values, nil
}

// drain returns the values before the end or the first error, and checks each span's length and place.
func drain(t *testing.T, s Source, limit int) (all []float32, _ error) {
	t.Helper()
	rowsOf := map[string]int64{}
	for {
		span, err := s.Next(limit)
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		if err != nil {
			return all, err
		}
		if span.Rows < 1 || span.Rows > limit || span.First != rowsOf[span.File] {
			t.Fatalf("%s: %d rows from row %d, want 1 to %d from row %d",
				span.File, span.Rows, span.First, limit, rowsOf[span.File])
		}
		rowsOf[span.File] += int64(span.Rows)
		values, err := readSpan(span, s.Info().Width())
		if err != nil {
			return all, err
		}
		all = append(all, values...)
	}
}

func wantValues(t *testing.T, s Source, limit int, want []float32) {
	t.Helper()
	if got, err := drain(t, s, limit); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func TestShapes(t *testing.T) {
	for _, c := range []struct {
		shape []int64
		width int
		text  string
	}{
		{[]int64{5}, 1, "(5,)"},
		{[]int64{Unknown, 3}, 3, "(rows, 3)"},
		{[]int64{2, 3, 4}, 12, "(2, 3, 4)"},
	} {
		if width, text := (Info{Shape: c.shape}).Width(), ShapeText(c.shape); width != c.width || text != c.text {
			t.Errorf("%v: got width %d and %s, want %d and %s", c.shape, width, text, c.width, c.text)
		}
	}
}

func TestSpanErrorCountsRowsFromTheStartOfTheFile(t *testing.T) {
	err := (&Span{File: "f", First: 10}).Errorf(2, "has %w", errFault)
	wantError(t, err, "f: row 12 has a planted fault")
	if !errors.Is(err, errFault) {
		t.Error("the cause is not wrapped")
	}
}

func TestSpansCanBeReadInAnyOrder(t *testing.T) {
	s := Memory(matrixInfo("f", 3, 2), dtype.Bytes(count(0, 6)))
	first, _ := s.Next(2)
	second, _ := s.Next(2)
	late, _ := readSpan(second, 2)
	early, _ := readSpan(first, 2)
	if !slices.Equal(early, count(0, 4)) || !slices.Equal(late, count(4, 6)) {
		t.Errorf("got %v and %v", early, late)
	}
	wantValues(t, s, 2, nil)
}

func TestRowMajorNamesTheRowThatIsGone(t *testing.T) {
	file := append([]byte("head"), dtype.Bytes(count(0, 10))...)
	info := matrixInfo("f", 5, 2)
	wantValues(t, Indexed(info, RowMajor(info, bytes.NewReader(file), 4), nil), 2, count(0, 10))

	_, err := drain(t, Indexed(info, RowMajor(info, bytes.NewReader(file[:4+3*8+1]), 4), nil), 2)
	wantError(t, err, "f: row 3 is gone")
}

// viewable is a file that shows its bytes without a copy.
type viewable struct {
	io.ReaderAt
	data []byte
}

func (v viewable) View(offset int64, n int) []byte { return v.data[offset:][:n] }

func TestSectionKeepsViewsWithinItsBounds(t *testing.T) {
	data := dtype.Bytes(count(0, 10))
	read := RowMajor(matrixInfo("f", 3, 2), Section(viewable{bytes.NewReader(data), data}, 8, 16), 0)
	if got, err := read(1, 1, dtype.Alloc); err != nil || &got[0] != &data[16] {
		t.Errorf("row 1 is not a view of the file: %v", err)
	}
	_, err := read(1, 2, dtype.Alloc)
	wantError(t, err, "f: row 2 is gone")
}

func TestColumns(t *testing.T) {
	info := Info{Shape: []int64{3, 3}, Type: dtype.Int16}
	s := Memory(info, dtype.Bytes([]int16{0, 1, 2, 3, 4, 5, 6, 7, 8}))
	wantValues(t, Columns(s, []int{2, 0}), 2, []float32{2, 0, 5, 3, 8, 6})
}

func TestPeekLeavesTheSourceAtItsStart(t *testing.T) {
	for _, rows := range []int{0, 3, 5, 9} {
		for _, limit := range []int{1, 2, 100} {
			seen, s := Peek(Memory(matrixInfo("f", 5, 2), dtype.Bytes(count(0, 10))), rows)
			if !slices.Equal(seen, count(0, 2*min(rows, 5))) {
				t.Errorf("a peek at %d rows saw %v", rows, seen)
			}
			wantValues(t, s, limit, count(0, 10))
		}
	}
}

func TestPeekLeavesAFaultForTheSourceToReport(t *testing.T) {
	read := func(int64, int, func(int) []byte) ([]byte, error) { return nil, errFault }
	seen, s := Peek(Indexed(matrixInfo("f", 2, 1), read, nil), 2)
	if _, err := drain(t, s, 1); len(seen) > 0 || !errors.Is(err, errFault) {
		t.Errorf("saw %v, then %v", seen, err)
	}
}

func TestStrided(t *testing.T) {
	stored := map[dtype.Type][]byte{
		dtype.Uint8:   {0, 1, 2, 3, 4, 5},
		dtype.Int16:   dtype.Bytes([]int16{0, 1, 2, 3, 4, 5}),
		dtype.Float32: dtype.Bytes(count(0, 6)),
		dtype.Float64: dtype.Bytes([]float64{0, 1, 2, 3, 4, 5}),
	}
	for _, c := range []struct {
		name           string
		offset         int64 // in elements, as are the strides
		shape, strides []int64
		want           []float32
		err            string
	}{
		{"contiguous", 2, []int64{2, 2}, []int64{2, 1}, count(2, 6), ""},
		{"transposed", 0, []int64{3, 2}, []int64{1, 3}, []float32{0, 3, 1, 4, 2, 5}, ""},
		{"reversed", 4, []int64{3, 2}, []int64{-2, 1}, []float32{4, 5, 2, 3, 0, 1}, ""},
		{"broadcast", 1, []int64{2, 2}, []int64{0, 1}, []float32{1, 2, 1, 2}, ""},
		{"three axes", 0, []int64{1, 2, 3}, []int64{6, 1, 2}, []float32{0, 2, 4, 1, 3, 5}, ""},
		{"empty", 0, []int64{0, 9}, []int64{9, 1}, nil, ""},
		{"past the end", 1, []int64{3, 2}, []int64{2, 1}, nil, "f: shape (3, 2) with strides"},
		{"before the start", 3, []int64{3, 2}, []int64{-2, 1}, nil, "reaches outside"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for typ, data := range stored {
				size, strides := int64(typ.Size()), slices.Clone(c.strides)
				for i := range strides {
					strides[i] *= size
				}
				s, err := Strided(Info{Name: "f", Shape: c.shape, Type: typ}, data, c.offset*size, strides)
				switch {
				case c.err != "":
					wantError(t, err, c.err)
				case err != nil:
					t.Error(err)
				default:
					wantValues(t, s, 2, c.want)
				}
			}
		})
	}
}

package columnar

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/formattest"
	"github.com/gpucal/gpucal/internal/read/source"
)

func TestTruncated(t *testing.T) {
	for _, f := range slices.Concat(fixtures(t, "few_lz4.*"), fixtures(t, "few_zstd.arrows")) {
		// A stream may end between messages, which is only ever at a multiple of 8.
		for n := 7; n < len(f.data)-512; n += 24 {
			file, err := f.opener()(formattest.Stream(f.name, f.data[:n]), format.Options{})
			if err == nil {
				_, err = read(file, "list")
				file.Close()
			}
			if !errors.Is(err, errCutShort) {
				t.Fatalf("%s cut to %d bytes: %v", f.name, n, err)
			}
		}
	}
}

func TestShrinksWhileRead(t *testing.T) {
	for _, f := range slices.Concat(fixtures(t, "all_*"), fixtures(t, "few_legacy*")) {
		if f.piped {
			continue
		}
		s := formattest.Stream(f.name, f.data)
		file, err := f.opener()(s, format.Options{})
		if err != nil {
			t.Fatal(err)
		}
		s.At.(*bytes.Reader).Reset(f.data[:100])
		if _, err := read(file, "list"); !errors.Is(err, errCutShort) {
			t.Errorf("%s: %v", f.name, err)
		}
		file.Close()
	}
}

func TestChecksum(t *testing.T) {
	f := fixtures(t, "few_checksums.parquet")[0]
	f.data[bytes.Index(f.data, binary.LittleEndian.AppendUint32(nil, math.Float32bits(-49)))]++
	if got, err := read(f.open(t), "float32"); got.Numbers != nil || !strings.Contains(fmt.Sprint(err), "checksum") {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := read(f.open(t), "int8"); err != nil {
		t.Errorf("a column that is not picked was read: %v", err)
	}
}

// vast is a file in which every read gives tail.
type vast struct{ tail string }

func (v vast) ReadAt(p []byte, _ int64) (int, error) {
	copy(p, v.tail)
	return len(p), nil
}

func TestLimits(t *testing.T) {
	parquet := func(footer string) format.Stream {
		data := binary.LittleEndian.AppendUint32([]byte("PAR1"+footer), uint32(len(footer)))
		return formattest.Stream("", append(data, "PAR1"...))
	}
	const group = "\x48\x01a\x15\x02\x00" // named a, with one child
	for _, test := range []struct {
		open   format.Opener
		stream format.Stream
		want   string
	}{
		{Parquet, format.Stream{At: vast{"\xff\xff\xff\xffPAR1"}, Size: 1 << 40}, "footer is over the limit"},
		{Parquet, formattest.Stream("", []byte("PAR1\xff\xff\xff\x0fPAR1")), "longer than the file"},
		{Parquet, formattest.Stream("", []byte("PARE\x00\x00\x00\x00PARE")), "encrypted"},
		{Parquet, parquet("\x29\xfc\xff\xff\xff\xff\x0f"), "cannot be parsed"},
		{Parquet, parquet(strings.Repeat("\x1c", 1<<20)), "cannot be parsed"},
		{Parquet, parquet("\x29\xfc\x64" + strings.Repeat(group, 100) + "\x00"), "nested more than 64"},
		{Arrow, format.Stream{
			Reader: strings.NewReader(arrowMagic), At: vast{"\xff\xff\xff\x7f" + arrowMagic}, Size: 1 << 40,
		}, "footer is over the limit"},
		{pipedArrow, formattest.Stream("", []byte("\xff\xff\xff\xff\xff\xff\xff\x7f")), "header is over the limit"},
		{Arrow, formattest.Stream("", []byte("FEA1\x00\x00\x00\x00")), "Feather 1"},
	} {
		if _, err := test.open(test.stream, format.Options{}); !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
	if err := new(values).appendText(make([]byte, maxString+1)); !errors.Is(err, errString) {
		t.Error(err)
	}
	_, err := decompressPage(1, []byte("tiny"), 0, maxBlock)
	if !strings.Contains(fmt.Sprint(err), "more bytes than it can hold") {
		t.Error(err)
	}
}

func TestHadoopLZ4(t *testing.T) {
	const block = "\x00\x00\x00\x03\x00\x00\x00\x04\x30abc"
	for src, want := range map[string]string{block + block: "abcabc", "\x90bare text": "bare text"} {
		got := make([]byte, len(want))
		if err := decodeHadoopLZ4(got, []byte(src)); err != nil || string(got) != want {
			t.Errorf("got %q, %v", got, err)
		}
	}
}

// fuzz reads the fields together and then each alone, since the first fault ends a pass.
func fuzz(t *testing.T, open format.Opener, data []byte) {
	formattest.Fuzz(t, open, "in", data)
	for i := range 40 {
		var more bool
		formattest.Fuzz(t, func(s format.Stream, o format.Options) (format.File, error) {
			file, err := open(s, o)
			if err != nil {
				return nil, err
			}
			more = i+1 < len(file.Fields())
			return &oneField{file, i}, nil
		}, "in", data)
		if !more {
			break
		}
	}
}

// oneField hides the other fields, and reads a scalar twice, side by side.
type oneField struct {
	format.File
	index int
}

func (f *oneField) Fields() []format.Field {
	all := f.File.Fields()
	return all[min(f.index, len(all)):min(f.index+1, len(all))]
}

func (f *oneField) Read(picks []format.Pick) ([]source.Source, error) {
	picks[0].Fields = []int{f.index}
	if field := f.Fields()[0]; len(field.Shape) == 1 && field.Type.Size() > 0 {
		picks[0].Fields = []int{f.index, f.index}
	}
	return f.File.Read(picks)
}

func FuzzParquet(f *testing.F) {
	for _, seed := range fixtures(f, "*.parquet") {
		if !strings.HasPrefix(seed.name, "long") { // Those are slow to read.
			f.Add(seed.data)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) { fuzz(t, Parquet, data) })
}

func FuzzArrow(f *testing.F) {
	for _, seed := range fixtures(f, "*.arrow*") {
		if !strings.HasPrefix(seed.name, "long") {
			f.Add(seed.data, seed.piped)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, piped bool) { fuzz(t, fixture{piped: piped}.opener(), data) })
}

// Package formattest helps to test and fuzz the readers of formats.
package formattest

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Stream presents data as an ordinary file.
func Stream(name string, data []byte) format.Stream {
	return format.Stream{Name: name, Reader: bytes.NewReader(data), At: bytes.NewReader(data), Size: int64(len(data))}
}

// Values are what a source held.
type Values struct {
	Numbers []float64
	Texts   []string
}

// Drain reads a source, limit rows at a time, to its end or its first error.
func Drain(s source.Source, limit int) (v Values, err error) {
	for {
		span, err := s.Next(limit)
		if errors.Is(err, io.EOF) {
			return v, nil
		}
		var data []byte
		if err == nil {
			data, err = span.Read(dtype.Alloc)
		}
		if err != nil {
			return v, err
		}
		if span.Type == dtype.Text {
			for _, text := range dtype.Texts(data) {
				v.Texts = append(v.Texts, string(text))
			}
			continue
		}
		numbers := make([]float64, span.Rows*s.Info().Width())
		dtype.Convert(numbers, data, span.Type)
		v.Numbers = append(v.Numbers, numbers...)
	}
}

// Fuzz reads every field of data, and fails if the reader panics. It then reads the columns of
// lists for format.Lists, and fails if a row is not a JSON list. A CSV file keeps its own spelling.
func Fuzz(t *testing.T, open format.Opener, name string, data []byte) {
	var hasLists bool
	readFields(t, open, name, data, func(i int, field format.Field) (format.Use, bool) {
		hasLists = hasLists || field.List
		if field.Type == dtype.Text {
			return format.Words, field.Problem == nil
		}
		return format.Use(i % 3), field.Problem == nil
	})
	if !hasLists {
		return
	}
	rows := readFields(t, open, name, data, func(_ int, field format.Field) (format.Use, bool) {
		return format.Lists, field.List
	})
	for _, row := range rows {
		if !utf8.ValidString(row) || !strings.HasSuffix(name, ".csv") && (!json.Valid([]byte(row)) || row[0] != '[') {
			t.Fatalf("the row %q is not a JSON list", row)
		}
	}
}

// readFields reads the fields that choose accepts in one pass, and returns all their texts.
func readFields(
	t *testing.T, open format.Opener, name string, data []byte, choose func(int, format.Field) (format.Use, bool),
) (texts []string) {
	file, err := open(Stream(name, data), format.Options{Threads: 2})
	if err != nil {
		return nil
	}
	defer file.Close()
	var picks []format.Pick
	for i, field := range file.Fields() {
		values := 1.0
		for _, n := range field.Shape {
			values *= float64(max(1, n))
		}
		// A few bytes can describe a vast array, by a stride of 0.
		if use, ok := choose(i, field); ok && len(field.Shape) > 0 && values < 1<<22 && len(picks) < 16 {
			picks = append(picks, format.Pick{Name: name, Fields: []int{i}, Use: use})
		}
	}
	if len(picks) == 0 {
		return nil
	}
	sources, _ := file.Read(picks)
	for _, s := range sources {
		defer s.Close()
		v, err := Drain(s, 1000)
		if errors.Is(err, source.ErrPanic) {
			t.Fatal(err)
		}
		texts = append(texts, v.Texts...)
	}
	return texts
}

// Package formattest helps to test and fuzz the readers of formats.
package formattest

import (
	"bytes"
	"errors"
	"io"
	"testing"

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

// Fuzz reads every field of data, and fails if the reader panics.
func Fuzz(t *testing.T, open format.Opener, name string, data []byte) {
	file, err := open(Stream(name, data), format.Options{Threads: 2})
	if err != nil {
		return
	}
	defer file.Close()
	var picks []format.Pick
	for i, field := range file.Fields() {
		values := 1.0
		for _, n := range field.Shape {
			values *= float64(max(1, n))
		}
		// A few bytes can describe a vast array, by a stride of 0.
		if field.Problem == nil && len(field.Shape) > 0 && values < 1<<22 && len(picks) < 16 {
			pick := format.Pick{Name: name, Fields: []int{i}, Use: format.Use(i % 3)}
			if field.Type == dtype.Text {
				pick.Use = format.Words
			}
			picks = append(picks, pick)
		}
	}
	if len(picks) == 0 {
		return
	}
	sources, _ := file.Read(picks)
	for _, s := range sources {
		defer s.Close()
		if _, err := Drain(s, 1000); errors.Is(err, source.ErrPanic) {
			t.Fatal(err)
		}
	}
}

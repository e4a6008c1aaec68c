package arrays

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// each reads the spans of s from several goroutines, as the engine does.
func each(s source.Source, limit, threads int, visit func(first int64, data []byte)) error {
	var turn sync.Mutex
	var workers sync.WaitGroup
	errs := make([]error, threads)
	for i := range threads {
		workers.Go(func() {
			var buffer []byte
			for errs[i] == nil {
				turn.Lock()
				span, err := s.Next(limit)
				turn.Unlock()
				if errors.Is(err, io.EOF) {
					return
				}
				var data []byte
				errs[i] = err
				if err == nil {
					data, errs[i] = span.Read(func(n int) []byte {
						buffer = dtype.Grow(buffer, n)
						return buffer
					})
					visit(span.First, data)
				}
			}
		})
	}
	workers.Wait()
	return errors.Join(errs...)
}

func TestTilesMatchIndexing(t *testing.T) {
	data := make([]byte, 32<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	rapid.Check(t, func(t *rapid.T) {
		a := &array{offset: rapid.Int64Range(0, 9).Draw(t, "offset")}
		a.size = rapid.SampledFrom([]int64{1, 2, 4, 8, 12}).Draw(t, "size")
		a.Shape = rapid.SliceOfN(rapid.SampledFrom([]int64{1, 2, 5, 9, 70, 3000}), 1, 4).
			Filter(func(shape []int64) bool { return product(1, shape...) < 700_000 }).Draw(t, "shape")
		a.pack(true)
		for i, n := range a.Shape {
			if rapid.Bool().Draw(t, "odd") {
				a.strides[i] = a.size * min(rapid.SampledFrom([]int64{0, 1, 3, 70, 5000}).Draw(t, "stride"), 400_000/n)
			}
		}
		var want []byte
		for i := range product(1, a.Shape...) {
			at := a.offset
			for axis := len(a.Shape) - 1; axis >= 0; axis-- {
				at, i = at+i%a.Shape[axis]*a.strides[axis], i/a.Shape[axis]
			}
			want = append(want, data[at:at+a.size]...)
		}
		s := newTiled(a, source.Info{Shape: a.Shape}, bytes.NewReader(data))
		s.tileRows = min(s.tileRows, rapid.SampledFrom([]int64{1, 4, 67, 1 << 30}).Draw(t, "tile"))
		got, rowBytes := make([]byte, len(want)), int64(len(want))/a.Shape[0]
		limit := rapid.IntRange(1, 200).Draw(t, "limit")
		err := each(s, limit, 3, func(first int64, rows []byte) { copy(got[first*rowBytes:], rows) })
		if err != nil || !bytes.Equal(got, want) {
			t.Fatalf("strides %v are misread (%v)", a.strides, err)
		}
	})
}

// blank is an endless file.
type blank struct{}

func (blank) ReadAt(p []byte, _ int64) (int, error) { return len(p), nil }

func TestTilesAreReused(t *testing.T) {
	a := &array{Field: format.Field{Shape: []int64{60_000, 1000}}}
	a.setType(dtype.Float32)
	a.pack(true)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	check(t, each(newTiled(a, source.Info{Shape: a.Shape}, blank{}), 64, 2, func(int64, []byte) {}))
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 4*maxTileBytes {
		t.Errorf("reading %d bytes allocated %d", a.bytes(), used)
	}
}

func BenchmarkRead(b *testing.B) {
	const values = 50_000_000
	for _, width := range []int{10, 1000, 50_000} {
		for _, fortran := range []bool{false, true} {
			b.Run(fmt.Sprintf("width=%d/fortran=%t", width, fortran), func(b *testing.B) {
				path := filepath.Join(b.TempDir(), "x.npy")
				data := npyFile("<f4", fortran, fmt.Sprint(values/width, ",", width), 4*values)
				check(b, os.WriteFile(path, data, 0o600))
				handle, err := os.Open(path)
				check(b, err)
				defer handle.Close()
				b.SetBytes(4 * values)
				for b.Loop() {
					in := format.Stream{
						Name: path, Reader: bytes.NewReader(data), At: handle, Size: int64(len(data)),
					}
					f, err := open(in)
					check(b, err)
					sources, err := f.Read([]format.Pick{{Fields: []int{0}}})
					check(b, err)
					check(b, each(sources[0], 65536/width, runtime.GOMAXPROCS(0), func(int64, []byte) {}))
				}
			})
		}
	}
}

package source

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// chunk has rows from to to-1 of two matrices: one column that counts, and two columns that count.
func chunk(from, to int) Chunk {
	return Chunk{Rows: to - from, Data: [][]byte{dtype.Bytes(count(from, to)), dtype.Bytes(count(2*from, 2*to))}}
}

var twoMatrices = []Info{matrixInfo("f", Unknown, 1), matrixInfo("f:wide", Unknown, 2)}

func pipelineOf(threads int, decodes ...Decode) []Source {
	return Pipeline(twoMatrices, threads, func() (Decode, error) {
		if len(decodes) == 0 {
			return nil, io.EOF
		}
		next := decodes[0]
		decodes = decodes[1:]
		return next, nil
	})
}

// slow decodes a chunk in some seconds, which under synctest take no real time.
func slow(seconds time.Duration, c Chunk) Decode {
	return func(func() int64) Chunk {
		time.Sleep(seconds * time.Second)
		return c
	}
}

func TestPipelineDecodesInParallelAndKeepsTheOrder(t *testing.T) {
	for threads, want := range map[int]time.Duration{1: 6 * time.Second, 3: 3 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			sources := pipelineOf(threads, slow(3, chunk(0, 3)), slow(2, chunk(3, 3)), slow(1, chunk(3, 8)))
			defer sources[0].Close()
			wantValues(t, sources[0], 2, count(0, 8))
			wantValues(t, sources[1], 3, count(0, 16))
			if took := time.Since(start); took != want {
				t.Errorf("%d threads took %v, want %v", threads, took, want)
			}
		})
	}
}

func TestPipelineHandsOutTheRowsBeforeAFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		faulty := func(first func() int64) Chunk {
			c := chunk(5, 6)
			c.Err = fmt.Errorf("row %d", first()+1)
			return c
		}
		s := pipelineOf(4, slow(2, chunk(0, 3)), slow(1, chunk(3, 5)), faulty, slow(0, chunk(7, 9)))[0]
		defer s.Close()
		got, err := drain(t, s, 4)
		wantError(t, err, "row 6")
		if !slices.Equal(got, count(0, 6)) {
			t.Errorf("got %v", got)
		}
	})
}

func TestPipelineReportsAPanicAsDamage(t *testing.T) {
	inSplit := Pipeline(twoMatrices, 1, func() (Decode, error) { panic("bad page") })
	inDecode := pipelineOf(1, func(func() int64) Chunk { panic("bad page") })
	for _, s := range []Source{inSplit[0], inDecode[0]} {
		_, err := s.Next(1)
		wantError(t, err, "f: it is damaged and cannot be decoded (bad page)")
		if !errors.Is(err, ErrPanic) {
			t.Error("ErrPanic is not wrapped")
		}
		_ = s.Close()
	}
}

// synctest fails this test if a goroutine of the pipeline outlives it.
func TestPipelineStartsLateAndStopsWhenClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const threads = 2
		splits := 0
		sources := Pipeline(twoMatrices, threads, func() (Decode, error) {
			splits++
			return slow(0, chunk(0, 1)), nil
		})
		synctest.Wait()
		if splits != 0 {
			t.Errorf("%d splits before any row was asked for", splits)
		}
		_, _ = sources[0].Next(1)
		synctest.Wait()
		if splits > 1+threads {
			t.Errorf("%d splits for one chunk", splits)
		}
		_ = sources[1].Close()
		synctest.Wait()
		if _, err := drain(t, sources[1], 1); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v after Close", err)
		}
		_ = sources[0].Close()
	})
}

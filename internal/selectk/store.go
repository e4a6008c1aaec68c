package selectk

import (
	"context"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/gpucal/gpucal/internal/engine/parallel"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/mapped"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// chunkValues is the unit of spilling and of parallel work.
const chunkValues = 1 << 15

// slabChunks is the most chunks that are allocated at once.
const slabChunks = 64

// Store keeps values in the order they were appended: the first in memory, and
// those past its limit in a temporary file. It is not safe for concurrent use.
type Store struct {
	limit   int64
	chunks  [][]float64 // full, in memory
	spill   *atomicfile.Scratch
	spilled int       // full chunks in spill
	last    []float64 // being filled
	slab    []float64 // allocated for the next chunks
	n       int64
}

// NewStore returns a store that holds about memory bytes at most.
func NewStore(memory int64) *Store { return &Store{limit: memory} }

// Len returns the number of values.
func (s *Store) Len() int64 { return s.n }

// Spilled reports whether any values went to the file.
func (s *Store) Spilled() bool { return s.spilled > 0 }

// Append copies values to the end.
func (s *Store) Append(values []float64) error {
	s.n += int64(len(values))
	for len(values) > 0 {
		n := min(len(values), chunkValues-len(s.last))
		if len(s.last)+n > chunkValues/8 && cap(s.last) < chunkValues {
			s.last = append(make([]float64, 0, chunkValues), s.last...)
		}
		s.last, values = append(s.last, values[:n]...), values[n:]
		if len(s.last) == chunkValues {
			if err := s.retire(); err != nil {
				return fmt.Errorf("spilling scores to a temporary file: %w; "+
					"raise %v, or point TMPDIR at a disk with room", err, option.MaxMemory)
			}
		}
	}
	return nil
}

// Place is room in a store. The zero value has none.
type Place struct {
	first []float64
	rest  [][]float64 // in further chunks
}

// Fill copies as many values as the place was reserved for. Any goroutine may call it.
func (p Place) Fill(values []float64) {
	values = values[copy(p.first, values):]
	for _, part := range p.rest {
		values = values[copy(part, values):]
	}
}

// CanReserve reports whether the next n values have a fixed place in memory. The first few have none,
// since their chunk moves as it grows.
func (s *Store) CanReserve(n int) bool {
	return cap(s.last) >= chunkValues && len(s.chunks)+(len(s.last)+n)/chunkValues < s.maxChunks()
}

// Reserve appends n values without giving them, if CanReserve allows it. The place must be filled
// before the store is read, and more may be appended meanwhile.
func (s *Store) Reserve(n int) (place Place) {
	s.n += int64(n)
	for n > 0 {
		from := len(s.last)
		s.last = s.last[:min(from+n, chunkValues)]
		n -= len(s.last) - from
		if place.first == nil {
			place.first = s.last[from:]
		} else {
			place.rest = append(place.rest, s.last[from:])
		}
		if len(s.last) == chunkValues {
			s.nextChunk()
		}
	}
	return place
}

// maxChunks is how many full chunks may be in memory, beside the last.
func (s *Store) maxChunks() int { return int(s.limit/(chunkValues*8)) - 1 }

// nextChunk keeps the last chunk, which is full, and starts another.
func (s *Store) nextChunk() {
	s.chunks = append(s.chunks, s.last)
	if len(s.slab) == 0 {
		s.slab = make([]float64, chunkValues*min(len(s.chunks), slabChunks, s.maxChunks()+1-len(s.chunks)))
		mapped.PreferHugePages(dtype.Bytes(s.slab), 4<<20)
	}
	s.last, s.slab = s.slab[:0:chunkValues], s.slab[chunkValues:]
}

func (s *Store) retire() (err error) {
	if len(s.chunks) < s.maxChunks() {
		s.nextChunk()
		return nil
	}
	if s.spill == nil {
		if s.spill, err = atomicfile.NewScratch(); err != nil {
			return err
		}
	}
	_, err = s.spill.Write(dtype.Bytes(s.last))
	s.last = s.last[:0]
	s.spilled++
	return err
}

// Close removes the temporary file.
func (s *Store) Close() {
	if s.spill != nil {
		s.spill.Discard()
	}
}

// Chunks returns the number of chunks. Stores of one length have the same chunks.
func (s *Store) Chunks() int { return len(s.chunks) + s.spilled + 1 }

// Chunk returns chunk i. A spilled chunk is read into buffer.
func (s *Store) Chunk(i int, buffer *[]float64) ([]float64, error) {
	switch {
	case i < len(s.chunks):
		return s.chunks[i], nil
	case i == s.Chunks()-1:
		return s.last, nil
	}
	*buffer = dtype.Resize(*buffer, chunkValues)
	if _, err := s.spill.ReadAt(dtype.Bytes(*buffer), int64(i-len(s.chunks))*chunkValues*8); err != nil {
		return nil, fmt.Errorf("reading the spilled scores back: %w", err)
	}
	return *buffer, nil
}

// Scan calls visit on all the values, a chunk at a time, from workers numbered
// below threads. With one thread the chunks come in order.
func (s *Store) Scan(ctx context.Context, threads int, visit func(worker int, values []float64) error) error {
	defer parallel.ClockOf(ctx).StartShared()()
	var next atomic.Int64
	total := s.Chunks()
	group, ctx := errgroup.WithContext(ctx)
	for worker := range min(threads, total) {
		group.Go(func() error {
			var buffer []float64
			for i := int(next.Add(1) - 1); i < total; i = int(next.Add(1) - 1) {
				if err := ctx.Err(); err != nil {
					return err
				}
				values, err := s.Chunk(i, &buffer)
				if err != nil {
					return err
				}
				if err := visit(worker, values); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// Reader goes through a store in order. Several may do so at once.
type Reader struct {
	store        *Store
	next         int64
	rest, buffer []float64
}

// From returns a reader that starts at an index.
func (s *Store) From(index int64) *Reader { return &Reader{store: s, next: index} }

// Next returns from 1 to limit values, which are valid until the next call. Some must be left.
func (r *Reader) Next(limit int64) ([]float64, error) {
	if len(r.rest) == 0 {
		chunk, err := r.store.Chunk(int(r.next/chunkValues), &r.buffer)
		if err != nil {
			return nil, err
		}
		r.rest = chunk[r.next%chunkValues:]
	}
	values := r.rest[:min(limit, int64(len(r.rest)))]
	r.rest, r.next = r.rest[len(values):], r.next+int64(len(values))
	return values, nil
}

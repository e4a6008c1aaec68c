package arrays

import (
	"fmt"
	"hash/crc32"
	"io"
	"runtime"
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/gpucal/gpucal/internal/read/crc"
	"github.com/gpucal/gpucal/internal/read/source"
)

// maxExtents bounds the memory of a checksum. Reads too scattered for it are repeated by verify.
const maxExtents = 1 << 16

var errChecksum = damaged("its checksum is wrong")

// extent is the bytes from one offset up to another.
type extent struct{ from, to int64 }

// checksum is a stored member of a zip archive that sums its bytes as they are read, in any order
// and from any goroutine. A CRC is linear, so that of the member is the exclusive or of the CRCs of
// its pieces, each shifted by the number of bytes after it.
type checksum struct {
	at   io.ReaderAt
	size int64
	want uint32

	// summing is held for reading while a piece is summed, and for writing by verify.
	summing sync.RWMutex
	mu      sync.Mutex
	summed  []extent // in order, and not touching
	crc     uint32

	once sync.Once
	err  error
}

func (c *checksum) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.at.ReadAt(p, offset)
	c.add(p[:n], offset)
	return n, err
}

func (c *checksum) View(offset int64, n int) (data []byte) {
	if viewer, ok := c.at.(source.Viewer); ok {
		data = viewer.View(offset, n)
		c.add(data, offset)
	}
	return data
}

// add sums those of the bytes that have not been summed.
func (c *checksum) add(data []byte, offset int64) {
	if len(data) == 0 {
		return
	}
	c.summing.RLock()
	defer c.summing.RUnlock()
	for _, e := range c.claim(extent{offset, offset + int64(len(data))}) {
		c.sum(data[e.from-offset:e.to-offset], e.to)
	}
}

func (c *checksum) sum(piece []byte, end int64) {
	part := crc.Shift(crc32.ChecksumIEEE(piece), c.size-end)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.crc ^= part
}

// claim marks an extent as summed, and returns the parts of it that were not.
func (c *checksum) claim(e extent) (fresh []extent) {
	c.mu.Lock()
	defer c.mu.Unlock()
	first := sort.Search(len(c.summed), func(i int) bool { return c.summed[i].to >= e.from })
	last, next := first, e.from
	for ; last < len(c.summed) && c.summed[last].from <= e.to; last++ {
		if c.summed[last].from > next {
			fresh = append(fresh, extent{next, c.summed[last].from})
		}
		next = c.summed[last].to
	}
	if next < e.to {
		fresh = append(fresh, extent{next, e.to})
	}
	if last > first {
		e = extent{min(e.from, c.summed[first].from), max(e.to, next)}
	} else if len(c.summed) == maxExtents {
		return nil
	}
	if last == first+1 {
		c.summed[first] = e
	} else {
		c.summed = slices.Replace(c.summed, first, last, e)
	}
	return fresh
}

// verify reads whatever has not been read, and compares the result with the zip directory's.
func (c *checksum) verify() error {
	c.once.Do(func() {
		c.summing.Lock()
		defer c.summing.Unlock()
		var readers errgroup.Group
		readers.SetLimit(runtime.GOMAXPROCS(0))
		for _, e := range c.claim(extent{0, c.size}) {
			for from := e.from; from < e.to; from += windowBytes {
				readers.Go(func() error { return c.sumFile(extent{from, min(from+windowBytes, e.to)}) })
			}
		}
		if c.err = readers.Wait(); c.err == nil && c.crc != c.want {
			c.err = errChecksum
		}
	})
	return c.err
}

func (c *checksum) sumFile(e extent) error {
	piece, done := borrowWindow(e.to - e.from)
	defer done()
	if err := readAt(c.at, piece, e.from); ended(err) {
		return errShrank
	} else if err != nil {
		return fmt.Errorf("%w; check the disk, and run again", err)
	}
	c.sum(piece, e.to)
	return nil
}

// verified makes the span of s that is read last fail if the blob's checksum is wrong.
func (b *blob) verified(s source.Source) source.Source {
	sum, ok := b.at.(*checksum)
	if !ok {
		return s
	}
	v := &verifier{Source: s, checksum: sum}
	v.unread.Store(s.Info().Rows())
	return v
}

type verifier struct {
	source.Source
	checksum *checksum
	unread   atomic.Int64 // rows
}

func (v *verifier) Next(limit int) (source.Span, error) {
	span, err := v.Source.Next(limit)
	if err != nil {
		return span, err
	}
	read, rows := span.Read, int64(span.Rows)
	span.Read = func(alloc func(int) []byte) ([]byte, error) {
		data, err := read(alloc)
		if err == nil && v.unread.Add(-rows) == 0 {
			if err := v.checksum.verify(); err != nil {
				return nil, fmt.Errorf("%s: %w", v.Info().Name, err)
			}
		}
		return data, err
	}
	return span, nil
}

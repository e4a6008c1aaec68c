package source

import (
	"errors"
	"fmt"
	"io"
	"sync"
)

// Chunk is consecutive decoded rows of some matrices that share a file.
type Chunk struct {
	Rows int
	// Data has the rows of each matrix, row-major and aligned for its type.
	Data [][]byte
	// Columns may have an entry for each matrix. One that is not nil stands in for its Data.
	Columns []ColumnSet
	// Err is a fault in the row that follows these. It ends the stream.
	Err error
}

// ColumnSet is a chunk's rows of two or more columns of numbers, which are put together only when
// they are read, in the reader's own buffer.
type ColumnSet interface {
	// CopyRows fills dst with rows from first on, row-major.
	CopyRows(dst []byte, first int)
	// CopyPlanes fills dst with rows from first on, one column after another.
	CopyPlanes(dst []byte, first int)
	// Done says that so many more rows have been copied, and will not be again.
	Done(rows int)
}

// Decode makes a chunk. Several calls run at once. first returns the index of the chunk's first
// row, but must wait for all earlier chunks to be decoded, so call it only to write an error
// message.
type Decode func(first func() int64) Chunk

// Pipeline streams matrices that must be decoded, or that can only be read in order. It starts when
// rows are first asked for. One goroutine then calls split until it returns an error or io.EOF, and
// up to threads of the returned functions run at once. A panic in split or in a Decode is reported
// as a damaged file.
//
// It returns a source for each of infos, and all share one pass. A chunk stays in memory until
// every source has moved past it, so they must be read in step, from one goroutine at a time.
// Closing any of them stops the pass without waiting for it, so split and Decode must tolerate
// their file being closed while they run.
func Pipeline(infos []Info, threads int, split func() (Decode, error)) []Source {
	p := &pipeline{
		name:    infos[0].Name,
		split:   split,
		queue:   make(chan *link, threads),
		workers: make(chan struct{}, threads),
		stop:    make(chan struct{}),
	}
	start := &link{done: make(chan struct{})}
	close(start.done)
	sources := make([]Source, len(infos))
	for i, info := range infos {
		sources[i] = &cursor{pipeline: p, info: info, index: i, link: start}
	}
	return sources
}

type pipeline struct {
	name             string
	split            func() (Decode, error)
	queue            chan *link
	workers          chan struct{}
	stop             chan struct{}
	started, stopped sync.Once
}

// link is a chunk in the list that the cursors walk.
type link struct {
	Chunk
	done chan struct{}
	next *link
}

func (p *pipeline) produce() {
	// Each chunk passes the running count of rows on to the next.
	before := make(chan int64, 1)
	before <- 0
	for failed := false; !failed; {
		l, after := &link{done: make(chan struct{})}, make(chan int64, 1)
		select {
		case p.queue <- l:
		case <-p.stop:
			return
		}
		var decode Decode
		var err error
		p.guard(&err, func() { decode, err = p.split() })
		failed = err != nil
		if failed {
			decode = func(func() int64) Chunk { return Chunk{Err: err} }
		}
		p.workers <- struct{}{}
		go func(before chan int64) {
			first := sync.OnceValue(func() int64 { return <-before })
			p.guard(&l.Err, func() { l.Chunk = decode(first) })
			rows := int64(l.Rows)
			<-p.workers
			close(l.done)
			after <- first() + rows
		}(before)
		before = after
	}
}

// guard runs f, and turns a panic into *err. The decoders of other libraries may panic on a damaged
// file.
func (p *pipeline) guard(err *error, f func()) {
	defer func() {
		if r := recover(); r != nil {
			*err = fmt.Errorf("%s: %w (%v); save or copy it again", p.name, ErrPanic, r)
		}
	}()
	f()
}

// ErrPanic is wrapped by the error that reports a decoder's panic.
var ErrPanic = errors.New("it is damaged and cannot be decoded")

type cursor struct {
	*pipeline
	info  Info
	index int
	link  *link
	left  int    // rows of the link
	data  []byte // of those rows
	row   int64

	columns ColumnSet // in place of data, or nil
	planes  bool      // see AllowPlanes
}

func (c *cursor) Info() Info { return c.info }

func (c *cursor) Next(limit int) (Span, error) {
	c.started.Do(func() { go c.produce() })
	for c.left == 0 {
		if c.link.Err != nil {
			return Span{}, c.link.Err
		}
		if c.link.next == nil {
			select {
			case c.link.next = <-c.queue:
			case <-c.stop:
				return Span{}, io.ErrClosedPipe
			}
		}
		c.link = c.link.next
		<-c.link.done
		c.left = c.link.Rows
		if c.left > 0 {
			c.data, c.columns = c.link.Data[c.index], nil
			if c.link.Columns != nil {
				c.columns = c.link.Columns[c.index]
			}
		}
	}
	rows := min(limit, c.left)
	span := Span{Rows: rows, Type: c.info.Type, File: c.info.Name, First: c.row}
	if c.columns != nil {
		span.Planar, span.Read = c.planes, c.readColumns(c.link.Rows-c.left, rows)
	} else {
		data := c.data[:c.info.Type.Span(c.data, rows*c.info.Width())]
		span.Read = func(func(int) []byte) ([]byte, error) { return data, nil }
		c.data = c.data[len(data):]
	}
	c.left -= rows
	c.row += int64(rows)
	return span, nil
}

func (c *cursor) readColumns(first, rows int) func(alloc func(int) []byte) ([]byte, error) {
	columns, planes, size := c.columns, c.planes, rows*c.info.Width()*c.info.Type.Size()
	return func(alloc func(int) []byte) ([]byte, error) {
		dst := alloc(size)
		if planes {
			columns.CopyPlanes(dst, first)
		} else {
			columns.CopyRows(dst, first)
		}
		columns.Done(rows)
		return dst, nil
	}
}

func (c *cursor) Close() error {
	c.stopped.Do(func() { close(c.stop) })
	return nil
}

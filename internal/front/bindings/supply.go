package bindings

import (
	"context"
	"io"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// An array that only the caller can read, such as an HDF5 dataset, is supplied a block at a time.
// When the engine wants rows, Wait returns early. The caller then learns which from Wanted, reads
// them on its own thread, and passes them to Supply.

// demand is a wish for some rows of the array that stands in the place of a buffer.
type demand struct {
	buffer, first, rows int64
	reply               chan []byte
}

// supplied returns a source that asks the caller for its rows, a block or two ahead of its reader.
// No block crosses a multiple of a.Period.
func (c *call) supplied(info source.Info, a *array) source.Source {
	var first int64
	return source.Pipeline([]source.Info{info}, 1, func() (source.Decode, error) {
		rows := min(a.Block, a.Period-first%a.Period, info.Rows()-first)
		if rows == 0 {
			return nil, io.EOF
		}
		data, err := c.ask(&demand{int64(a.Buffer), first, rows, make(chan []byte, 1)})
		first += rows
		return func(func() int64) source.Chunk {
			return source.Chunk{Rows: int(rows), Data: [][]byte{data}}
		}, err
	})[0]
}

func (c *call) ask(d *demand) ([]byte, error) {
	select {
	case c.demands <- d:
	case <-c.cancelled:
		return nil, context.Canceled
	}
	select {
	case data := <-d.reply:
		return data, nil
	case <-c.cancelled:
		return nil, context.Canceled
	}
}

// Wanted returns the rows that a call is waiting for, and the buffer that stands for their array.
// rows is 0 if it waits for none. Wait, Wanted and Supply must be called from one thread.
func Wanted(handle int64) (buffer, first, rows int64) {
	c, err := lookup[*call](handle)
	if err != nil || c.wanted == nil {
		return 0, 0, 0
	}
	return c.wanted.buffer, c.wanted.first, c.wanted.rows
}

// Supply gives a call a copy of the rows that it wanted: row-major, or packed as dtype.Text.
func Supply(handle int64, data []byte) {
	if c, err := lookup[*call](handle); err == nil && c.wanted != nil {
		c.wanted.reply <- append(dtype.Alloc(len(data))[:0], data...)
		c.wanted = nil
	}
}

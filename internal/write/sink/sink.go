// Package sink writes prediction sets and arrays of numbers as they are produced.
package sink

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Rows are the sets of consecutive rows.
type Rows struct {
	First int64 // the global index of the first
	*backend.Sets
	// IDs has the id of each row as dtype.Text, if the Layout has ids.
	IDs []byte
}

// Sets writes a stream of sets.
type Sets interface {
	// Encode appends what Write will need for rows. It is safe for concurrent use.
	Encode(dst []byte, rows Rows) []byte
	// Write takes the rows in order.
	Write(encoded []byte, rows Rows) error
	// Finish completes the output.
	Finish() error
	// Close frees any temporary files.
	Close()
}

// Placer is a writer of sets that leaves most of its work to several threads.
type Placer interface {
	// Place is Write, but may only reserve the rows' place in the file. If write is not nil, it puts
	// them there. It may run on any goroutine, and needs encoded and rows unchanged until it returns.
	Place(encoded []byte, rows Rows) (write func() error, err error)
	// FinishOn is Finish on so many threads. Every write must have returned.
	FinishOn(ctx context.Context, threads int) error
}

// writeNow runs what Place returns.
func writeNow(write func() error, err error) error {
	if err != nil || write == nil {
		return err
	}
	return write()
}

// Layout is what a writer must know in advance.
type Layout struct {
	Classes int
	Names   []string // of the classes, or nil
	IDs     IDs
	// Listed says that the outputs list only some classes. Classes is then 0, unless they have names.
	Listed bool
	// Grid is set if the rows are the positions of outputs with more axes.
	Grid *source.Grid
}

// IDs says whether the rows carry the user's own ids.
type IDs uint8

// The kinds of id.
const (
	NoIDs IDs = iota
	// IntegerIDs are each the plain decimal of an int64.
	IntegerIDs
	TextIDs
)

// File is an output that allows a format to write at any offset, from several goroutines.
type File interface {
	io.Writer
	io.WriterAt
}

// Format starts a writer.
type Format func(File, Layout) (Sets, error)

// FormatOf chooses a format by a path's extension. With none, it is JSON Lines.
func FormatOf(path string) (Format, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".jsonl", ".ndjson", "":
		return func(f File, l Layout) (Sets, error) { return NewJSONLines(f, l), nil }, nil
	case ".csv":
		return newCSV, nil
	case ".npz":
		return newNPZ, nil
	case ".npy":
		return newMask, nil
	case ".parquet":
		return newParquet, nil
	}
	return nil, fmt.Errorf("%s: sets cannot be written in this format; "+
		"end the name in .jsonl, .csv, .npz, .npy or .parquet", path)
}

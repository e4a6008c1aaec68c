package sink

import (
	"bufio"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
)

// Array writes float64 values as a .npy array whose length is not known in advance.
type Array struct {
	file     File
	buffered *bufio.Writer
	row      []int64
	values   int64
}

// NewArray starts an array. With a width it is a matrix, otherwise a vector.
func NewArray(f File, width ...int64) *Array {
	a := &Array{file: f, buffered: bufio.NewWriterSize(f, 256<<10), row: width}
	_, _ = a.buffered.Write(make([]byte, npy.HeaderSize)) // It fits the buffer.
	return a
}

// Append writes values, which make whole rows.
func (a *Array) Append(values []float64) error {
	a.values += int64(len(values))
	_, err := a.buffered.Write(dtype.Bytes(values))
	return err
}

// Finish writes the header.
func (a *Array) Finish() error {
	if err := a.buffered.Flush(); err != nil {
		return err
	}
	rows := a.values
	for _, width := range a.row {
		rows /= width
	}
	_, err := a.file.WriteAt(npy.AppendHeader(nil, "<f8", append([]int64{rows}, a.row...)...), 0)
	return err
}

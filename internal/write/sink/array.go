package sink

import (
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
)

// Array writes float64 values as a .npy array whose length is not known in advance.
type Array struct {
	stream stream
	row    []int64
	values int64
}

// NewArray starts an array. With a width it is a matrix, otherwise a vector.
func NewArray(f File, width ...int64) *Array {
	return &Array{stream: stream{file: f, end: npy.HeaderSize}, row: width}
}

// Append writes values, which make whole rows.
func (a *Array) Append(values []float64) error { return a.Place(values)() }

// Place is Append, but only reserves the values' place. write puts them there, on any goroutine.
func (a *Array) Place(values []float64) (write func() error) {
	a.values += int64(len(values))
	return a.stream.place(dtype.Bytes(values))
}

// Finish writes the header. Every write must have returned.
func (a *Array) Finish() error {
	if err := a.stream.finish(); err != nil {
		return err
	}
	rows := a.values
	for _, width := range a.row {
		rows /= width
	}
	_, err := a.stream.file.WriteAt(npy.AppendHeader(nil, "<f8", append([]int64{rows}, a.row...)...), 0)
	return err
}

package sink

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// npz writes a boolean CSR matrix as scipy.sparse.save_npz does. The class indices, which are most
// of it, go straight to their place in the file. The sizes of the sets wait in a scratch file as
// varints, and become the row pointers at the end. The archive's own records are written last.
type npz struct {
	file    File
	classes int64
	listed  bool
	indices stream

	scratch *atomicfile.Scratch
	sizes   *bufio.Writer
	// marks cut the rows into pieces whose pointers can be made apart. The first is zero.
	marks []mark
	end   mark
}

// mark counts what comes before a row. sizes is in bytes of the scratch file.
type mark struct{ rows, members, sizes int64 }

const (
	indicesName = "indices.npy"
	// indicesOffset is the length of a zip local header with that name.
	indicesOffset = 30 + int64(len(indicesName))
	// pieceRows is the least number of rows between two marks.
	pieceRows = segmentBytes / 8
)

func newNPZ(f File, layout Layout) (Sets, error) {
	if layout.IDs != NoIDs {
		return nil, fmt.Errorf("an .npz of sets has no place for row ids; "+
			"leave out %v, or write .parquet, .jsonl or .csv", option.IDs)
	}
	scratch, err := atomicfile.NewScratch()
	if err != nil {
		return nil, scratchError(err)
	}
	return &npz{
		file: f, classes: int64(layout.Classes), listed: layout.Listed,
		indices: stream{file: f, end: indicesOffset + npy.HeaderSize, summed: true},
		scratch: scratch, sizes: bufio.NewWriterSize(scratch, 256<<10), marks: []mark{{}},
	}, nil
}

func scratchError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("keeping row pointers in a temporary file: %w; point TMPDIR at a disk with room", err)
}

func (z *npz) Encode(dst []byte, rows Rows) []byte {
	start := 0
	for _, end := range rows.Ends {
		dst, start = binary.AppendUvarint(dst, uint64(end-start)), end
	}
	return dst
}

func (z *npz) Write(sizes []byte, rows Rows) error { return writeNow(z.Place(sizes, rows)) }

func (z *npz) Place(sizes []byte, rows Rows) (func() error, error) {
	if _, err := z.sizes.Write(sizes); err != nil {
		return nil, scratchError(err)
	}
	if z.end.rows-z.marks[len(z.marks)-1].rows >= pieceRows {
		z.marks = append(z.marks, z.end)
	}
	z.end.rows += int64(len(rows.Ends))
	z.end.members += int64(len(rows.Classes))
	z.end.sizes += int64(len(sizes))
	if z.listed && len(rows.Classes) > 0 {
		z.classes = max(z.classes, 1+int64(slices.Max(rows.Classes)))
	}
	return z.indices.place(dtype.Bytes(rows.Classes)), nil
}

func (z *npz) Finish() error { return z.FinishOn(context.Background(), 1) }

func (z *npz) FinishOn(ctx context.Context, threads int) error {
	if err := z.sizes.Flush(); err != nil {
		return scratchError(err)
	}
	if err := z.indices.finish(); err != nil {
		return err
	}
	z.marks = append(z.marks, z.end)
	rows, members := z.end.rows, z.end.members
	ones := bytes.Repeat([]byte{1}, int(min(members, segmentBytes)))
	a := newArchive(z.file)
	for _, e := range []entry{
		{indicesName, npy.AppendHeader(nil, "<i4", members), len(z.indices.sums),
			func(i int, _ int64) (checksum, error) { return *z.indices.sums[i], nil }},
		{"indptr.npy", append(npy.AppendHeader(nil, "<i8", rows+1), make([]byte, 8)...), len(z.marks) - 1,
			z.writePointers},
		{name: "format.npy", start: append(npy.AppendHeader(nil, "|S3"), "csr"...)},
		{name: "shape.npy", start: append(npy.AppendHeader(nil, "<i8", 2), dtype.Bytes([]int64{rows, z.classes})...)},
		{"data.npy", npy.AppendHeader(nil, "|b1", members), int((members + segmentBytes - 1) / segmentBytes),
			func(i int, at int64) (checksum, error) {
				before := int64(i) * segmentBytes
				return z.writeAt(ones[:min(members-before, segmentBytes)], at+before)
			}},
	} {
		if err := a.add(ctx, threads, e); err != nil {
			return err
		}
	}
	return a.zip.Close()
}

func (z *npz) writeAt(data []byte, at int64) (checksum, error) {
	_, err := z.file.WriteAt(data, at)
	return checksumOf(data), err
}

// pointerSpace is the memory that makes one piece of the row pointers.
type pointerSpace struct {
	sizes    []byte
	pointers []int64
}

var pointerSpaces = sync.Pool{New: func() any { return new(pointerSpace) }}

// writePointers writes where the sets between two marks end. That of row 0 goes at an offset.
func (z *npz) writePointers(piece int, at int64) (checksum, error) {
	from, to := z.marks[piece], z.marks[piece+1]
	space := pointerSpaces.Get().(*pointerSpace)
	defer pointerSpaces.Put(space)
	space.sizes = dtype.Resize(space.sizes, int(to.sizes-from.sizes))
	space.pointers = dtype.Resize(space.pointers, int(to.rows-from.rows))
	if _, err := z.scratch.ReadAt(space.sizes, from.sizes); err != nil {
		return checksum{}, scratchError(err)
	}
	sizes, pointers, end, next := space.sizes, space.pointers, from.members, 0
	for i := range pointers {
		size, n := uint64(sizes[next]), 1
		if size >= 0x80 {
			size, n = binary.Uvarint(sizes[next:])
		}
		end, next = end+int64(size), next+n
		pointers[i] = end
	}
	return z.writeAt(dtype.Bytes(pointers), at+8*from.rows)
}

func (z *npz) Close() { z.scratch.Discard() }

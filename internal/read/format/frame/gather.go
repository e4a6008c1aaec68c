package frame

import (
	"sort"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// bandRows is how many rows are filled at a time, so that they stay in the cache from one column
// to the next.
const bandRows = 128

// sideBySide returns the matrix whose columns are given, each as its chunks. A column that is not
// of info.Type is converted, and info.Type must then be Float64.
func sideBySide(info source.Info, columns [][]Array) source.Source {
	ends := make([][]int64, len(columns)) // the row after each chunk
	for i, chunks := range columns {
		var end int64
		for _, chunk := range chunks {
			end += chunk.Shape[0]
			ends[i] = append(ends[i], end)
		}
	}
	size := info.Type.Size()
	rowBytes := size * len(columns)
	return source.Indexed(info, func(first int64, rows int, alloc func(int) []byte) ([]byte, error) {
		out := alloc(rows * rowBytes)
		packed, widened := dtype.Alloc(8*bandRows), make([]float64, bandRows)
		for band := 0; band < rows; band += bandRows {
			stop := first + int64(min(rows, band+bandRows))
			for i, chunks := range columns {
				row := first + int64(band)
				c := sort.Search(len(chunks), func(c int) bool { return ends[i][c] > row })
				for ; row < stop; c++ {
					chunk, n := &chunks[c], int(min(stop, ends[i][c])-row)
					step := int(chunk.Strides[0])
					at := int(chunk.Offset) + int(row-ends[i][c]+chunk.Shape[0])*step
					to := out[int(row-first)*rowBytes+i*size:]
					if chunk.Type == info.Type {
						move(to, rowBytes, chunk.Data, at, step, size, n)
					} else {
						move(packed, chunk.Type.Size(), chunk.Data, at, step, chunk.Type.Size(), n)
						dtype.Convert(widened[:n], packed, chunk.Type)
						move(to, rowBytes, dtype.Bytes(widened), 0, size, size, n)
					}
					row += int64(n)
				}
			}
		}
		return out, nil
	}, nil)
}

// move copies n values of size bytes, from at, at+step, … in src to 0, stride, … in dst.
func move(dst []byte, stride int, src []byte, at, step, size, n int) {
	switch size {
	case 4:
		for i := range n {
			*(*[4]byte)(dst[i*stride:]) = [4]byte(src[at+i*step:])
		}
	case 8:
		for i := range n {
			*(*[8]byte)(dst[i*stride:]) = [8]byte(src[at+i*step:])
		}
	case 2:
		for i := range n {
			*(*[2]byte)(dst[i*stride:]) = [2]byte(src[at+i*step:])
		}
	default:
		for i := range n {
			dst[i*stride] = src[at+i*step]
		}
	}
}

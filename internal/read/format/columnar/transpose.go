package columnar

import "github.com/gpucal/gpucal/internal/read/dtype"

// transposers holds the functions that interleave columns into rows, indexed by the size of a
// value. They fill out with the rows from first on.
var transposers = [...]func(out []byte, columns [][]byte, first int){
	1: transpose[uint8], 2: transpose[uint16], 4: transpose[uint32], 8: transpose[uint64],
}

func transpose[T dtype.Number](out []byte, columns [][]byte, first int) {
	// Rows are written in bands small enough to stay in the cache from one set of columns to the
	// next.
	const band = 128
	dst, width := dtype.View[T](out), len(columns)
	rows := len(dst) / width
	for row := 0; row < rows; row += band {
		view := func(i int) []T { return dtype.View[T](columns[i])[first+row : first+min(row+band, rows)] }
		i := 0
		for ; i+4 <= width; i += 4 {
			interleave(dst[row*width+i:], width, view(i), view(i+1), view(i+2), view(i+3))
		}
		for ; i < width; i++ {
			for j, v := range view(i) {
				dst[(row+j)*width+i] = v
			}
		}
	}
}

//go:noinline
func interleave[T dtype.Number](dst []T, width int, a, b, c, d []T) {
	b, c, d = b[:len(a)], c[:len(a)], d[:len(a)]
	at := 0
	for i := range a {
		row := (*[4]T)(dst[at : at+4])
		row[0], row[1], row[2], row[3] = a[i], b[i], c[i], d[i]
		at += width
	}
}

package arrays

import "github.com/gpucal/gpucal/internal/read/dtype"

// axis is a length and a stride in bytes.
type axis struct{ n, stride int64 }

func count(axes []axis) int64 {
	n := int64(1)
	for _, a := range axes {
		n *= a.n
	}
	return n
}

// gather copies the elements of src that axes describe into dst, in row-major order.
func gather(dst, src []byte, size int64, axes []axis) {
	switch size {
	case 2:
		gatherAs[uint16](dst, src, size, axes)
	case 4:
		gatherAs[uint32](dst, src, size, axes)
	case 8:
		gatherAs[uint64](dst, src, size, axes)
	case 1:
		gatherAs[uint8](dst, src, size, axes)
	default:
		gatherAs[uint8](dst, src, 1, append(axes[:len(axes):len(axes)], axis{size, 1}))
	}
}

func gatherAs[T dtype.Number](dst, src []byte, size int64, axes []axis) {
	rows := axis{1, 0}
	if len(axes) > 1 {
		rows, axes = axes[0], axes[1:]
	}
	columns, width := axes[len(axes)-1], count(axes)
	// Each index of the axes between the first and the last is one plane.
	for plane := range width / columns.n {
		var offset int64
		for i, rest := len(axes)-2, plane; i >= 0; i-- {
			offset, rest = offset+rest%axes[i].n*axes[i].stride, rest/axes[i].n
		}
		copyPlane(dtype.View[T](dst)[plane*columns.n:], dtype.View[T](src[offset:]),
			int(width), int(rows.n), int(rows.stride/size), int(columns.n), int(columns.stride/size))
	}
}

// copyPlane sets dst[i·pitch + j] to src[i·down + j·across].
func copyPlane[T any](dst, src []T, pitch, rows, down, columns, across int) {
	if across == 1 {
		for i := range rows {
			copy(dst[i*pitch:][:columns], src[i*down:])
		}
		return
	}
	// A band of rows is short enough for its cache lines in dst to stay hot.
	const band = 64
	for top := 0; top < rows; top += band {
		n, j := min(band, rows-top), 0
		dst, src := dst[top*pitch:], src[top*down:]
		for ; down == 1 && j+4 <= columns; j += 4 {
			transpose4(dst[j:], src[j*across:], pitch, n, across)
		}
		for i := 0; i < n && j < columns; i++ {
			row, from := dst[i*pitch:][j:columns], i*down+j*across
			for k := range row {
				row[k] = src[from+k*across]
			}
		}
	}
}

// transpose4 copies four columns that are each contiguous in src.
func transpose4[T any](dst, src []T, pitch, rows, across int) {
	a, b, c, d := src[:rows], src[across:][:rows], src[2*across:][:rows], src[3*across:][:rows]
	for i, at := 0, 0; i < len(a); i, at = i+1, at+pitch {
		to := dst[at : at+4 : at+4]
		to[0], to[1], to[2], to[3] = a[i], b[i], c[i], d[i]
	}
}

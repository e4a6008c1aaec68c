package cpu

import (
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

const (
	// tileValues is how many values are widened at a time, to stay in the L1 cache.
	tileValues = 2048
	// planarTileValues bounds a tile of a planar batch, and a strip that is copied, to stay in the L2 cache.
	planarTileValues = 1 << 16
)

// tile returns some rows of b as row-major float32, starting with first. Each takes up step values,
// of which the classes come first.
func (l *lane) tile(b *backend.Batch, first int) (values []float32, step int) {
	if b.ClassStride != 0 {
		return l.planarTile(b, first)
	}
	rows := b.Rows - first
	if b.Type != dtype.Float32 {
		rows = min(rows, max(1, tileValues/l.job.Classes))
	}
	return l.rowMajor(b, first, rows), l.job.Classes
}

// rowMajor returns some rows of a row-major batch as float32.
func (l *lane) rowMajor(b *backend.Batch, first, rows int) []float32 {
	rowBytes := l.job.Classes * b.Type.Size()
	data, n := b.Data[first*rowBytes:], rows*l.job.Classes
	if b.Type == dtype.Float32 {
		return dtype.View[float32](data[:rows*rowBytes])
	}
	l.widened = dtype.Resize(l.widened, n+pad)
	l.widenAtLeast(l.widened, n, data, b.Type)
	return l.widened[:n]
}

// copiedRows returns the most rows of a strip that has to be copied.
func copiedRows(classes int) int { return min(stripRows, max(stripStep, planarTileValues/classes)) }

// wholeVectors rounds a number of rows down to a multiple of stripStep, unless it is less than that.
func wholeVectors(rows int) int {
	if rows < stripStep {
		return rows
	}
	return rows / stripStep * stripStep
}

// planarTile transposes four planes at a time. Any more could compete for one set of the L1 cache,
// since planes are often a power of two apart.
func (l *lane) planarTile(b *backend.Batch, first int) (values []float32, step int) {
	classes := l.job.Classes
	rows := wholeVectors(min(b.Rows-first, copiedRows(classes)))
	step = classes
	if classes%64 == 0 {
		step += 16 // One more cache line keeps the rows from competing too.
	}
	l.turned = dtype.Resize(l.turned, rows*step)
	for class := 0; class < classes; class += 4 {
		from := max(0, min(class, classes-4)) // The last four may overlap those before.
		n := min(4, classes)
		planes, stride := l.somePlanes(b, first, rows, from, n)
		done := 0
		if n == 4 && l.toRows != nil {
			done = rows &^ 7
			l.toRows(l.turned[from:], planes, done, step, stride)
		}
		for c := class - from; c < n && done < rows; c++ {
			for i, v := range planes[c*stride:][done:rows] {
				l.turned[(done+i)*step+from+c] = v
			}
		}
	}
	return l.turned, step
}

// somePlanes returns some rows and classes of a planar batch as float32, and the distance between
// their planes.
func (l *lane) somePlanes(b *backend.Batch, first, rows, class, classes int) (planes []float32, stride int) {
	if b.Type == dtype.Float32 {
		return dtype.View[float32](b.Data)[class*b.ClassStride+first:][:(classes-1)*b.ClassStride+rows], b.ClassStride
	}
	l.widened = dtype.Resize(l.widened, classes*rows+pad)
	for c := range classes {
		l.widenAtLeast(l.widened[c*rows:], rows, b.Data[((class+c)*b.ClassStride+first)*b.Type.Size():], b.Type)
	}
	return l.widened, rows
}

// turnedStride is the distance between planes that are copied. One more cache line keeps them from
// competing for a set of the cache.
func turnedStride(rows int) int { return rows | stripStep }

// turn returns some rows of a row-major batch as planes, and their stride. rows is a multiple of 8.
func (l *lane) turn(b *backend.Batch, first, rows int) (planes []float32, stride int) {
	classes, stride := l.job.Classes, turnedStride(rows)
	values := l.rowMajor(b, first, rows)
	l.turned = dtype.Resize(l.turned, stride*max(4, classes))
	if classes < 4 {
		// The kernel reads on into the next row, so it must not have the last ones.
		l.toPlanes(values, l.turned, rows-8, classes, stride)
		for i := rows - 8; i < rows; i++ {
			for class := range classes {
				l.turned[class*stride+i] = values[i*classes+class]
			}
		}
		return l.turned, stride
	}
	for class := 0; class < classes; class += 4 {
		from := min(class, classes-4)
		l.toPlanes(values[from:], l.turned[from*stride:], rows, classes, stride)
	}
	return l.turned, stride
}

// widenAtLeast widens the first n values of data, and up to pad more. That is faster than ending on
// a part of a vector.
func (l *lane) widenAtLeast(dst []float32, n int, data []byte, t dtype.Type) {
	l.widen(dst[:min(roundUp(n), len(data)/t.Size())], data, t)
}

// widen fills dst from the first values of data.
func (l *lane) widen(dst []float32, data []byte, t dtype.Type) {
	whole := len(dst) / pad * pad
	switch t {
	case dtype.Float32:
		whole = copy(dst, dtype.View[float32](data))
	case dtype.Float16:
		l.fromFloat16(dst[:whole], dtype.View[uint16](data))
	case dtype.BFloat16:
		l.fromBFloat16(dst[:whole], dtype.View[uint16](data))
	default:
		l.fromFloat64(dst[:whole], dtype.View[float64](data))
	}
	if whole < len(dst) {
		dtype.Convert(dst[whole:], data[whole*t.Size():], t)
	}
}

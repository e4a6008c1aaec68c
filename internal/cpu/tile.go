package cpu

import (
	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
)

const (
	// tileValues is how many values are widened at a time, to stay in the L1 cache.
	tileValues = 2048
	// planarTileValues bounds a tile of a planar batch, which has pad rows if they fit.
	planarTileValues = 1 << 16
)

// tile returns some rows of b as row-major float32, starting with first.
func (l *lane) tile(b *backend.Batch, first int) []float32 {
	if b.ClassStride != 0 {
		return l.planarTile(b, first)
	}
	classes := l.job.Classes
	data := b.Data[first*classes*b.Type.Size() : b.Rows*classes*b.Type.Size()]
	if b.Type == dtype.Float32 {
		return dtype.View[float32](data)
	}
	l.widened = dtype.Resize(l.widened, min(b.Rows-first, max(1, tileValues/classes))*classes)
	l.widen(l.widened, data, b.Type)
	return l.widened
}

func (l *lane) planarTile(b *backend.Batch, first int) []float32 {
	classes := l.job.Classes
	rows := min(b.Rows-first, pad, max(1, planarTileValues/classes))
	l.widened, l.planes = dtype.Resize(l.widened, rows*classes), dtype.Resize(l.planes, rows)
	for class := range classes {
		l.widen(l.planes, b.Plane(class)[first*b.Type.Size():], b.Type)
		for i, v := range l.planes {
			l.widened[i*classes+class] = v
		}
	}
	return l.widened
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

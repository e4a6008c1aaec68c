package columnar

import (
	"math/bits"
	"sync"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// slack is the spare capacity in bytes past the end of every buffer. It lets the last bit-packed
// value be loaded as a whole 64-bit word.
const slack = 8

// buffer is aligned memory that is reused, and so not zeroed.
type buffer struct {
	bytes []byte
	pool  *sync.Pool
}

// pools has four sizes for each power of two.
var pools [64][4]sync.Pool

func newBuffer(n int) *buffer {
	last := max(n+slack, 64) - 1
	shift := bits.Len(uint(last)) - 3
	pool := &pools[shift][last>>shift&3]
	b, ok := pool.Get().(*buffer)
	if !ok {
		b = &buffer{dtype.Alloc((last>>shift + 1) << shift), pool}
	}
	b.bytes = b.bytes[:n]
	return b
}

func (b *buffer) free() {
	if b != nil {
		b.pool.Put(b)
	}
}

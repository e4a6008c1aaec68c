package selectk

import (
	"golang.org/x/sys/unix"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// preferHugePages asks that a large new array be faulted in 2 MB at a time, and not 4 KB. It is
// only a hint, so a refusal does not matter.
func preferHugePages(values []float64) {
	if data := dtype.Bytes(values); len(data) >= 4<<20 {
		_ = unix.Madvise(data, unix.MADV_HUGEPAGE)
	}
}

package device

import (
	"fmt"
	"sync"

	"github.com/gpucal/gpucal/internal/backend"
)

// No physical GPU has run these kernels. So the first time that a process uses one, a few of its
// rows are computed on the CPU as well. After one difference, the device is not used again.

var (
	// checked has the kernels that have agreed with the CPU.
	checked sync.Map
	// wrong has the error of each device that has not.
	wrong sync.Map
)

// checkedRows returns how many of a batch's rows to check.
func checkedRows(rows, classes int) int { return min(rows, 16, max(1, 1<<14/classes)) }

// checkOnce calls agrees, unless a kernel has agreed with the CPU before.
func checkOnce(ordinal int, kernel string, agrees func() (bool, error)) error {
	type key struct {
		ordinal int
		kernel  string
	}
	if _, ok := checked.Load(key{ordinal, kernel}); ok {
		return nil
	}
	same, err := agrees()
	if err != nil {
		return err
	}
	if !same {
		return condemn(ordinal, fmt.Errorf("%w in %s", backend.ErrWrong, kernel))
	}
	checked.Store(key{ordinal, kernel}, true)
	return nil
}

// condemn records that a device gave a wrong result, and returns the error.
func condemn(ordinal int, err error) error {
	wrong.LoadOrStore(ordinal, err)
	return err
}

// distrust returns the error of a device that gave a wrong result, or nil.
func distrust(ordinal int) error {
	err, _ := wrong.Load(ordinal)
	if err == nil {
		return nil
	}
	return err.(error)
}

// Package usage holds the error for an option that is wrong whatever the data.
package usage

import (
	"fmt"
	"slices"
	"strings"
)

// Error is such an error. The command line exits with 2 for it.
type Error struct{ message string }

func (e *Error) Error() string { return e.message }

// ErrNilContext is the error of every call that is given a nil context.
var ErrNilContext = Errorf("the context is nil; pass context.Background() if there is none")

// Errorf returns an *Error.
func Errorf(format string, args ...any) error { return &Error{fmt.Sprintf(format, args...)} }

// Choose returns the position of a flag's value among names.
func Choose[T ~string](flag string, value T, names ...string) (int, error) {
	if i := slices.Index(names, string(value)); i >= 0 {
		return i, nil
	}
	return 0, Errorf("%s %q is not known; choose from %s", flag, value, strings.Join(names, ", "))
}

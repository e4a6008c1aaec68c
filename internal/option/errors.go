package option

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// NewError makes the error for an option that is wrong whatever the data. field is the Go field
// of that option, or empty. Package gpucal replaces NewError as it loads, so that these errors
// have its public type OptionError, which no package below it can import.
var NewError = func(_, message string) error { return errors.New(message) }

// Errorf returns such an error. It is about the first option among args.
func Errorf(format string, args ...any) error {
	field := ""
	for _, arg := range slices.Backward(args) {
		switch arg := arg.(type) {
		case *Option:
			field = arg.spell(Go)
		case Setting:
			field = arg.option.spell(Go)
		}
	}
	return NewError(field, fmt.Sprintf(format, args...))
}

// NilContext returns the error of every call that is given a nil context.
func NilContext() error {
	return Errorf("the context is nil; pass context.Background() if there is none")
}

// Choose returns the position of a value among an option's choices.
func Choose[T ~string](o *Option, value T) (int, error) {
	if i := slices.Index(o.Choices, string(value)); i >= 0 {
		return i, nil
	}
	return 0, Errorf("%v %q is not known; choose from %s", o, value, strings.Join(o.Choices, ", "))
}

// Advice is a message that is formatted only when it is shown. Unlike fmt.Errorf, it may name an
// option as a package loads.
type Advice struct {
	format string
	args   []any
}

// Advise returns such a message.
func Advise(format string, args ...any) *Advice { return &Advice{format, args} }

func (a *Advice) Error() string { return fmt.Sprintf(a.format, a.args...) }

// Package pickle parses Python pickles of protocols 2 to 5 into inert data.
// Nothing is imported or called: where Python would call a function, the result
// records its name and arguments.
//
// A value is nil, bool, int64, float64, string, Bytes, *List, *Dict, Global, *Call,
// *Persistent or Opaque. Values may be shared and may contain themselves, so a
// walk over them needs limits of its own.
package pickle

import "fmt"

// The limits of a pickle.
const (
	// MaxSize is in bytes, and does not count the contents of Bytes.
	MaxSize = 64 << 20
	// MaxString is the longest string that is held in memory. A longer one is Bytes.
	MaxString = 64 << 10
	// MaxValues counts every value and every reference to one.
	MaxValues = 1 << 24
	// MaxObjects counts lists, tuples, dicts and calls.
	MaxObjects = 1 << 21
)

// List is a list or a tuple.
type List struct {
	Items []any
	Tuple bool
}

// Bytes says where bytes, or a long string, lie in the pickle. They are not read.
type Bytes struct {
	Offset, Size int64
}

// Dict is a dict, in the order of insertion.
type Dict struct{ Keys, Values []any }

// Global is the dotted name of a class, function or constant.
type Global string

// Call is the object that calling Func would make.
type Call struct {
	Func Global
	Args []any
	// State is what the pickle gives to the object's __setstate__, or nil.
	State any
	// Dict holds the items assigned to the object, as to an OrderedDict.
	Dict
}

// Persistent refers to data outside the pickle.
type Persistent struct{ ID any }

// Opaque stands for an integer beyond 64 bits.
type Opaque struct{}

// RefusedError names a global that the pickle needs and the caller does not allow.
type RefusedError struct {
	Global Global
	// First says that nothing came before it, as for the class of the pickled object itself.
	First bool
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("its pickle needs %.200q", string(e.Global))
}

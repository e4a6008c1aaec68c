// Package pickle parses Python pickles of protocols 2 to 5 into inert data.
// Nothing is imported or called: where Python would call a function, the result
// records its name and arguments.
//
// A value is nil, bool, int64, float64, string, *List, *Dict, Global, *Call,
// *Persistent or Opaque. Values may be shared and may contain themselves, so a
// walk over them needs limits of its own.
package pickle

import "fmt"

// The limits of a pickle.
const (
	// MaxSize is in bytes.
	MaxSize = 64 << 20
	// MaxValues counts every value and every reference to one.
	MaxValues = 1 << 24
	// MaxObjects counts lists, tuples, dicts and calls.
	MaxObjects = 1 << 21
)

// List is a list or a tuple.
type List struct{ Items []any }

// Dict is a dict, in the order of insertion.
type Dict struct{ Keys, Values []any }

// Global is the dotted name of a class, function or constant.
type Global string

// Call is the object that calling Func would make. Any state that the pickle
// sets on it is dropped.
type Call struct {
	Func Global
	Args []any
	// Dict holds the items assigned to the object, as to an OrderedDict.
	Dict
}

// Persistent refers to data outside the pickle.
type Persistent struct{ ID any }

// Opaque stands for bytes, or for an integer beyond 64 bits.
type Opaque struct{}

// RefusedError names a global that the pickle needs and the caller does not allow.
type RefusedError struct{ Global Global }

func (e *RefusedError) Error() string {
	return fmt.Sprintf("its pickle needs %.200q", string(e.Global))
}

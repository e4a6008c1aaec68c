package input

import (
	"fmt"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Ref says where an input is.
type Ref struct {
	specs  []string
	memory func(name string) (source.Source, error)
	folds  []Ref
	frames []format.File
	none   bool
}

// Files refers to shards, each FILE[:SELECTOR] or :SELECTOR.
func Files(specs ...string) Ref { return Ref{specs: specs} }

// Memory refers to what open returns, given a name for messages.
func Memory(open func(name string) (source.Source, error)) Ref { return Ref{memory: open} }

// Matrix refers to a row-major matrix in memory, with width values in each row.
func Matrix(data []byte, t dtype.Type, width int) Ref {
	return Memory(func(name string) (source.Source, error) {
		values := len(data) / t.Size()
		if width < 1 || values%width != 0 {
			return nil, fmt.Errorf("%s: %d values do not make whole rows of %d; check the width", name, values, width)
		}
		info := source.Info{Name: name, Shape: []int64{int64(values / width), int64(width)}, Type: t}
		return source.Memory(info, data), nil
	})
}

// Frames refers to shards that are tables in memory. Their columns are chosen as a file's are, and
// a lone :SELECTOR is sought in them if they are the outputs. Each must be a pointer, and allow
// any number of calls of Read.
func Frames(frames ...format.File) Ref { return Ref{frames: frames} }

// PerFold refers to the outputs of several models. Only Folds makes use of it.
func PerFold(folds []Ref) Ref { return Ref{folds: folds} }

// None says that there is no such input, where one would otherwise be inferred.
func None() Ref { return Ref{none: true} }

// IsNone reports whether r came from None.
func (r Ref) IsNone() bool { return r.none }

// Given reports whether r refers to anything.
func (r Ref) Given() bool { return r.memory != nil || len(r.specs)+len(r.folds)+len(r.frames) > 0 }

// Specs returns what was given to Files.
func (r Ref) Specs() []string { return r.specs }

// Folds returns what was given to PerFold.
func (r Ref) Folds() []Ref { return r.folds }

// Holder is embedded in the public Input type. Through it, internal packages reach the Ref
// that users cannot see.
type Holder struct{ ref Ref }

func (h Holder) get() Ref   { return h.ref }
func (h *Holder) set(r Ref) { h.ref = r }

// Of returns the Ref of a public input.
func Of(in interface{ get() Ref }) Ref { return in.get() }

// As returns the public input of a Ref.
func As[Public any, P interface {
	*Public
	set(Ref)
}](r Ref) (in Public) {
	P(&in).set(r)
	return in
}

// Open returns the source of what was given to Memory.
func (r Ref) Open(name string) (source.Source, error) { return r.memory(name) }

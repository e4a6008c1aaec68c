package input

import "github.com/gpucal/gpucal/internal/source"

// Ref says where an input is. The public Input type converts to it.
type Ref struct {
	specs   []string
	memory  func(name string) (source.Source, error)
	folds   []Ref
	headers []string
}

// Files refers to shards, each FILE[:SELECTOR] or :SELECTOR.
func Files(specs ...string) Ref { return Ref{specs: specs} }

// Memory refers to what open returns, given a name for messages.
func Memory(open func(name string) (source.Source, error)) Ref { return Ref{memory: open} }

// Headed names the columns of outputs in memory, as a table's header would.
func (r Ref) Headed(headers []string) Ref {
	r.headers = headers
	return r
}

// PerFold refers to the outputs of several models. Only Folds makes use of it.
func PerFold(folds []Ref) Ref { return Ref{folds: folds} }

// Given reports whether r refers to anything.
func (r Ref) Given() bool { return r.memory != nil || len(r.specs) > 0 || len(r.folds) > 0 }

// Specs returns what was given to Files.
func (r Ref) Specs() []string { return r.specs }

// Folds returns what was given to PerFold.
func (r Ref) Folds() []Ref { return r.folds }

// Package option defines each option once, for the command line, Go and Python.
//
// The table gives an option's names, its kind of value and its help. The command line makes its
// flags from the table, the Python bindings read their keywords by it, and the keywords' types are
// generated from it. A message names an option by formatting it with %v, and it comes out as the
// program's own front spells it: --label-base, label_base or LabelBase.
package option

import (
	"cmp"
	"slices"
	"strings"
)

// Kind is the kind of value that an option takes.
type Kind uint8

// The kinds.
const (
	Switch   Kind = iota // on or off
	Word                 // any text, or one of Choices
	Words                // text that may be given several times
	Path                 // a file's name
	Integer              // a whole number
	Count                // a whole number above 0
	Number               // a real number
	Positive             // a real number above 0, for a field whose zero means the default
	Numbers              // real numbers, separated by commas
	Size                 // a number of bytes, such as 512MiB
	Level                // a miscoverage level, exactly as typed
	Levels               // several, separated by commas
	Column               // an input with a value for each row, which each front reads in its own way
)

// Option is one row of the table.
type Option struct {
	// Name is the flag, without its dashes.
	Name string
	// Field is the Go field that holds the value, such as Tune.Rows.
	Field string
	Kind  Kind
	// Choices, if set, are the values of a Word. The library checks them, and help lists them.
	Choices []string
	// Default describes what applies if the option is left out. The field is then zero.
	Default string
	// Help is the flag's line of help. A word in backquotes stands for the value.
	Help string

	// Auto, if set, is a boolean field that the value "auto" turns on in place of Field.
	Auto string
	// Given, if set, is a boolean field that any value turns on.
	Given string
	// PythonName and PythonType replace the keyword and the type that follow from Name and Kind.
	PythonName, PythonType string
	// GoValues has the Go expression of each choice, if Field is not a string.
	GoValues map[string]string
}

// Keyword returns the option's name in Python.
func (o *Option) Keyword() string { return cmp.Or(o.PythonName, strings.ReplaceAll(o.Name, "-", "_")) }

// Group is options that the same calls take.
type Group struct {
	// Name is that of the group's TypedDict in Python.
	Name    string
	Options []*Option
}

// add makes an option a member of the group. Members are in the order of their declarations.
func (g *Group) add(o Option) *Option {
	g.Options = append(g.Options, &o)
	return &o
}

// AllChoices returns the choices, and "auto" if that is one too.
func (o *Option) AllChoices() []string {
	if o.Auto != "" {
		return append(slices.Clone(o.Choices), "auto")
	}
	return slices.Clone(o.Choices)
}

// Package format defines what the readers of file formats have in common. Each reader is a package
// below this one: it lists a file's fields, and streams those that are picked. Package input
// decides which to pick.
package format

import (
	"io"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Stream is the bytes of an input. Whoever made it closes it.
type Stream struct {
	Name string
	// Reader starts at the first byte.
	Reader io.Reader
	// At and Size are set for an ordinary file, and not for a pipe or gzip.
	At   io.ReaderAt
	Size int64
}

// Header says whether the first row of a text table names its columns.
type Header string

// The values of --header. The empty one is HeaderAuto.
const (
	HeaderAuto Header = "auto"
	HeaderYes  Header = "yes"
	HeaderNo   Header = "no"
)

// Options are the user's settings for reading.
type Options struct {
	Threads int // at least 1

	// These apply to text files. Each that is empty is detected from the file.
	Header    Header
	Delimiter string // one character, or "space" for runs of blanks
	Decimal   string // "." or ","
	Encoding  string // a WHATWG label such as "windows-1252"
	// IsClass, if set, reports whether a word is a known class name. A first row with such a word
	// may then be taken for data instead of a header.
	IsClass func(word string) bool
}

// Opener reads enough of a stream to list its fields. Its errors, like those of
// File.Read, leave out the stream's name and read well after "name: ". The errors
// of the sources start with their Info.Name.
type Opener func(s Stream, o Options) (File, error)

// Field is an array of a file, or a column of a table.
type Field struct {
	// Name is the key, or the column's header. It is empty for a file's only
	// array and in a table without a header. Nested keys are joined by dots.
	Name string
	// Type is, for a column of a text file, a guess from its first rows: Bool
	// for true and false, Int64 for whole numbers (3 or 3.0), else Float64 or Text.
	Type dtype.Type
	// Shape is as stored. In a table it is (rows) or, for a list column, (rows,
	// width), where rows may be source.Unknown.
	Shape []int64
	// Index marks a pandas index, which is never picked unless it is asked for.
	Index bool
	// Names, if set, are the class names that the integers of a label column stand for, from 0.
	Names []string
	// Partition marks a column that is a key=value folder in the file's path, and not in the file.
	// Unless it is asked for, it can only be picked as the labels.
	Partition bool
	// Key marks a key of JSON objects. Moves says that it changes places with another from row to row.
	Key, Moves bool
	// List marks a column with a list of numbers, booleans or strings in each row. It can be picked
	// for Lists even if it has a Problem, and its Shape starts with the rows.
	List bool
	// Problem, if set, is why the field cannot be read, with the remedy. Type and
	// Shape may then be unset.
	Problem error
}

// Use is what a pick is for.
type Use uint8

// The uses.
const (
	// Outputs may be rounded to float32 (by way of float64) while they are decoded.
	Outputs Use = iota
	// Numbers keep their precision. Text files give Float64, with true as 1.
	Numbers
	// Words are Text from a text file, trimmed but otherwise as written. Other
	// formats give the stored type, which may be Text.
	Words
	// Lists are the rows of one field that has List set, whatever their lengths. The source is Text
	// of shape (rows), and a row is compact JSON, such as [], [3,17], [true,false] or ["cat","dog"].
	// Whole numbers are written as integers. A null, a NaN or an infinity is an error. From a CSV
	// file, a row is the cell as it is written.
	Lists
)

// Pick is fields to read as one matrix. Unless the use is Lists, none has a Problem, and one of
// type Text is picked only for Words.
type Pick struct {
	// Name is the Info.Name of the source.
	Name string
	// Fields is one field of any shape or, in a table, several scalar columns to
	// put side by side in this order. Columns of differing types give Float64.
	Fields []int
	// Skip is how many leading axes, each of length 1, to drop from an array.
	Skip int
	// Positions asks for the array as source.Split gives it, with this class axis. It is never set for
	// a table.
	Positions bool
	ClassAxis int
	Use       Use
}

// File is an opened input.
type File interface {
	Fields() []Field
	// Table reports whether the fields are columns that share their rows.
	Table() bool
	// Read starts a source for each pick, cheaply: the work waits until rows are
	// asked for. It is called at most once. The sources are read in step, and
	// all closed before the file.
	Read(picks []Pick) ([]source.Source, error)
	// Close frees temporary files. It does not close the Stream.
	Close() error
}

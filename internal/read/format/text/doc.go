// Package text reads CSV, TSV, JSON Lines and JSON documents, and files of class names.
//
// Opening a file looks at a sample of its start, to find its dialect, its header
// and the types of its columns. Reading then cuts the stream into blocks of whole
// rows, which are parsed in parallel. Only picked columns are converted, and a
// cell that does not fit its use is an error at its row.
//
// Every number equals what strconv.ParseFloat gives for 64 bits, rounded once
// more to float32 if it is an output.
package text

// The limits leave room for a row of 2^22 classes, each at full precision.
const (
	maxRowBytes = 256 << 20
	maxColumns  = 1<<22 + 1<<10 // also the values in a list
	maxDepth    = 64            // of JSON objects and lists
	maxKeyBytes = 1 << 10       // of a dotted JSON name
)

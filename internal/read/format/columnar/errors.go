package columnar

import (
	"errors"
	"fmt"
	"io"
)

// The limits on what a file may ask for.
const (
	maxMetadata   = 256 << 20 // bytes in a footer, or in the header of a record batch
	maxPageHeader = 16 << 20
	maxNesting    = 64
	maxFields     = 1 << 20   // at any depth
	maxNames      = 64 << 20  // bytes in all the dotted names
	maxWidth      = 1 << 24   // values in a list
	maxRows       = 1 << 38   // so that rows × width cannot overflow
	maxBlock      = 512 << 20 // bytes in a decoded page, a dictionary or a run of text
	maxString     = 16 << 10
	maxList       = 64 << 20  // bytes in the JSON of one row's list
	maxWindow     = 128 << 20 // of a zstd stream
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("it is damaged (%s); save or copy it again", fmt.Sprintf(format, args...))
}

func tooLarge(what string, limit int, remedy string) error {
	return fmt.Errorf("%s is over the limit of %d MiB; %s", what, limit>>20, remedy)
}

var (
	errCutShort = errors.New("it ends too soon, so it was cut short or shrank while it was read; " +
		"wait until it is fully written or copy it again")
	errNesting = fmt.Errorf("its columns are nested more than %d deep; save the outputs as plain columns", maxNesting)
	errFields  = fmt.Errorf("it has more than %d columns or %d MiB of their names; "+
		"save the outputs as one list column", maxFields, maxNames>>20)
	errRows = damaged("an impossible number of rows")
	errPage = tooLarge("a decoded page", maxBlock, "save it again with a smaller data_page_size")
	errText = tooLarge("a dictionary or a run of text", maxBlock,
		"save it again in smaller batches, with shorter text")
	errString = fmt.Errorf("a string in or after this row is over the limit of %d KiB; "+
		"use a column of shorter names or ids", maxString>>10)
	errIndex       = damaged("an index is outside its dictionary")
	errWidth       = fmt.Errorf("its lists have more than %d values; save one value for each class", maxWidth)
	errStringLists = unsupported("lists of strings")
	errTensor      = errors.New("each row is a tensor of several axes; save one list of class outputs in each row")
)

func unsupported(what string) error {
	return fmt.Errorf("it holds %s; save it as numbers, booleans, strings or lists of numbers", what)
}

// readError is a failure to read the file, as opposed to an error in its contents.
type readError struct{ error }

func (e readError) Unwrap() error { return e.error }

func readFailure(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return readError{errCutShort}
	}
	return readError{fmt.Errorf("it cannot be read: %w; check the disk, and run again", err)}
}

func readAt(r io.ReaderAt, p []byte, offset int64) error {
	if n, err := r.ReadAt(p, offset); n < len(p) {
		return readFailure(err)
	}
	return nil
}

// fault says at which row a column cannot be read further, and why. The row is counted from the
// start of its group.
type fault struct {
	row int64
	err error
}

var errNull = errors.New("it has a null; drop such rows or fill them in, as with df.dropna()")

// wrongLength returns the error for a list whose length is not width. The length, has, is printed
// with %v.
func wrongLength(has any, width int64) error {
	return fmt.Errorf("its list has length %v, but the first row's has %d; "+
		"save one value for each class in every row", has, width)
}

func noWidth(why string) error {
	return fmt.Errorf("its list in row 0 is %s; drop such rows or fill them in, as with df.dropna()", why)
}

// guard turns a panic in a library's decoder into an error.
func guard(err *error) {
	if r := recover(); r != nil {
		*err = damaged("%v", r)
	}
}

package input

import (
	"errors"
	"fmt"
	"os"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/format/text"
)

// Names reads class names in any of the layouts of text.Names.
func Names(path, encoding string) ([]string, error) {
	handle, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; give a text file with one class name on each line", err)
	}
	defer handle.Close()
	stream := format.Stream{Name: path, Reader: handle}
	if info, err := handle.Stat(); err == nil && info.Mode().IsRegular() {
		stream.At, stream.Size = handle, info.Size()
	}
	names, err := text.Names(stream, encoding)
	if err == nil && len(names) == 0 {
		err = errors.New("it has no names; give one class name on each line")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return names, nil
}

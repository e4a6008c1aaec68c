package text

import (
	"errors"
	"fmt"
	"io"
)

// Names reads class names, one on each line, and trims them. Blank lines may only
// come last. encoding is a WHATWG label, or empty to detect it.
func Names(r io.Reader, encoding string) ([]string, error) {
	r, charset, err := decode(r, encoding)
	if err != nil {
		return nil, err
	}
	b := blocks{r: r, line: 1}
	if _, err := b.sample(); err != nil {
		return nil, err
	}
	var names []string
	for {
		from, err := b.next(afterLastBreak)
		switch {
		case errors.Is(err, io.EOF):
			return names, nil
		case errors.Is(err, errLongRow):
			return nil, fmt.Errorf("line %d %w", b.line, err)
		case err != nil:
			return nil, err
		}
		for i, line := 0, from.line; i < len(from.data); line++ {
			end := lineEnd(from.data, i)
			name, err := charset.word(from.data[i:end])
			switch {
			case err != nil:
				return nil, fmt.Errorf("line %d has %s, which %w", line, quote(from.data[i:end]), err)
			case len(name) == 0:
			case line != int64(len(names))+1:
				return nil, fmt.Errorf("line %d is blank, which would shift the classes after it; "+
					"remove it, or name that class", len(names)+1)
			case len(names) == maxColumns:
				return nil, fmt.Errorf("it has more lines than the limit of %d; "+
					"give one class name on each line", maxColumns)
			default:
				names = append(names, string(name))
			}
			i = nextLine(from.data, end)
		}
		from.release()
	}
}

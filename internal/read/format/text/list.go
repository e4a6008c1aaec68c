package text

import (
	"bytes"
	"iter"
)

func isList(text []byte) bool { return len(text) > 1 && text[0] == '[' && text[len(text)-1] == ']' }

func skipSpace(data []byte, i int) int {
	for i < len(data) && (data[i] == ' ' || data[i] == '\t' || isBreak(data[i])) {
		i++
	}
	return i
}

// item returns the list item that starts at i, and the index past it. It takes
// the number out of np.float32(0.5), which is how NumPy 2 prints a scalar.
func item(list []byte, i int) (text []byte, end int) {
	for end = i; end < len(list)-1 && list[end] != ',' && list[end] > ' '; {
		end++
	}
	if end == i && list[i] != ',' {
		end++ // a control character
	}
	text = list[i:end]
	if bytes.HasPrefix(text, []byte("np.")) && text[len(text)-1] == ')' {
		text = text[bytes.IndexByte(text, '(')+1 : len(text)-1]
	}
	return text, end
}

// nextItem steps over the separator between two items: a comma, or blanks as NumPy prints them.
func nextItem(list []byte, i int) int {
	i = skipSpace(list, i)
	if list[i] == ',' {
		i = skipSpace(list, i+1)
	}
	return i
}

// items yields the items of text that passes isList.
func items(list []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := skipSpace(list, 1); i < len(list)-1; i = nextItem(list, i) {
			var text []byte
			text, i = item(list, i)
			if !yield(text) {
				return
			}
		}
	}
}

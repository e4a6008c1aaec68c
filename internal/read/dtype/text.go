package dtype

import (
	"encoding/binary"
	"iter"
)

// AppendText appends one element of type Text: its length, then its bytes.
func AppendText[S string | []byte](dst []byte, text S) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// CutText returns the first element of type Text in data, and the others.
func CutText(data []byte) (text, rest []byte) {
	length, skip := binary.Uvarint(data)
	return data[skip:][:length], data[skip+int(length):]
}

// Texts yields the index and bytes of each element of type Text in data.
func Texts(data []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for i, rest := 0, data; len(rest) > 0; i++ {
			var text []byte
			text, rest = CutText(rest)
			if !yield(i, text) {
				return
			}
		}
	}
}

// Span returns how many bytes the first n elements of data take.
func (t Type) Span(data []byte, n int) int {
	if t != Text {
		return n * t.Size()
	}
	at := 0
	for range n {
		length, skip := binary.Uvarint(data[at:])
		at += skip + int(length)
	}
	return at
}

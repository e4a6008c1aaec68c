package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/gpucal/gpucal/internal/option"
)

const byteOrderMark = "\ufeff"

var (
	utf16LE = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	utf16BE = utf.UTF16(utf.BigEndian, utf.IgnoreBOM)

	marks = []struct {
		mark     string
		encoding encoding.Encoding
	}{
		{byteOrderMark, utf.UTF8},
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", utf16LE},
		{"\xfe\xff", utf16BE},
	}
)

// charset is what is known of a stream's encoding.
type charset uint8

const (
	undeclared charset = iota // UTF-8, or some code page that extends ASCII
	declaredUTF8
	transcoded
)

// decode returns r as UTF-8, as far as its encoding is known. A byte-order mark
// outranks the label.
func decode(r io.Reader, label string) (io.Reader, charset, error) {
	var enc encoding.Encoding
	if label != "" {
		var err error
		if enc, err = htmlindex.Get(label); err != nil || enc == encoding.Replacement {
			return nil, 0, fmt.Errorf("%v %q is not known; "+
				"give a label such as utf-8, utf-16le, windows-1252, gbk or shift_jis",
				option.Encoding, label)
		}
	}
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	for _, m := range marks {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			enc = m.encoding
			_, _ = buffered.Discard(len(m.mark)) // They have been peeked at.
			break
		}
	}
	if enc == nil {
		enc = unmarkedUTF16(head)
	}
	switch enc {
	case nil:
		return buffered, undeclared, nil
	case utf.UTF8:
		return buffered, declaredUTF8, nil
	}
	return enc.NewDecoder().Reader(buffered), transcoded, nil
}

// unmarkedUTF16 recognizes UTF-16 without a byte-order mark: in ASCII text, every other byte is
// zero. It returns nil for anything else.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch least := len(head) / 16; {
	case zeros[1] > least && zeros[1] > 4*zeros[0]:
		return utf16LE
	case zeros[0] > least && zeros[0] > 4*zeros[1]:
		return utf16BE
	}
	return nil
}

// word returns a name as trimmed UTF-8. Its error is worded to follow "which" in a message.
func (c charset) word(text []byte) ([]byte, error) {
	switch {
	case c == transcoded && bytes.ContainsRune(text, utf8.RuneError):
		return nil, fmt.Errorf("is not valid in the file's encoding; "+
			"pass the right one with %v, or save the file as UTF-8", option.Encoding)
	case utf8.Valid(text):
		return trim(text), nil
	case c == undeclared && looksWestern(text):
		return trim(fromWindows1252(text)), nil
	}
	return nil, fmt.Errorf("is not UTF-8; name the file's code page with %v (such as windows-1252, "+
		"windows-1251, gbk or shift_jis), or save it as UTF-8", option.Encoding)
}

func fromWindows1252(text []byte) []byte {
	decoded := make([]byte, 0, 2*len(text))
	for _, c := range text {
		decoded = utf8.AppendRune(decoded, charmap.Windows1252.DecodeByte(c))
	}
	return decoded
}

// looksWestern reports whether text, read as windows-1252, is Latin script with
// the odd accent or sign. Other scripts come out as runs of accents or as rare
// signs. Distinct names stay distinct, so a wrong guess can only misspell one.
func looksWestern(text []byte) bool {
	lower := func(c byte) bool { return unicode.IsLower(charmap.Windows1252.DecodeByte(c)) }
	letters, accents, run := 0, 0, 0
	for i, c := range text {
		if c < utf8.RuneSelf || c == 0xa0 {
			run = 0
			if unicode.IsLetter(rune(c)) {
				letters++
			}
			continue
		}
		accents++
		run++
		rare := c < 0xa0 && c != 0x80 && c != 0x92 && c != 0x96 && c != 0x9c // but for € ’ – œ
		if rare || run > 2 || run == 2 && (!lower(c) || !lower(text[i-1])) {
			return false
		}
	}
	return accents == 0 || letters > 1 && letters >= accents
}

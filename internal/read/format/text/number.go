package text

import (
	"bytes"
	"errors"
	"strconv"
	"unicode"
	"unicode/utf8"
	"unsafe"
)

// trim removes blanks, among them no-break and zero-width spaces.
func trim(text []byte) []byte {
	if n := len(text); n == 0 || isGraphic(text[0]) && isGraphic(text[n-1]) {
		return text
	}
	return bytes.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}

func isGraphic(c byte) bool { return c > ' ' && c < utf8.RuneSelf }

// parseNumber reads a cell as a decimal number, nan or an infinity, with point as
// its decimal mark. True and false are 1 and 0.
func parseNumber(text []byte, point byte) (float64, bool) {
	if whole, ok := parseDigits(text); ok {
		return float64(whole), true
	}
	text = trim(text)
	for _, c := range text {
		switch {
		case c >= utf8.RuneSelf:
			ascii, ok := toASCII(text)
			if !ok {
				return 0, false
			}
			return parseNumber(ascii, point)
		case c == '_' || c|0x20 == 'x' || c == '.' && point != '.':
			return 0, false
		}
	}
	if value, ok := parseBool(text); ok || len(text) == 0 {
		return value, ok
	}
	if c := text[0] | 0x20; text[0] > '9' && c != 'n' && c != 'i' {
		return 0, false // before strconv allocates an error
	}
	if i := bytes.IndexByte(text, point); point != '.' && i >= 0 {
		var scratch [32]byte
		text = append(scratch[:0], text...)
		text[i] = '.'
	}
	value, err := strconv.ParseFloat(unsafe.String(&text[0], len(text)), 64)
	return value, err == nil || errors.Is(err, strconv.ErrRange)
}

// parseDigits reads up to 15 digits, which a float64 holds exactly.
func parseDigits(text []byte) (whole int64, ok bool) {
	for _, c := range text {
		if c-'0' > 9 {
			return 0, false
		}
		whole = whole*10 + int64(c-'0')
	}
	return whole, len(text) > 0 && len(text) <= 15
}

func parseBool(text []byte) (float64, bool) {
	switch string(text) {
	case "true", "True", "TRUE":
		return 1, true
	case "false", "False", "FALSE":
		return 0, true
	}
	return 0, false
}

// toASCII respells the Unicode minus and full-width forms. In text that is not
// UTF-8 it only trims the no-break space, which the code pages agree on.
func toASCII(text []byte) ([]byte, bool) {
	if !utf8.Valid(text) {
		text = trim(fromWindows1252(text))
	}
	var ascii []byte
	for _, r := range string(text) {
		switch {
		case r == '−':
			r = '-'
		case r >= '！' && r <= '～':
			r -= '！' - '!'
		case r >= utf8.RuneSelf:
			return nil, false
		}
		ascii = append(ascii, byte(r))
	}
	return ascii, true
}

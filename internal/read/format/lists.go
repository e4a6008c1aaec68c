package format

import (
	"math"
	"strconv"
)

// AppendNumber appends a finite number as an element of a row of Lists. A whole number is written
// as an integer, so that 1.0 and 1 give the same row. bits is the number's precision, 32 or 64.
func AppendNumber(row []byte, value float64, bits int) []byte {
	if value == math.Trunc(value) && math.Abs(value) < 1<<63 {
		return strconv.AppendInt(row, int64(value), 10)
	}
	return strconv.AppendFloat(row, value, 'g', -1, bits)
}

// AppendString appends UTF-8 text as an element of a row of Lists. Unlike encoding/json, it escapes
// only what JSON requires, and does not allocate.
func AppendString(row, text []byte) []byte {
	const hex = "0123456789abcdef"
	row = append(row, '"')
	for _, c := range text {
		switch {
		case c == '"' || c == '\\':
			row = append(row, '\\', c)
		case c < ' ':
			row = append(row, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		default:
			row = append(row, c)
		}
	}
	return append(row, '"')
}

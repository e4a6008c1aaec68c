package sink

import (
	"encoding/json"
	"io"
	"strconv"
	"strings"
)

// lines is the part that the text formats share.
type lines struct{ w io.Writer }

func (l lines) Write(encoded []byte, _ Rows) error {
	_, err := l.w.Write(encoded)
	return err
}

func (lines) Finish() error { return nil }
func (lines) Close()        {}

func appendClasses(dst []byte, set []int32, separator string) []byte {
	for i, class := range set {
		if i > 0 {
			dst = append(dst, separator...)
		}
		dst = strconv.AppendInt(dst, int64(class), 10)
	}
	return dst
}

func appendNames(dst []byte, set []int32, names []string, separator string) []byte {
	for i, class := range set {
		if i > 0 {
			dst = append(dst, separator...)
		}
		dst = append(dst, names[class]...)
	}
	return dst
}

type jsonLines struct {
	lines
	names []string // quoted
}

// NewJSONLines writes an object for each row.
func NewJSONLines(w io.Writer, layout Layout) Sets {
	j := &jsonLines{lines: lines{w}}
	for _, name := range layout.Names {
		j.names = append(j.names, quoteJSON(name))
	}
	return j
}

func quoteJSON(text string) string {
	quoted, _ := json.Marshal(text) // A string always encodes.
	return string(quoted)
}

func (j *jsonLines) Encode(dst []byte, rows Rows) []byte {
	for i := range rows.Ends {
		dst = strconv.AppendInt(append(dst, `{"row": `...), rows.First+int64(i), 10)
		dst = appendClasses(append(dst, `, "set": [`...), rows.Row(i), ", ")
		if j.names != nil {
			dst = appendNames(append(dst, `], "names": [`...), rows.Row(i), j.names, ", ")
		}
		dst = append(dst, "]}\n"...)
	}
	return dst
}

type csv struct {
	lines
	names []string
}

func newCSV(f File, layout Layout) (Sets, error) {
	header := "row,size,set"
	if layout.Names != nil {
		header += ",names"
	}
	_, err := io.WriteString(f, header+"\n")
	return &csv{lines{f}, layout.Names}, err
}

func (c *csv) Encode(dst []byte, rows Rows) []byte {
	var names []byte
	for i := range rows.Ends {
		set := rows.Row(i)
		dst = strconv.AppendInt(dst, rows.First+int64(i), 10)
		dst = strconv.AppendInt(append(dst, ','), int64(len(set)), 10)
		dst = appendClasses(append(dst, ','), set, " ")
		if c.names != nil {
			names = appendNames(names[:0], set, c.names, "|")
			dst = appendCell(append(dst, ','), string(names))
		}
		dst = append(dst, '\n')
	}
	return dst
}

// appendCell quotes text. A spreadsheet would run a cell that opens like a
// formula, so that one gets an apostrophe in front.
func appendCell(dst []byte, text string) []byte {
	dst = append(dst, '"')
	if trimmed := strings.TrimSpace(text); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		dst = append(dst, '\'')
	}
	return append(append(dst, strings.ReplaceAll(text, `"`, `""`)...), '"')
}

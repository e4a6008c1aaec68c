package sink

import (
	"encoding/json"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// lines is the part that the text formats share.
type lines struct{ w io.Writer }

func (l lines) Write(encoded []byte, _ Rows) error {
	_, err := l.w.Write(encoded)
	return err
}

func (lines) Finish() error { return nil }
func (lines) Close()        {}

// startJSON and startCSV append the index and id of row i. Each call consumes the next id of r.IDs,
// so call them in row order.
func (r *Rows) startJSON(dst []byte, i int, ids IDs) []byte {
	dst = strconv.AppendInt(append(dst, `{"row": `...), r.First+int64(i), 10)
	switch ids {
	case IntegerIDs:
		dst = append(append(dst, `, "id": `...), r.nextID()...)
	case TextIDs:
		dst = append(append(dst, `, "id": `...), quoteJSON(string(r.nextID()))...)
	}
	return dst
}

func (r *Rows) startCSV(dst []byte, i int, ids IDs) []byte {
	dst = strconv.AppendInt(dst, r.First+int64(i), 10)
	switch ids {
	case IntegerIDs:
		dst = append(append(dst, ','), r.nextID()...)
	case TextIDs:
		dst = AppendCell(append(dst, ','), string(r.nextID()))
	}
	return dst
}

// csvStart returns the headers of what startCSV writes.
func (l Layout) csvStart() string {
	if l.IDs == NoIDs {
		return "row,"
	}
	return "row,id,"
}

func (r *Rows) nextID() (id []byte) {
	id, r.IDs = dtype.CutText(r.IDs)
	return id
}

// numerals has the text of each of the first classes, with a separator after it. Copying a whole
// entry is several times as fast as formatting a number.
type numerals struct {
	separator string
	entries   []numeral
}

type numeral struct {
	text   [7]byte
	length uint8
}

// newNumerals takes a separator of up to two bytes.
func newNumerals(classes int, separator string) numerals {
	const most = 100_000 // which have five digits
	n := numerals{separator, make([]numeral, min(classes, most))}
	for class := range n.entries {
		entry := &n.entries[class]
		entry.length = uint8(len(append(strconv.AppendInt(entry.text[:0], int64(class), 10), separator...)))
	}
	return n
}

func (n *numerals) appendSet(dst []byte, set []int32) []byte {
	if len(set) == 0 {
		return dst
	}
	for _, class := range set {
		if int(class) >= len(n.entries) {
			dst = append(strconv.AppendInt(dst, int64(class), 10), n.separator...)
			continue
		}
		entry, at := &n.entries[class], len(dst)
		dst = slices.Grow(dst, len(entry.text))[:at+len(entry.text)]
		*(*[len(entry.text)]byte)(dst[at:]) = entry.text
		dst = dst[:at+int(entry.length)]
	}
	return dst[:len(dst)-len(n.separator)]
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
	classes numerals
	names   []string // quoted
	ids     IDs
}

// NewJSONLines writes an object for each row.
func NewJSONLines(w io.Writer, layout Layout) Sets {
	j := &jsonLines{lines: lines{w}, classes: newNumerals(layout.Classes, ", "), ids: layout.IDs}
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
		dst = rows.startJSON(dst, i, j.ids)
		dst = j.classes.appendSet(append(dst, `, "set": [`...), rows.Row(i))
		if j.names != nil {
			dst = appendNames(append(dst, `], "names": [`...), rows.Row(i), j.names, ", ")
		}
		dst = append(dst, "]}\n"...)
	}
	return dst
}

type csv struct {
	lines
	Layout
	classes numerals
}

func newCSV(f File, layout Layout) (Sets, error) {
	header := layout.csvStart() + "size,set"
	if layout.Names != nil {
		header += ",names"
	}
	layout.Names = betweenBars(layout.Names)
	_, err := io.WriteString(f, header+"\n")
	return &csv{lines{f}, layout, newNumerals(layout.Classes, " ")}, err
}

// betweenBars returns the names as they are joined by bars. If any name holds a bar, the joined
// names are themselves a row of CSV with that delimiter, and are quoted as its cells would be.
func betweenBars(names []string) []string {
	if !slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, "|") }) {
		return names
	}
	names = slices.Clone(names)
	for i, name := range names {
		if strings.ContainsAny(name, "|\"\r\n") {
			names[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		}
	}
	return names
}

func (c *csv) Encode(dst []byte, rows Rows) []byte {
	var names []byte
	for i := range rows.Ends {
		set := rows.Row(i)
		dst = rows.startCSV(dst, i, c.IDs)
		dst = strconv.AppendInt(append(dst, ','), int64(len(set)), 10)
		dst = c.classes.appendSet(append(dst, ','), set)
		if c.Names != nil {
			names = appendNames(names[:0], set, c.Names, "|")
			dst = AppendCell(append(dst, ','), string(names))
		}
		dst = append(dst, '\n')
	}
	return dst
}

// AppendCell quotes text. A spreadsheet would run a cell that opens like a
// formula, so that one gets an apostrophe in front.
func AppendCell(dst []byte, text string) []byte {
	dst = append(dst, '"')
	if trimmed := strings.TrimSpace(text); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		dst = append(dst, '\'')
	}
	return append(append(dst, strings.ReplaceAll(text, `"`, `""`)...), '"')
}

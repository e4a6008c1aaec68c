package sink

import (
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
)

// Decided are the decisions on consecutive rows.
type Decided struct {
	Rows // without sets
	// Classes has the top class of each row, if the layout has classes.
	Classes []int32
	Values  []float64
}

// DecisionLayout is what a writer of decisions must know in advance.
type DecisionLayout struct {
	// Layout has 0 classes if no class is to be written.
	Layout
	// Value and Flag name the last two columns, and Flagged gives the one from the other.
	Value, Flag string
	Flagged     func(value float64) bool
}

// Decisions writes a stream of decisions.
type Decisions interface {
	// Encode appends what Write will need for rows. It is safe for concurrent use.
	Encode(dst []byte, rows Decided) []byte
	// Write takes the rows in order.
	Write(encoded []byte, rows Decided) error
	// Finish completes the output.
	Finish() error
	// Close frees any temporary files.
	Close()
}

// NewDecisions starts the format of path's extension on w. With none, it is JSON Lines.
func NewDecisions(w io.Writer, path string, layout DecisionLayout) (Decisions, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".jsonl", ".ndjson", "":
		return newDecisionLines(w, layout, true), nil
	case ".csv":
		header := layout.csvStart()
		if layout.Classes > 0 {
			header += "class,"
		}
		if layout.Names != nil {
			header += "name,"
		}
		_, err := fmt.Fprintf(w, "%s%s,%s\n", header, layout.Value, layout.Flag)
		return newDecisionLines(w, layout, false), err
	case ".parquet":
		return newDecisionTable(w, layout)
	case ".npz":
		return newDecisionArrays(w, layout)
	}
	return nil, fmt.Errorf("%s: decisions cannot be written in this format; "+
		"end the name in .jsonl, .csv, .parquet or .npz", path)
}

// decisionLines writes JSON Lines or CSV.
type decisionLines struct {
	lines
	DecisionLayout
	json bool
	// These are the text before each value, and after the last.
	class, value, flag, end string
	// names have their key or comma in front.
	names []string
}

func newDecisionLines(w io.Writer, layout DecisionLayout, json bool) *decisionLines {
	d := &decisionLines{lines: lines{w}, DecisionLayout: layout, json: json}
	d.class, d.value, d.flag, d.end = ",", ",", ",", "\n"
	if json {
		d.class, d.value, d.flag, d.end = `, "class": `, `, "`+d.Value+`": `, `, "`+d.Flag+`": `, "}\n"
	}
	for _, name := range layout.Names {
		if json {
			d.names = append(d.names, `, "name": `+quoteJSON(name))
		} else {
			d.names = append(d.names, string(AppendCell([]byte{','}, name)))
		}
	}
	return d
}

func (d *decisionLines) Encode(dst []byte, rows Decided) []byte {
	for i, value := range rows.Values {
		if d.json {
			dst = rows.startJSON(dst, i, d.IDs)
		} else {
			dst = rows.startCSV(dst, i, d.IDs)
		}
		if d.Classes > 0 {
			dst = strconv.AppendInt(append(dst, d.class...), int64(rows.Classes[i]), 10)
		}
		if d.names != nil {
			dst = append(dst, d.names[rows.Classes[i]]...)
		}
		dst = strconv.AppendFloat(append(dst, d.value...), value, 'g', -1, 64)
		dst = append(strconv.AppendBool(append(dst, d.flag...), d.Flagged(value)), d.end...)
	}
	return dst
}

func (d *decisionLines) Write(encoded []byte, rows Decided) error {
	return d.lines.Write(encoded, rows.Rows)
}

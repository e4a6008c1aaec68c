package sink

import (
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"
)

// Intervals encodes prediction intervals as CSV or JSON Lines.
type Intervals struct {
	IDs  IDs
	json bool
}

// NewIntervals picks the format by a path's extension. With none, it is CSV.
func NewIntervals(path string) (*Intervals, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv", "":
		return &Intervals{}, nil
	case ".jsonl", ".ndjson":
		return &Intervals{json: true}, nil
	}
	return nil, fmt.Errorf("%s: intervals cannot be written in this format; end the name in .csv or .jsonl", path)
}

// Header returns what comes before the rows.
func (e *Intervals) Header() []byte {
	if e.json {
		return nil
	}
	return []byte(Layout{IDs: e.IDs}.csvStart() + "prediction,lower,upper\n")
}

// Encode appends rows. triples has three values for each: the prediction, the lower end and the
// upper end.
func (e *Intervals) Encode(dst []byte, rows Rows, triples []float64) []byte {
	for i := range len(triples) / 3 {
		keys, end := [3]string{",", ",", ","}, "\n"
		if e.json {
			dst = rows.startJSON(dst, i, e.IDs)
			keys, end = [3]string{`, "prediction": `, `, "lower": `, `, "upper": `}, "}\n"
		} else {
			dst = rows.startCSV(dst, i, e.IDs)
		}
		for j, key := range keys {
			dst = e.appendNumber(append(dst, key...), triples[3*i+j])
		}
		dst = append(dst, end...)
	}
	return dst
}

func (e *Intervals) appendNumber(dst []byte, v float64) []byte {
	if !math.IsInf(v, 0) && v == v {
		return strconv.AppendFloat(dst, v, 'g', -1, 64)
	}
	word := strings.ToLower(strings.TrimPrefix(fmt.Sprint(v), "+"))
	if e.json {
		return strconv.AppendQuote(dst, word)
	}
	return append(dst, word...)
}

// AppendNumbers appends a comma and a CSV cell for each value.
func AppendNumbers(dst []byte, values ...float64) []byte {
	for _, v := range values {
		dst = new(Intervals).appendNumber(append(dst, ','), v)
	}
	return dst
}

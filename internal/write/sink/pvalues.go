package sink

import (
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/option"
)

// PValues writes a stream of conformal p-values, one for each class of each row.
type PValues struct {
	Layout
	w     io.Writer
	csv   bool
	array *Array
}

// CheckPValuesPath returns an error unless NewPValues knows the path's extension.
func CheckPValuesPath(path string) error {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".jsonl", ".ndjson", "", ".csv", ".npy":
		return nil
	}
	return fmt.Errorf("%s: p-values cannot be written in this format; end the name in .jsonl, .csv or .npy", path)
}

// NewPValues starts the format of path's extension on w, which for .npy must be a File.
func NewPValues(w io.Writer, path string, layout Layout) (*PValues, error) {
	p := &PValues{Layout: layout, w: w}
	switch strings.ToLower(filepath.Ext(path)) {
	case ".npy":
		if layout.IDs != NoIDs {
			return nil, fmt.Errorf("%s: a .npy has no place for row ids; "+
				"leave out %v, or write .jsonl or .csv", path, option.IDs)
		}
		p.array = NewArray(w.(File), int64(layout.Classes))
	case ".csv":
		header := []byte(layout.csvStart() + "class,confidence,credibility")
		for class := range layout.Classes {
			name := strconv.Itoa(class)
			if layout.Names != nil {
				name = layout.Names[class]
			}
			header = AppendCell(append(header, ','), "p_"+name)
		}
		_, err := w.Write(append(header, '\n'))
		p.csv = true
		return p, err
	}
	return p, nil
}

// Summarize returns the class with the largest p-value, one minus the second
// largest, and the largest.
func Summarize(p []float64) (class int, confidence, credibility float64) {
	second := 0.0
	for j, v := range p {
		if v > credibility {
			class, credibility, second = j, v, credibility
		} else {
			second = max(second, v)
		}
	}
	return class, 1 - second, credibility
}

// Encode appends the text of some rows. It is safe for concurrent use.
func (p *PValues) Encode(dst []byte, rows Rows, values []float64) []byte {
	if p.array != nil {
		return dst
	}
	var recent recentFloats
	for i := range len(values) / p.Classes {
		row := values[i*p.Classes:][:p.Classes]
		class, confidence, credibility := Summarize(row)
		separator, end := ", ", "]}\n"
		if p.csv {
			dst = fmt.Appendf(rows.startCSV(dst, i, p.IDs), ",%d,%v,%v,", class, confidence, credibility)
			separator, end = ",", "\n"
		} else {
			dst = fmt.Appendf(rows.startJSON(dst, i, p.IDs),
				`, "class": %d, "confidence": %v, "credibility": %v, "p_values": [`,
				class, confidence, credibility)
		}
		for j, v := range row {
			if j > 0 {
				dst = append(dst, separator...)
			}
			dst = recent.append(dst, v)
		}
		dst = append(dst, end...)
	}
	return dst
}

// recentFloats remembers where in one growing text some numbers were written. Most classes of a row
// share a few p-values, and copying one is much faster than formatting it.
type recentFloats [1 << recentBits]struct {
	bits     uint64
	from, to int
}

const recentBits = 10

func (r *recentFloats) append(dst []byte, v float64) []byte {
	const spread = 0x9E3779B97F4A7C15 // 2^64 over the golden ratio
	bits := math.Float64bits(v)
	seen := &r[bits*spread>>(64-recentBits)]
	if seen.bits == bits && seen.to > 0 {
		return append(dst, dst[seen.from:seen.to]...)
	}
	seen.bits, seen.from = bits, len(dst)
	dst = strconv.AppendFloat(dst, v, 'g', -1, 64)
	seen.to = len(dst)
	return dst
}

// Place takes the rows in order. If write is not nil, their place is only reserved, and it puts them
// there, on any goroutine.
func (p *PValues) Place(encoded []byte, values []float64) (write func() error, err error) {
	if p.array != nil {
		return p.array.Place(values), nil
	}
	_, err = p.w.Write(encoded)
	return nil, err
}

// Finish completes the output.
func (p *PValues) Finish() error {
	if p.array != nil {
		return p.array.Finish()
	}
	return nil
}

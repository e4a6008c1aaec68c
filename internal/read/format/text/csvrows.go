package text

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/format"
)

// csvRows parses the rows of a CSV table.
type csvRows struct {
	dialect
	fields []format.Field
	// header is the header line as written. It is set only if a row that equals it is an error.
	header []byte
}

// step copies count consecutive columns to consecutive slots of one pick. If its pick is -1, it
// skips those columns.
type step struct {
	target
	count int
	// again means that the next step takes the same column.
	again bool
}

func (c *csvRows) steps(targets []target) (steps []step) {
	column := 0
	skipTo := func(end int) {
		if end > column {
			steps = append(steps, step{target: target{column: column, pick: -1}, count: end - column})
		}
	}
	for i, t := range targets {
		skipTo(t.column)
		column = t.column + 1
		next := step{target: t, count: 1, again: i+1 < len(targets) && targets[i+1].column == t.column}
		if n := len(steps) - 1; n >= 0 && !next.again && !steps[n].again && t.items+steps[n].items == 0 &&
			steps[n].pick == t.pick && steps[n].slot+steps[n].count == t.slot {
			steps[n].count++
		} else {
			steps = append(steps, next)
		}
	}
	skipTo(len(c.fields))
	return steps
}

var (
	errCellCount      = errors.New("has the wrong number of cells")
	errTotal          = errors.New("is a row of totals; remove it or, if it is data, change its first cell")
	errRepeatedHeader = option.Advise("repeats the header; "+
		"remove it, give joined files as separate inputs or, if the first line is data, pass %v",
		option.Header.Is("no"))
)

func (c *csvRows) parser(targets []target) parser {
	steps := c.steps(targets)
	return func(from *block, to *batch) (int, error) {
		data := from.data
		for i := 0; i < len(data); {
			end, blank := c.blank(data, i)
			if !blank {
				if c.isHeader(data, i) {
					return i, errRepeatedHeader
				}
				if from.last && c.isTotal(data, i) {
					return i, errTotal
				}
				to.begin(from)
				var err error
				if end, err = c.parseRow(steps, data, i, to); err != nil {
					return i, c.diagnose(data, i, err)
				}
				to.commit()
			}
			i = nextLine(data, end)
		}
		return 0, nil
	}
}

func (c *csvRows) isHeader(data []byte, i int) bool {
	if len(c.header) == 0 || data[i] != c.header[0] && data[i] != byteOrderMark[0] {
		return false
	}
	rest, ok := bytes.CutPrefix(bytes.TrimPrefix(data[i:], []byte(byteOrderMark)), c.header)
	return ok && !more(rest, 0)
}

// isTotal reports whether the row at i is a spreadsheet's closing row of sums. Its
// first cell must be new, since "total" may also be a class.
func (c *csvRows) isTotal(data []byte, i int) bool {
	text, _, _ := c.cell(data, i)
	text = trim(text)
	if len(c.fields) < 2 || !bytes.EqualFold(text, []byte("total")) && !bytes.EqualFold(text, []byte("grand total")) {
		return false
	}
	for _, b := range data[lineEnd(data, i):] {
		if isGraphic(b) && b != byte(c.dialect) {
			return false
		}
	}
	return !bytes.Contains(data[:i], text)
}

// parseRow stores the row at start, and returns where it ends.
func (c *csvRows) parseRow(steps []step, data []byte, start int, to *batch) (int, error) {
	end := start - 1 // of the cell before
	for k := range steps {
		s, before := &steps[k], end
		// A number cannot be scanned if its decimal mark also ends it.
		scan := s.pick >= 0 && s.items == 0 && to.matrices[s.pick].use == format.Outputs && to.point != byte(c.dialect)
		for n := 0; n < s.count; {
			if end >= start && !more(data, end) {
				return 0, errCellCount
			}
			if scan {
				dst := to.outputs(&s.target, s.count)[n:]
				if count, at := scanFloats(dst, data, end+1, byte(c.dialect), to.point, '\n'); count > 0 {
					n, end = n+count, at
					continue
				}
			}
			text, at, err := c.cell(data, end+1)
			if err != nil {
				return 0, err
			}
			if s.pick >= 0 {
				t := s.target
				t.slot += n
				if bad := to.put(&t, text); bad != nil {
					return 0, bad.in(c.fields, s.column+n)
				}
			}
			n, end = n+1, at
		}
		if s.again {
			end = before
		}
	}
	if !more(data, end) {
		return end, nil
	}
	if end, ok := c.blank(data, end+1); ok {
		return end, nil
	}
	return 0, errCellCount
}

// diagnose returns the error to report for a row that failed with fault. A problem of the whole
// row, such as a missing cell, is preferred to the bad cell that results from it.
func (c *csvRows) diagnose(data []byte, start int, fault error) error {
	cells, filled, names := 0, 0, 0
	end, err := c.row(data, start, func(column int, text []byte) {
		text = trim(text)
		cells++
		if len(text) > 0 {
			filled = cells
			if column < len(c.fields) && string(text) == c.fields[column].Name {
				names++
			}
		}
	})
	switch {
	case err != nil:
		return err
	case cells < len(c.fields) || filled > len(c.fields):
		return fmt.Errorf("has %s where the table has %d: %s; "+
			"correct or remove the row, quote cells that hold the delimiter, or check %v",
			plural(cells, "cell"), len(c.fields), quote(data[start:end]), option.Delimiter)
	case names == len(c.fields):
		return errRepeatedHeader
	}
	return fault
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

package text

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
)

// jsonRows parses the rows of a JSON Lines table.
type jsonRows struct {
	fields []format.Field
	// keys are the dotted names as written, and columns is their inverse.
	keys    []string
	columns map[string]int
}

func (*jsonRows) cut(data []byte) int { return afterLastBreak(data) }

// jsonPlan is what the parsers of all blocks share.
type jsonPlan struct {
	*jsonRows
	targets []target
	// The targets of column c are targets[first[c]:first[c+1]].
	first []int
	// nests has the nested objects whose keys make up the row of a pick.
	nests map[string]bool
}

func (j *jsonRows) parser(targets []target) parser {
	p := &jsonPlan{jsonRows: j, targets: targets, first: make([]int, len(j.keys)+1), nests: map[string]bool{}}
	for _, t := range targets {
		p.first[t.column+1]++
		if dot := strings.LastIndexByte(j.keys[t.column], '.'); dot >= 0 && t.slot > 0 {
			p.nests[j.keys[t.column][:dot+1]] = true
		}
	}
	for i := range j.keys {
		p.first[i+1] += p.first[i]
	}
	return p.parse
}

func (p *jsonPlan) parse(from *block, to *batch) (int, error) {
	r := jsonRow{jsonPlan: p, to: to, seen: make([]int32, len(p.keys))}
	w := walker{visit: r.visit}
	for l := newLines(from.data); ; to.commit() {
		line := l.scan()
		if line == nil {
			return 0, nil
		}
		to.begin(from)
		r.next, r.stored = 0, 0
		if err := w.walk(line); err != nil {
			return l.at, err
		}
		if r.stored < len(p.targets) {
			return l.at, r.absent()
		}
	}
}

// jsonRow stores the values of one line after another.
type jsonRow struct {
	*jsonPlan
	to *batch
	// seen has, for each picked column, 1 + the last row that had it.
	seen   []int32
	next   int // the column that probably comes next
	stored int // targets
}

func (r *jsonRow) visit(name, value []byte) error {
	column := r.next
	if column >= len(r.keys) || r.keys[column] != string(name) {
		var ok bool
		if column, ok = r.columns[string(name)]; !ok {
			if r.nests[string(name[:bytes.LastIndexByte(name, '.')+1])] {
				return fmt.Errorf("has the key %s, which the first rows lack; give every row the same keys",
					quote(name))
			}
			return nil
		}
	}
	r.next = column + 1
	targets := r.targets[r.first[column]:r.first[column+1]]
	if len(targets) == 0 {
		return nil
	}
	row := int32(r.to.rows + 1)
	if r.seen[column] == row {
		return fmt.Errorf("has the key %s twice; keep one", quote(name))
	}
	r.seen[column] = row
	r.stored += len(targets)
	for i := range targets {
		if bad := r.put(&targets[i], value); bad != nil {
			return bad.in(r.fields, column)
		}
	}
	return nil
}

func (r *jsonRow) put(t *target, value []byte) *badCell {
	use := r.to.matrices[t.pick].use
	switch {
	case use == format.Lists:
		// The row's one word is its own memory, which the next row uses again.
		row := &r.to.matrices[t.pick].words[0]
		var bad *badCell
		*row, bad = appendList((*row)[:0], value, r.to.charset)
		return bad
	case string(value) == "null":
		return &badCell{"null", errNoValue}
	case value[0] == '"':
		text, ok := unquote(value)
		if !ok {
			return &badCell{quote(value), errEscapes}
		}
		if t.items == 0 && use != format.Words {
			if _, ok := parseNumber(text, '.'); !ok {
				return &badCell{quote(text), errNotNumber}
			}
		}
		value = text
	case t.items > 0:
	case value[0] == '[':
		return &badCell{quote(value), errors.New("holds single values in the first rows; correct it or remove the row")}
	case use == format.Outputs:
		// The bytes past the value fill the scan's window.
		if n, end := scanFloats(r.to.outputs(t, 1), value[:cap(value)], 0, ',', '.', '}'); n == 1 && end == len(value) {
			return nil
		}
	}
	return r.to.put(t, value)
}

// absent names a picked column that the row lacks.
func (r *jsonRow) absent() error {
	for _, t := range r.targets {
		if r.seen[t.column] != int32(r.to.rows+1) {
			return (&badCell{"nothing", errNoValue}).in(r.fields, t.column)
		}
	}
	return nil
}

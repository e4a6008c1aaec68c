package text

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/read/format"
)

// This file reads the layouts, or orients, of pandas' to_json.

// column collects the cells of a column as the text of a list.
type column []byte

func (c *column) add(cell []byte) {
	separator := byte(',')
	if len(*c) == 0 {
		separator = '['
	}
	*c = append(append(*c, separator), cell...)
}

func (d *document) addColumn(name string, c column) error {
	if len(c) == 0 {
		c = column("[")
	}
	return d.add(name, append(c, ']'))
}

// addIndex adds the names of the rows as the last column, so that the others keep their numbers.
func (d *document) addIndex(list []byte) error {
	if slices.ContainsFunc(d.fields, func(f format.Field) bool { return f.Name == "index" }) {
		return nil
	}
	if err := d.add("index", list); err != nil {
		return err
	}
	index := &d.fields[len(d.fields)-1]
	if index.Index = true; index.Shape[0] != d.fields[0].Shape[0] {
		return fmt.Errorf("has an index of %d for %d rows; save it again", index.Shape[0], d.fields[0].Shape[0])
	}
	return nil
}

func find(members []member, name string) []byte {
	if i := slices.IndexFunc(members, func(m member) bool { return m.name == name }); i >= 0 {
		return members[i].value
	}
	return nil
}

// primaryKeys returns the index columns of the orient "table".
func primaryKeys(members []member) (names []string) {
	_ = json.Unmarshal(find(members, "schema.primaryKey"), &names) // Other documents have none.
	return names
}

// addSplit reads the orient "split", if that is what the members are.
func (d *document) addSplit(members []member) (bool, error) {
	header, rows, index := find(members, "columns"), find(members, "data"), find(members, "index")
	if !isList(header) || !isList(rows) || rows[skipSpace(rows, 1)] != '[' || len(members) > 3 ||
		len(members) == 3 && !isList(index) {
		return false, nil
	}
	var names []string
	err := eachItem(header, func(item []byte) error {
		name, err := d.charset.scalar(item)
		if names = append(names, string(name)); err != nil {
			return fmt.Errorf("has the column %s, which %w", quote(item), err)
		} else if len(names) > maxColumns {
			return errManyKeys
		}
		return nil
	})
	if err != nil {
		return true, err
	}
	columns, row := make([]column, len(names)), 0
	err = eachItem(rows, func(cells []byte) (err error) {
		n := 0
		if isList(cells) {
			err = eachItem(cells, func(cell []byte) error {
				if n++; n <= len(columns) {
					columns[n-1].add(cell)
				}
				return nil
			})
		}
		if err == nil && (n != len(columns) || n == 0) {
			err = fmt.Errorf("has %s in row %d, but names %s; give each row a value for each column",
				plural(n, "value"), row, plural(len(columns), "column"))
		}
		row++
		return err
	})
	for i := 0; i < len(names) && err == nil; i++ {
		err = d.addColumn(names[i], columns[i])
	}
	if err == nil && index != nil {
		err = d.addIndex(index)
	}
	return true, err
}

func isIntegerKey(key string) bool {
	_, ok := parseInteger([]byte(key))
	return ok
}

// isSeries reports whether the members are a pandas Series, whose keys number the rows.
func isSeries(members []member) bool {
	return len(members) > 1 && !slices.ContainsFunc(members, func(m member) bool { return !isIntegerKey(m.name) })
}

func (d *document) addSeries(members []member) error {
	var cells column
	keys := make([]string, len(members))
	for i, m := range members {
		cells.add(m.value)
		keys[i] = m.name
	}
	if err := checkRowOrder(keys); err != nil {
		return err
	}
	return d.addColumn("", cells)
}

// checkRowOrder refuses row numbers that were sorted as text, as in 0, 1, 10, 100. Such rows would
// be paired with the wrong rows of another file.
func checkRowOrder(keys []string) error {
	byNumber := func(a, b string) int {
		x, _ := strconv.Atoi(a)
		y, _ := strconv.Atoi(b)
		return x - y
	}
	if allIntegers(keys) && slices.IsSorted(keys) && !slices.IsSortedFunc(keys, byNumber) {
		return errors.New("has row numbers that are sorted as text, with 10 before 2; save it without sorting the keys")
	}
	return nil
}

func allIntegers(keys []string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool { return !isIntegerKey(key) })
}

// keyed is an object of objects that all have the same keys: the orient "columns" or "index".
type keyed struct {
	outer, inner []string
	objects      [][]byte
	// mixedWithin says that one object has cells of different kinds, and mixedAcross that one inner
	// key has. A column has one kind.
	mixedWithin, mixedAcross bool
	nested                   bool // a cell is a list of lists
}

var errNotKeyed = errors.New("not an object of like objects")

// cellKind tells strings, lists, booleans, integers and other numbers apart. It is 0 for null.
func cellKind(cell []byte) byte {
	switch c := cell[0]; {
	case c == 'n':
		return 0
	case c == '"' || c == '[':
		return c
	case c == 't' || c == 'f':
		return 't'
	case bytes.ContainsAny(cell, ".eNI"):
		return '.'
	}
	return '1'
}

func scanKeyed(text []byte, c charset) (*keyed, error) {
	k := new(keyed)
	var kinds []byte
	return k, eachMember(text, func(key, object []byte) error {
		name, err := c.word(key)
		if object[0] != '{' || err != nil {
			return errNotKeyed
		}
		k.outer, k.objects = append(k.outer, string(name)), append(k.objects, object)
		n, first := 0, byte(0)
		err = eachMember(object, func(key, cell []byte) error {
			name, err := c.word(key)
			kind := cellKind(cell)
			if len(k.outer) == 1 {
				k.inner, kinds = append(k.inner, string(name)), append(kinds, kind)
			}
			if err != nil || cell[0] == '{' || n == len(k.inner) || k.inner[n] != string(name) {
				return errNotKeyed
			}
			if n == 0 {
				first = kind
			}
			k.mixedWithin = k.mixedWithin || kind != first && min(kind, first) > 0
			k.mixedAcross = k.mixedAcross || kind != kinds[n] && min(kind, kinds[n]) > 0
			k.nested = k.nested || kind == '[' && !holdsScalars(cell)
			n++
			return nil
		})
		if err == nil && (n != len(k.inner) || n == 0) {
			return errNotKeyed
		}
		return err
	})
}

// outerIsRows decides between the orients. If neither the kinds of the cells nor the keys tell, the
// rows are the more numerous; a wrong guess then fails against the labels or the calibrator.
func (k *keyed) outerIsRows() (bool, error) {
	outerNumbers, innerNumbers := allIntegers(k.outer), allIntegers(k.inner)
	more, square := len(k.outer) > len(k.inner), len(k.outer) == len(k.inner)
	switch {
	case k.mixedWithin != k.mixedAcross:
		return k.mixedWithin, nil
	case outerNumbers != innerNumbers && square:
		return outerNumbers, nil
	case !square:
		return more, nil
	}
	return false, errors.New("is an object of objects, and either keys could name the rows; " +
		`save it with to_json(orient="split")`)
}

// addKeyed reads the orient "columns" or "index", if that is what the text is. Arrays in nested
// objects, such as {"val": {"logits": [[…]], "labels": […]}}, are neither.
func (d *document) addKeyed(text []byte) (bool, error) {
	if text[0] != '{' {
		return false, nil
	}
	k, err := scanKeyed(text, d.charset)
	if errors.Is(err, errNotKeyed) || err == nil && len(k.outer) == 0 {
		return false, nil
	} else if err != nil {
		return false, err
	}
	const fewKeys = 16
	if !allIntegers(k.outer) && !allIntegers(k.inner) && (k.nested || max(len(k.outer), len(k.inner)) <= fewKeys) {
		return false, nil
	}
	byRow, err := k.outerIsRows()
	if err != nil {
		return true, err
	}
	names, rows := k.outer, k.inner
	if byRow {
		names, rows = rows, names
	}
	columns := make([]column, len(names))
	for outer, object := range k.objects {
		inner := 0
		_ = eachMember(object, func(_, cell []byte) error { // The object has been checked.
			if byRow {
				columns[inner].add(cell)
			} else {
				columns[outer].add(cell)
			}
			inner++
			return nil
		})
	}
	err = checkRowOrder(rows)
	for i := 0; i < len(names) && err == nil; i++ {
		err = d.addColumn(names[i], columns[i])
	}
	if err != nil {
		return true, err
	}
	var index column
	for _, row := range rows {
		index.add(format.AppendString(nil, []byte(row)))
	}
	return true, d.addIndex(append(index, ']'))
}

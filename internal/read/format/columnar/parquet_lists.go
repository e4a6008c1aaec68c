package columnar

import "math/bits"

// levels steps through the repetition or definition levels of a page.
type levels struct {
	hybrid
	memory *buffer
	left   int // levels after the run
	run    run
	at     int // within the run
}

// load copies n levels out of a page, since decoding the page's values frees its memory.
func (l *levels) load(data []byte, highest uint64, n int) {
	l.memory.free()
	b := newBuffer(len(data))
	copy(b.bytes, data)
	*l = levels{hybrid: hybrid{cursor{data: b.bytes}, uint(bits.Len64(highest))}, memory: b, left: n}
}

// zeros stands for levels that are not stored, because they can only be 0.
func (l *levels) zeros() { l.run, l.left = run{n: l.left}, 0 }

// peek returns the next level, and a count of at least 1 of the levels from there on that equal it.
// The count is 0 at the end of the page, and if the data is bad.
func (l *levels) peek() (level uint64, n int) {
	if l.at == l.run.n {
		if l.left == 0 {
			return 0, 0
		}
		l.run, l.at = l.next(l.left), 0
		l.left -= l.run.n
	}
	if l.run.packed == nil || l.run.n == 0 {
		return l.run.value, l.run.n - l.at
	}
	return unpack(l.run.packed, l.at, l.bits), 1
}

// count returns how many of the remaining levels equal want, or -1 if the data is bad. It does not
// move past them.
func (l levels) count(want uint64) (found int) {
	for l.left > 0 || l.at < l.run.n {
		level, n := l.peek()
		if n == 0 {
			return -1
		}
		if level == want {
			found += n
		}
		l.at += n
	}
	return found
}

// parquetLists reads a column chunk as lists of any length, a row at a time. Each value, null and
// empty list has two levels. A repetition level of 0 starts a row, which may span pages.
type parquetLists struct {
	*pages
	row int64
	// nullIsEmpty says to read a null as an empty list.
	nullIsEmpty bool

	// The rest is of the current page.
	repetitions, definitions levels
	left                     int // pairs of levels
	items                    values
	at                       int64 // items that are used
}

func (g *rowGroup) cutLists(field int) cutter {
	return cutLists((&parquetLists{pages: g.pages(field)}).nextRow)
}

func (g *rowGroup) items(field int) rowReader {
	p := g.pages(field)
	if !p.column.list && p.column.present > 0 {
		scalar := *p.column
		scalar.empty = scalar.present - 1
		p.column = &scalar
	}
	return (&parquetLists{pages: p, nullIsEmpty: true}).nextRow
}

func (r *parquetLists) nextRow(list itemSink) error {
	for begun, empty := false, false; ; {
		if r.left == 0 && r.position >= r.chunk.values {
			if r.row++; !begun || r.row != r.rows {
				return errValueCount
			}
			return nil
		}
		if r.left == 0 {
			if err := r.nextPage(); err != nil {
				return err
			}
		}
		if repetition, n := r.repetitions.peek(); n == 0 || repetition > 1 || repetition == 1 && (!begun || empty) {
			return errLevels
		} else if repetition == 0 && begun {
			if r.row++; r.row == r.rows {
				return errValueCount
			}
			return nil
		}
		n, err := r.takeLevels(!begun)
		if err == nil {
			err = list.add(&r.items, r.column.kind, r.at, r.at+n)
		}
		if err != nil {
			return err
		}
		r.at += n
		begun, empty = true, n == 0
	}
}

// takeLevels moves past the levels that the row has in this page, and returns its number of items
// there. first says whether the row starts here.
func (r *parquetLists) takeLevels(first bool) (items int64, err error) {
	c := r.column
	for ; r.left > 0; first = false {
		repetition, repeats := r.repetitions.peek()
		if first {
			repeats = 1
		} else if repetition != 1 || repeats == 0 {
			break
		}
		definition, n := r.definitions.peek()
		n = min(n, repeats)
		switch {
		case n == 0 || definition > c.present || definition <= c.empty && !first:
			return 0, errLevels
		case definition < c.empty && !r.nullIsEmpty:
			return 0, errNullList
		case definition > c.empty && (definition < c.present || c.nulls):
			return 0, errNullItem
		}
		r.repetitions.at += n
		r.definitions.at += n
		r.left -= n
		if definition < c.present {
			break
		}
		items += int64(n)
	}
	return items, nil
}

func (r *parquetLists) nextPage() error {
	h, err := r.nextDataPage()
	if err != nil {
		return err
	}
	body, err := r.read(h)
	if err != nil {
		return err
	}
	c := r.column
	r.items.memory.free()
	r.left, r.items, r.at = int(h.count), values{}, 0
	r.repetitions.load(body.repetitions, 1, r.left)
	if !c.list {
		r.repetitions.zeros()
	}
	r.definitions.load(body.definitions, c.present, r.left)
	if c.present == 0 {
		r.definitions.zeros()
	}
	switch n := r.definitions.count(c.present); {
	case n < 0:
		return errLevels
	case n == 0 || c.nulls:
		body.memory.free()
	default:
		r.items, err = c.decode(body, h.encoding, n, r.dictionary)
	}
	return err
}

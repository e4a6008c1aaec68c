package columnar

// listBlock is the most rows, and the most items, that an arrowLists reads ahead.
const listBlock = 4096

// arrowLists reads a column of a record batch as lists of any length, a row at a time.
type arrowLists struct {
	*arrayReader
	// starts has the offsets of the lists that are read ahead, and then the end of the last.
	starts   []int64
	nullList bool // whether a null comes after those lists

	items    values
	at, have int64 // items that are used, and that are read
	nullItem bool  // whether a null comes after those items
}

func (b *recordBatch) cutLists(field int) cutter {
	r, err := b.openColumn(field)
	if err != nil {
		return func(int64) *piece { return brokenPiece(0, err) }
	}
	return cutLists((&arrowLists{arrayReader: r}).next)
}

func (b *recordBatch) items(field int) rowReader {
	r, err := b.openColumn(field)
	switch {
	case err != nil:
		return func(itemSink) error { return err }
	case r.column.list == nil:
		return (&arrowScalars{arrayReader: r}).next
	case b.validity(*r.column.list) != nil:
		// The list's own bitmap is the last. Without it, a null list is read as the empty one it spans.
		r.rowValidity = r.rowValidity[:len(r.rowValidity)-1]
	}
	return (&arrowLists{arrayReader: r}).next
}

// arrowScalars reads a scalar column a row at a time.
type arrowScalars struct {
	*arrayReader
	block    values
	valid    []byte // 0 for each null of the block, or nil
	at, have int64
}

func (r *arrowScalars) next(sink itemSink) (err error) {
	if r.at == r.have {
		r.block.memory.free()
		r.at, r.have = 0, min(r.batch.length-r.row, listBlock)
		r.row += r.have
		if r.block, err = r.read(r.have); err != nil {
			return err
		}
		if r.validity != nil {
			packed, skip, err := r.validity.next(r.have)
			if err != nil {
				return err
			}
			r.valid = make([]byte, r.have)
			spreadBits(r.valid, packed, skip)
		}
	}
	if r.at++; r.valid != nil && r.valid[r.at-1] == 0 {
		return nil
	}
	return sink.add(&r.block, r.column.kind, r.at-1, r.at)
}

func (r *arrowLists) next(list itemSink) error {
	for len(r.starts) < 2 {
		if err := r.readStarts(); err != nil {
			return err
		}
	}
	for at, end := r.starts[0], r.starts[1]; at < end; {
		if r.at == r.have {
			if err := r.readItems(r.starts[len(r.starts)-1] - at); err != nil {
				return err
			}
		}
		n := min(end-at, r.have-r.at)
		if err := list.add(&r.items, r.column.kind, r.at, r.at+n); err != nil {
			return err
		}
		at, r.at = at+n, r.at+n
	}
	r.starts = r.starts[1:]
	return nil
}

// readStarts finds where the next lists lie, up to the first null.
func (r *arrowLists) readStarts() (err error) {
	if r.nullList {
		return errNullList
	}
	rows := min(r.batch.length-r.row, listBlock)
	good, err := r.rowsBeforeNull(rows)
	if err != nil {
		return err
	}
	if r.lists == nil {
		r.starts = make([]int64, rows+1)
		for i := range r.starts {
			r.starts[i] = (r.row + int64(i)) * r.column.width
		}
	} else if r.starts, err = r.listStarts(rows); err != nil {
		return err
	}
	r.starts, r.nullList = r.starts[:good+1], good < rows
	r.row += rows
	return nil
}

// readItems reads some of the next n items, up to the first null.
func (r *arrowLists) readItems(n int64) (err error) {
	if r.nullItem || r.column.leaf.id == arrowNull {
		return errNullItem
	}
	n = min(n, listBlock)
	r.at, r.have = 0, n
	if r.validity != nil {
		if r.have, err = r.validity.leadingOnes(n); err != nil {
			return err
		}
	}
	r.nullItem = r.have < n
	r.items.memory.free()
	r.items, err = r.read(r.have)
	return err
}

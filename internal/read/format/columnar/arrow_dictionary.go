package columnar

import (
	"sync"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// dictionary holds the entries that the indices of a dictionary-encoded column refer to. They are
// decoded only if the column is read.
type dictionary struct {
	mu      sync.Mutex  // for columns that share it, and are spilled at once
	column  arrowColumn // as the entries are laid out
	entries values
	pending []*recordBatch
	held    int64 // bytes of memory in those
}

func (d *dictionary) add(m message) error {
	b, err := parseBatch(m.header.table(dictionaryData), m.body)
	if err != nil {
		return err
	}
	if m.header.int(dictionaryIsDelta, 1) == 0 {
		d.entries, d.pending, d.held = values{}, nil, 0
	}
	d.held += int64(len(m.header.data))
	if !m.body.inFile {
		d.held += m.body.Size()
	}
	d.pending = append(d.pending, b)
	if d.held > maxBlock {
		return errText
	}
	return nil
}

// load returns the entries that have arrived so far. Later batches do not change the result.
func (d *dictionary) load() (values, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for ; len(d.pending) > 0; d.pending = d.pending[1:] {
		b := d.pending[0]
		for r := b.newReader(&d.column); r.row < b.length; {
			p := r.cut(min(b.length-r.row, 4096))
			if p.load(true); p.fault != nil {
				return values{}, p.fault.err
			}
			if err := d.append(p.data); err != nil {
				return values{}, err
			}
			p.release()
		}
	}
	d.pending, d.held = nil, 0
	return d.entries, nil
}

func (d *dictionary) append(data []byte) error {
	if d.column.kind == dtype.Text {
		for _, text := range dtype.Texts(data) {
			if err := d.entries.appendText(text); err != nil {
				return err
			}
		}
		return nil
	}
	if len(d.entries.data)+len(data) > maxBlock {
		return errText
	}
	d.entries.data = append(d.entries.data, data...)
	return nil
}

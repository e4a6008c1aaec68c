package columnar

import (
	"bufio"
	"errors"
	"io"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

const arrowMagic = "ARROW1"

// arrowFile turns the messages of an Arrow file or stream into groups.
type arrowFile struct {
	schema       *arrowSchema
	next         func() (message, error)
	dictionaries map[int64]*dictionary
	peeked       *recordBatch
	notes        properties
}

// Arrow is the format.Opener of Arrow IPC files (the same format as Feather 2) and of Arrow IPC
// streams. The number of rows is known in advance only for a file that is not piped.
func Arrow(s format.Stream, o format.Options) (format.File, error) {
	f := &arrowFile{dictionaries: map[int64]*dictionary{}}
	t := &table{rows: source.Unknown, threads: o.Threads, next: f.nextGroup}
	err := f.open(s, t)
	if err == nil {
		err = f.measureLists()
	}
	if err == nil {
		t.fields = f.fields(t.rows)
		err = t.foldVectors()
	}
	if err != nil {
		_ = t.Close() // It cannot fail.
		return nil, err
	}
	return t, nil
}

func (f *arrowFile) fields(rows int64) (fields []format.Field) {
	for _, c := range f.schema.columns {
		field := newField(c.name, c.kind, rows, c.problem)
		if c.list != nil {
			field.Shape = append(field.Shape, c.width)
		}
		field.List = c.scalars
		fields = append(fields, field)
	}
	f.notes.apply(fields)
	return fields
}

func (f *arrowFile) open(s format.Stream, t *table) (err error) {
	r := bufio.NewReader(s.Reader)
	head, _ := r.Peek(len(arrowMagic)) // Any error comes again with the first message.
	if len(head) >= 4 && string(head[:4]) == "FEA1" {
		return errors.New("it is in Feather 1, which is obsolete; " +
			"convert it with pandas.read_feather(old).to_feather(new)")
	}
	var schema flat
	if isFile := string(head) == arrowMagic; isFile && s.At != nil {
		schema, f.next, t.rows, err = openIndexed(s.At, s.Size)
	} else {
		stream := &messageStream{at: s.At, size: s.Size, needsEnd: isFile, spoolAbove: spoolAbove}
		if s.At == nil {
			stream.pipe, stream.scratch = r, &t.scratch
		}
		f.next = stream.nextOfStream
		schema, err = stream.open()
	}
	if err != nil {
		return err
	}
	if f.schema, err = parseArrowSchema(schema); err != nil {
		return err
	}
	f.notes.readSchema(schema)
	for _, c := range f.schema.columns {
		if c.encoded && (c.problem == nil || c.scalars) {
			d := f.dictionaries[c.dictionary]
			if d != nil && (d.column.kind != c.kind || d.column.leaf.id != c.leaf.id) {
				return errMetadata
			}
			entries := arrowColumn{kind: c.kind, width: 1, leaf: array{id: c.leaf.id}}
			f.dictionaries[c.dictionary] = &dictionary{column: entries}
		}
	}
	return nil
}

// measureLists takes the width of each list column from its first row.
func (f *arrowFile) measureLists() (err error) {
	for _, c := range f.schema.columns {
		if c.width > 0 || c.problem != nil {
			continue
		}
		if f.peeked == nil {
			if f.peeked, err = f.nextBatch(); errors.Is(err, io.EOF) {
				f.next = func() (message, error) { return message{}, io.EOF }
				return nil
			} else if err != nil {
				return err
			}
		}
		c.width, c.problem = f.peeked.firstLength(c)
	}
	return nil
}

func (f *arrowFile) nextGroup() (group, error) {
	if b := f.peeked; b != nil {
		f.peeked = nil
		return b, nil
	}
	return f.nextBatch()
}

// nextBatch returns the next record batch that has rows.
func (f *arrowFile) nextBatch() (*recordBatch, error) {
	for {
		m, err := f.next()
		if err != nil {
			return nil, err
		}
		switch m.kind {
		case dictionaryMessage:
			if d := f.dictionaries[m.header.int(dictionaryID, 8)]; d != nil {
				err = d.add(m)
			}
		case batchMessage:
			var b *recordBatch
			if b, err = parseBatch(m.header, m.body); err == nil && b.length > 0 {
				b.file = f
				return b, nil
			}
		default:
			err = errMetadata
		}
		if err != nil {
			return nil, err
		}
	}
}

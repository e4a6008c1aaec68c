package columnar

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"io"

	"github.com/gpucal/gpucal/internal/read/format"
)

// parquetFile is a Parquet file's footer. The numbers in the switches over
// Thrift fields, here and elsewhere, are the ids in parquet.thrift.
type parquetFile struct {
	at     io.ReaderAt
	end    int64 // of the pages
	schema parquetSchema
	groups []groupEntry // those with rows
	rows   int64
	arrow  []byte // the schema that Arrow's writers add, in base64
	notes  properties
}

// groupEntry is a row group, whose columns are parsed when it is reached.
type groupEntry struct {
	rows    int64
	columns []byte
}

var errFooter = damaged("its footer cannot be parsed")

// Parquet is the format.Opener of Parquet files.
func Parquet(s format.Stream, o format.Options) (format.File, error) {
	if s.At == nil {
		return nil, errors.New("a Parquet file keeps its index at its end, " +
			"so it cannot be read from a pipe or through gzip; give the file itself, or pipe an Arrow stream")
	}
	f := &parquetFile{at: s.At}
	footer, err := f.readFooter(s.Size)
	if err == nil {
		err = f.parseFooter(footer)
	}
	if err == nil {
		err = f.checkSingle(s.Size)
	}
	if err == nil {
		err = f.measureLists()
	}
	if err != nil {
		return nil, err
	}
	t := &table{rows: f.rows, threads: o.Threads, next: f.nextGroup}
	arrow := f.arrowSchema()
	tensors := tensorColumns(arrow)
	for _, c := range f.schema.columns {
		field := newField(c.name, c.kind, f.rows, c.problem)
		if c.list {
			field.Shape = append(field.Shape, c.width)
		}
		field.List = c.scalars && !tensors[c.name]
		if tensors[c.name] {
			field.Problem = errTensor
		}
		t.fields = append(t.fields, field)
	}
	f.notes.readSchema(arrow)
	f.notes.apply(t.fields)
	if err := t.foldVectors(); err != nil {
		return nil, err
	}
	return t, nil
}

func (f *parquetFile) readFooter(size int64) ([]byte, error) {
	var tail [8]byte
	if size < 12 {
		return nil, errCutShort
	}
	if err := readAt(f.at, tail[:], size-8); err != nil {
		return nil, err
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	f.end = size - 8 - length
	switch {
	case string(tail[4:]) == "PARE":
		return nil, errEncrypted
	case string(tail[4:]) != "PAR1":
		return nil, errNoFooter
	case f.end < 4:
		return nil, damaged("its footer is longer than the file")
	case length > maxMetadata:
		return nil, tooLarge("its footer", maxMetadata, "save it with larger row groups, or as several files")
	}
	footer := make([]byte, length)
	return footer, readAt(f.at, footer, f.end)
}

var errEncrypted = errors.New("it is encrypted; save a copy without encryption")

func (f *parquetFile) parseFooter(footer []byte) error {
	t := newThrift(footer)
	for id := range t.fields() {
		var err error
		switch id {
		case 2:
			err = f.schema.parse(t)
		case 4:
			err = f.parseGroups(t)
		case 5:
			f.parseProperties(t)
		}
		if err != nil {
			return err
		}
	}
	if t.bad || f.schema.size.fields == 0 {
		return errFooter
	}
	return nil
}

func (f *parquetFile) parseGroups(t *thrift) error {
	for range t.items() {
		var g groupEntry
		for id := range t.fields() {
			switch id {
			case 1:
				g.columns = t.data
			case 3:
				g.rows = t.int()
			}
		}
		if g.rows < 0 || g.rows > maxRows-f.rows {
			return errRows
		}
		if g.rows > 0 {
			f.groups, f.rows = append(f.groups, g), f.rows+g.rows
		}
	}
	return nil
}

func (f *parquetFile) parseProperties(t *thrift) {
	for range t.items() {
		var key []byte
		for id := range t.fields() {
			switch {
			case id == 1:
				key = t.binary()
			case id == 2 && string(key) == "ARROW:schema":
				f.arrow = t.binary()
			case id == 2:
				f.notes.set(key, t.binary())
			}
		}
	}
}

// arrowSchema returns the schema that Arrow's writers add, which may be absent.
func (f *parquetFile) arrowSchema() flat {
	message, err := base64.StdEncoding.AppendDecode(nil, f.arrow)
	if err != nil || len(message) < 8 {
		return flatRoot(nil)
	}
	return flatRoot(message[8:]).table(messageHeader)
}

// tensorColumns names the columns whose lists are flattened tensors of several axes.
func tensorColumns(arrow flat) map[string]bool {
	schema, err := parseArrowSchema(arrow)
	if err != nil {
		return nil
	}
	names := map[string]bool{}
	for _, c := range schema.columns {
		if errors.Is(c.problem, errTensor) {
			names[c.name] = true
		}
	}
	return names
}

// measureLists takes the width of each list column from its first row.
func (f *parquetFile) measureLists() (err error) {
	var g *rowGroup
	for i, c := range f.schema.columns {
		if !c.list || c.problem != nil || f.rows == 0 {
			continue
		}
		if g == nil {
			if g, err = f.parseGroup(f.groups[0]); err != nil {
				return err
			}
		}
		c.width, c.problem = g.pages(i).firstLength()
	}
	return nil
}

func (f *parquetFile) nextGroup() (group, error) {
	if len(f.groups) == 0 {
		return nil, io.EOF
	}
	entry := f.groups[0]
	f.groups = f.groups[1:]
	return f.parseGroup(entry)
}

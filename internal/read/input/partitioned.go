package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// partitioned is a table whose partition keys follow its stored columns.
type partitioned struct {
	format.File
	fields []format.Field
	stored int // how many of the fields are in the file
	keys   []partitionKey
	rows   int64
}

// withKeys adds partition keys to a table. A stored column hides a key of the same name.
func withKeys(f format.File, keys []partitionKey) format.File {
	if len(keys) == 0 || !f.Table() {
		return f
	}
	stored := f.Fields()
	p := &partitioned{File: f, fields: slices.Clone(stored), stored: len(stored), rows: source.Unknown}
	if len(stored) > 0 && len(stored[0].Shape) > 0 {
		p.rows = stored[0].Shape[0]
	}
	for _, key := range keys {
		if !slices.ContainsFunc(stored, func(f format.Field) bool { return f.Name == key.name }) {
			p.keys = append(p.keys, key)
			p.fields = append(p.fields,
				format.Field{Name: key.name, Type: key.kind, Shape: []int64{p.rows}, Partition: true})
		}
	}
	return p
}

func (p *partitioned) Fields() []format.Field { return p.fields }

func (p *partitioned) isKey(field int) bool { return field >= p.stored }

func (p *partitioned) Read(picks []format.Pick) ([]source.Source, error) {
	var inner []format.Pick
	place := make([]int, len(picks)) // in inner, or -1 for a pick of keys alone
	for i, pick := range picks {
		place[i] = -1
		if pick.Fields = slices.DeleteFunc(slices.Clone(pick.Fields), p.isKey); len(pick.Fields) > 0 {
			place[i], inner = len(inner), append(inner, pick)
		}
	}
	// If only keys are picked, some column may have to be read just to count the rows.
	counts := len(inner) == 0 && len(picks) > 0 && p.rows == source.Unknown
	if counts {
		pick, err := p.anyColumn(picks[0].Name)
		if err != nil {
			return nil, err
		}
		inner = append(inner, pick)
	}
	read, err := p.File.Read(inner)
	if err != nil {
		return nil, err
	}
	sources := make([]source.Source, len(picks))
	for i, pick := range picks {
		switch {
		case !slices.ContainsFunc(pick.Fields, p.isKey):
			sources[i] = read[place[i]]
		case place[i] >= 0:
			sources[i] = p.keyed(pick, read[place[i]])
		case p.rows != source.Unknown:
			sources[i] = p.keyed(pick, nil)
		case counts && i == 0:
			sources[i] = p.keyed(pick, read[0])
		default:
			twin := source.Twin(read[0])
			if twin == nil {
				return nil, errUncounted
			}
			sources[i] = p.keyed(pick, twin)
		}
	}
	return sources, nil
}

var errUncounted = errors.New("its rows cannot be counted, so its partition keys cannot be read; " +
	"save the keys as columns in the files")

// anyColumn returns a pick of a stored column, and prefers a scalar one.
func (p *partitioned) anyColumn(name string) (format.Pick, error) {
	for axes, use := range []format.Use{format.Words, format.Numbers} {
		for i, f := range p.fields[:p.stored] {
			if f.Problem == nil && len(f.Shape) == axes+1 {
				return format.Pick{Name: name, Fields: []int{i}, Use: use}, nil
			}
		}
	}
	return format.Pick{}, errUncounted
}

func (p *partitioned) keyed(pick format.Pick, stored source.Source) source.Source {
	s := &keyed{stored: stored, info: source.Info{Name: pick.Name, Shape: []int64{p.rows}, Type: dtype.Float64}}
	var numbers []float64
	for slot, field := range pick.Fields {
		if !p.isKey(field) {
			s.slots, numbers = append(s.slots, slot), append(numbers, 0)
			continue
		}
		key := p.keys[field-p.stored]
		if key.null {
			s.null = fmt.Errorf("%s: its partition key %q is null; drop such rows or fill them in, "+
				"or name the other folders", pick.Name, key.name)
		}
		n, _ := key.integer()
		numbers = append(numbers, float64(n))
		switch {
		case len(pick.Fields) > 1:
		case key.kind == dtype.Text:
			s.info.Type, s.row = dtype.Text, dtype.AppendText(nil, []byte(key.value))
		default:
			s.info.Type, s.row = dtype.Int64, dtype.Bytes([]int64{n})
		}
	}
	if len(pick.Fields) > 1 {
		s.info.Shape, s.row = []int64{p.rows, int64(len(numbers))}, dtype.Bytes(numbers)
	}
	return s
}

// keyed is the source of a pick that has partition keys in it.
type keyed struct {
	info source.Info
	// row is what every row holds, apart from slots, which are filled from the columns of stored.
	row   []byte
	slots []int
	// stored decides how many rows there are. If it is nil, info does.
	stored source.Source
	next   int64
	null   error
}

func (s *keyed) Info() source.Info { return s.info }

func (s *keyed) Close() error {
	if s.stored == nil {
		return nil
	}
	return s.stored.Close()
}

func (s *keyed) Next(limit int) (_ source.Span, err error) {
	var from source.Span
	if s.stored != nil {
		from, err = s.stored.Next(limit)
	} else if from.Rows = int(min(int64(limit), s.info.Rows()-s.next)); from.Rows == 0 {
		err = io.EOF
	}
	if err != nil {
		return source.Span{}, err
	}
	if s.null != nil {
		return source.Span{}, s.null
	}
	span := source.Span{Rows: from.Rows, Type: s.info.Type, File: s.info.Name, First: s.next}
	span.Read = func(alloc func(int) []byte) ([]byte, error) { return s.read(from, alloc) }
	s.next += int64(from.Rows)
	return span, nil
}

func (s *keyed) read(from source.Span, alloc func(int) []byte) ([]byte, error) {
	out := alloc(from.Rows * len(s.row))
	copy(out, bytes.Repeat(s.row, from.Rows))
	if len(s.slots) == 0 {
		return out, nil
	}
	data, err := from.Read(dtype.Alloc)
	if err != nil {
		return nil, err
	}
	stored := make([]float64, from.Rows*len(s.slots))
	dtype.Convert(stored, data, from.Type)
	rows, width := dtype.View[float64](out), s.info.Width()
	for i, value := range stored {
		rows[i/len(s.slots)*width+s.slots[i%len(s.slots)]] = value
	}
	return out, nil
}

package columnar

import (
	"errors"
	"regexp"
	"sync"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// maxThreads bounds the chunks in flight, and so the memory, on a large machine.
const maxThreads = 8

// table is the format.File of both formats.
type table struct {
	fields  []format.Field
	rows    int64
	threads int
	// next returns the next group or io.EOF. The previous group's cutters must not be used
	// afterwards.
	next    func() (group, error)
	scratch scratchFiles
}

func (t *table) Fields() []format.Field { return t.fields }
func (t *table) Table() bool            { return true }
func (t *table) Close() error           { return t.scratch.close() }

func (t *table) Read(picks []format.Pick) ([]source.Source, error) {
	if len(picks) == 0 {
		return nil, nil
	}
	s := &scan{table: t, threads: min(max(1, t.threads), maxThreads), spillAbove: spillAbove}
	for _, pick := range picks {
		first := t.fields[pick.Fields[0]]
		if pick.Use == format.Lists {
			s.infos = append(s.infos, source.Info{Name: pick.Name, Shape: []int64{t.rows}, Type: dtype.Text})
			s.picks = append(s.picks, []column{{field: pick.Fields[0], kind: dtype.Text, width: 1, lists: true}})
			continue
		}
		info := source.Info{Name: pick.Name, Shape: first.Shape, Type: first.Type}
		if len(pick.Fields) > 1 {
			info.Shape = []int64{t.rows, int64(len(pick.Fields))}
		}
		columns := make([]column, len(pick.Fields))
		for i, index := range pick.Fields {
			field := t.fields[index]
			if len(pick.Fields) > 1 && (field.Type == dtype.Text || len(field.Shape) > 1) {
				return nil, errors.New("columns of text or lists cannot be put side by side; select just one")
			}
			if field.Type != first.Type {
				info.Type = dtype.Float64
			}
			columns[i] = column{field: index, kind: field.Type, width: int64(source.Info{Shape: field.Shape}.Width())}
		}
		s.infos, s.picks = append(s.infos, info), append(s.picks, columns)
	}
	return source.Pipeline(s.infos, s.threads, s.split), nil
}

var pandasIndex = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^__index_level_\d+__$`) })

// newField describes a scalar column.
func newField(name string, t dtype.Type, rows int64, problem error) format.Field {
	isIndex := pandasIndex().MatchString(name)
	return format.Field{Name: name, Type: t, Shape: []int64{rows}, Index: isIndex, Problem: problem}
}

// schemaSize checks a schema against the limits while the schema is walked.
type schemaSize struct{ fields, names int }

// add counts a field, and returns its dotted name.
func (s *schemaSize) add(prefix string, name []byte, depth int) (string, error) {
	s.fields, s.names = s.fields+1, s.names+len(prefix)+len(name)
	if depth > maxNesting {
		return "", errNesting
	}
	if s.fields > maxFields || s.names > maxNames {
		return "", errFields
	}
	return prefix + string(name), nil
}

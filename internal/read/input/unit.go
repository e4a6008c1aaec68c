package input

import (
	"fmt"
	"slices"
	"sync"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/mapped"
	"github.com/gpucal/gpucal/internal/read/source"
)

// unit is one pass over one file, shared by all the roles that read it. It opens the file when the
// first of its parts is needed, and closes it when no part is being read. A part that is needed
// later opens the file again, as labels do after the first outputs have been sampled.
type unit struct {
	path     string
	frame    format.File // or nil
	keys     []partitionKey
	options  format.Options
	mappings *mapped.Set
	parts    []*part

	mu                sync.Mutex
	file              *file
	sources           []source.Source
	reading, finished int
}

// part is one role's share of a unit.
type part struct {
	*unit
	request  int
	selector string
	first    bool // of its request's shards

	pick    format.Pick
	columns []int
	info    source.Info
	// split says that its rows are the positions of what is picked.
	split bool
}

func (p *part) open() (source.Source, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sources == nil {
		if err := p.start(); err != nil {
			return nil, err
		}
	}
	p.reading++
	var s source.Source = partSource{p.sources[slices.Index(p.parts, p)], p.unit}
	if p.columns != nil {
		s = source.Columns(s, p.columns)
	}
	return s, nil
}

func (u *unit) openFile() (*file, error) {
	if u.frame != nil {
		return &file{File: u.frame, name: u.path, frame: true}, nil
	}
	f, err := openFile(u.path, u.options, u.mappings)
	if err == nil {
		f.File = withKeys(f.File, u.keys)
	}
	return f, err
}

func (u *unit) start() (err error) {
	if u.file == nil {
		if u.file, err = u.openFile(); err != nil {
			return err
		}
	}
	fields := u.file.Fields()
	picks := make([]format.Pick, len(u.parts))
	for i, part := range u.parts {
		picks[i] = part.pick
		picks[i].Positions = part.split && !u.file.Table()
		if slices.ContainsFunc(part.pick.Fields, func(f int) bool {
			if f < len(fields) && part.pick.Use == format.Lists {
				return !fields[f].List
			}
			return f >= len(fields) || fields[f].Problem != nil || len(fields[f].Shape) <= part.pick.Skip
		}) {
			return source.Changed(u.file.name)
		}
	}
	if u.sources, err = u.file.Read(picks); err != nil {
		return fmt.Errorf("%s: %w", u.file.name, err)
	}
	for i, part := range u.parts {
		if part.split && u.file.Table() {
			u.sources[i] = source.Split(u.sources[i], part.pick.ClassAxis)
		}
	}
	return nil
}

// shut closes whatever is open.
func (u *unit) shut() {
	for _, s := range u.sources {
		_ = s.Close() // Nothing was written.
	}
	if u.file != nil {
		u.file.close()
	}
	u.file, u.sources = nil, nil
}

type partSource struct {
	source.Source
	unit *unit
}

func (s partSource) AllowPlanes() bool { return source.AllowPlanes(s.Source) }

func (s partSource) Close() error {
	u := s.unit
	u.mu.Lock()
	defer u.mu.Unlock()
	u.reading--
	u.finished++
	if u.reading == 0 && (!u.file.pipe || u.finished == len(u.parts)) {
		u.shut()
	}
	return nil
}

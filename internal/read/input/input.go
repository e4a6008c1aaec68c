// Package input turns what a user types, FILE[:SELECTOR] for each role, into
// sources: it finds the shards, tells their formats and picks their fields.
package input

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/mapped"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Role says what an input is for, which guides the choice of its fields.
type Role uint8

// The roles.
const (
	Outputs Role = iota
	Labels
	Words    // ids or groups
	Numbers  // weights, or with Wide, a matrix
	ClassIDs // of each value of the outputs
	Features // of a model that is to be fitted
)

// Request is one role's inputs. A request for Outputs comes first.
type Request struct {
	Role Role
	Wide bool
	Noun string // what it holds, in the plural
	// Option is the one that gives it, for messages.
	Option *option.Option
	// Ref says where it is. If it is not given, it is sought beside the outputs.
	Ref Ref
	// Names, if set, are the Features to take from a table, then Optional if it has that.
	Names    []string
	Optional string
}

// Options are the settings and what is known in advance.
type Options struct {
	format.Options
	// Beside are the files in which a lone :SELECTOR is sought, if no request is for Outputs.
	Beside  []string
	Classes int      // or 0
	Names   []string // of the classes, or nil
	Warn    func(message string)
	// Inspect, if set, may wrap or refuse each shard of outputs as it is reached.
	Inspect func(source.Source) (source.Source, error)
	// Axes, if set, says whether outputs have positions, and then how to split them. labels may be nil.
	Axes func(outputs, labels *Shaped) (*Splitting, error)
	// MultiLabel says that a row may have any number of labels.
	MultiLabel bool
}

// Opened holds a source for each request.
type Opened struct {
	Sources []source.Source
	// Stored has the element type of each request's first file. For a text file it is a guess.
	Stored []dtype.Type
	// Headers are those of the outputs' columns, in class order, and Names are the class names
	// taken from them. Either may be nil.
	Headers, Names []string
	// Unordered says that the outputs are JSON keys in no fixed order, so a label must name its class.
	// SortedKeys says that they are in alphabetical order, which their writer may have imposed.
	Unordered, SortedKeys bool
	// LabelNames are the class names that come with the labels, as headers or in their file's metadata.
	LabelNames []string
	// Paths are the files that are read, once for each pass over them.
	Paths []string
	// Columns names what each request took, if that was plain columns of a table.
	Columns [][]string
	// Taken says in words what each request took from its first file or frame, unless there was no choice.
	Taken []string
	// These are set if the choice was a guess, which the caller must hold against the rows.
	GuessedLabels  *Guess
	GuessedColumns *GuessedColumns
	// Grid is set if the rows are the positions of outputs with more axes.
	Grid *source.Grid

	// perUnit has the requests that are not in the shape of the grid's positions.
	perUnit  []int
	units    []*unit
	mappings mapped.Set
}

// keepOpen is the most files that are left open between planning and reading. If there are more,
// all but pipes are closed, and opened again when they are reached.
const keepOpen = 4

// Open plans the reading of every shard, so that a wrong shape shows at once.
// Roles that share a file share one pass over it.
func Open(requests []Request, o Options) (_ *Opened, err error) {
	opened := &Opened{
		Sources: make([]source.Source, len(requests)),
		Stored:  make([]dtype.Type, len(requests)),
		Columns: make([][]string, len(requests)),
		Taken:   make([]string, len(requests)),
	}
	defer func() {
		if err != nil {
			opened.Close()
		}
	}()
	for _, r := range requests {
		if r.Ref.folds != nil {
			return nil, fmt.Errorf("the %s are a PerFold, "+
				"which is only for the outputs that a CV+ calibrator predicts from; give one input",
				r.Noun)
		}
	}
	parts, err := opened.group(requests, &o)
	if err != nil {
		return nil, err
	}
	p := planner{Options: &o, opened: opened, requests: requests, previous: map[string]*plan{}, begun: map[int]bool{}}
	for _, u := range opened.units {
		if err := p.plan(u); err != nil {
			return nil, err
		}
		if len(opened.units) > keepOpen && !u.file.pipe {
			u.shut()
		}
	}
	for r := range requests {
		// A shard with no rows may not even know its width.
		if slices.ContainsFunc(parts[r], func(p *part) bool { return p.info.Rows() != 0 }) {
			parts[r] = slices.DeleteFunc(parts[r], func(p *part) bool { return p.info.Rows() == 0 })
		}
	}
	if err := opened.split(requests, parts, &o); err != nil {
		return nil, err
	}
	for r := range requests {
		if s := opened.Sources[r]; s != nil && s.Info().Ragged != nil {
			return nil, s.Info().Ragged
		} else if s != nil {
			continue
		}
		infos := make([]source.Info, len(parts[r]))
		for i, part := range parts[r] {
			infos[i] = part.info
		}
		s, err := source.Join(infos, func(i int) (source.Source, error) {
			s, err := parts[r][i].open()
			oneOfFiles := len(infos) > 1 && parts[r][i].frame == nil
			if err == nil && requests[r].Role == Outputs && oneOfFiles && o.Inspect != nil {
				return o.Inspect(s)
			}
			return s, err
		})
		if err != nil {
			return nil, err
		}
		opened.Sources[r] = s
	}
	return opened, opened.repeat(requests)
}

// group returns the parts of each request, one for each shard. Parts of different requests share a
// unit, and so one pass, if they name the same file at the same position in their lists of shards.
func (opened *Opened) group(requests []Request, o *Options) ([][]*part, error) {
	type key struct {
		path  string
		place int
		frame format.File
	}
	units, parts := map[key]*unit{}, make([][]*part, len(requests))
	outputs, err := expand(o.Beside, nil)
	if err != nil {
		return nil, err
	}
	for r, request := range requests {
		specs := request.Ref.specs
		if open := request.Ref.memory; open != nil {
			s, err := open(request.Noun)
			if err != nil {
				return nil, err
			}
			opened.Sources[r], opened.Stored[r] = s, s.Info().Type
			if request.Role == Outputs {
				o.Classes = s.Info().Width()
			}
			continue
		}
		var shards []shard
		switch {
		case request.Ref.frames != nil:
			shards = frameShards(&request)
		case len(specs) > 0:
			shards, err = expand(specs, outputs)
		case len(outputs) > 0:
			shards, err = expand([]string{":"}, outputs)
		default:
			err = option.Errorf("no %s were given", request.Noun)
		}
		if err != nil {
			return nil, err
		}
		if request.Role == Outputs {
			outputs = shards
		}
		for place, s := range shards {
			u := units[key{s.path, place, s.frame}]
			if u == nil {
				if s.path == Stdin && slices.Contains(opened.Paths, Stdin) {
					return nil, fmt.Errorf("standard input can be read only once; "+
						"give - once, and :NAME for the %s in it", request.Noun)
				}
				u = &unit{path: s.path, frame: s.frame, keys: s.keys, options: o.Options, mappings: &opened.mappings}
				units[key{s.path, place, s.frame}] = u
				opened.units = append(opened.units, u)
				if s.frame == nil {
					opened.Paths = append(opened.Paths, s.path)
				}
			}
			part := &part{unit: u, request: r, selector: s.selector}
			u.parts, parts[r] = append(u.parts, part), append(parts[r], part)
		}
	}
	return parts, nil
}

// Close closes the sources and their files.
func (opened *Opened) Close() {
	for _, s := range opened.Sources {
		if s != nil {
			_ = s.Close() // Nothing was written.
		}
	}
	for _, u := range opened.units {
		u.shut()
	}
	opened.mappings.Close()
}

// AllowViews lets later spans point straight into memory-mapped files. Only the lanes of an
// engine.Run may touch that memory, and only until Close.
func (opened *Opened) AllowViews() { opened.mappings.Enabled.Store(true) }

package device

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/scores"
)

// Tensors is a source whose rows lie on a GPU, in one tensor or in several batches. Reading a span
// copies it to the host, until KeepInPlace is called.
type Tensors struct {
	info    source.Info
	batches []batch // those that have values
	// err says why the rows cannot be read. Those that Split gives may still be.
	err     error
	next    int64
	inPlace bool
}

// batch is one of the tensors.
type batch struct {
	view
	name       string // for messages
	runs       runs
	start, end int64   // its rows among those of all the batches
	grid       []int64 // the shape whose positions the rows are, after Split
}

// OpenTensors returns the source of at least one tensor. name is for messages.
func OpenTensors(name string, tensors []Tensor) (source.Source, error) {
	s := new(Tensors)
	var rows, values int64
	var pieces [][]int64
	for i := range tensors {
		b := batch{name: name}
		if len(tensors) > 1 {
			b.name = fmt.Sprintf("%s[%d]", name, i)
		}
		var err error
		if b.view, err = tensors[i].open(); err != nil {
			return nil, fmt.Errorf("%s: %w", b.name, err)
		}
		if rows == 0 { // An empty batch may not know its width.
			s.info = source.Info{Name: name, Shape: slices.Clone(b.shape), Type: b.origin.Type}
		}
		if b.shape[0] == 0 {
			continue
		}
		b.start, b.end = rows, rows+b.shape[0]
		rows, values, pieces = b.end, values+source.Count(b.shape), append(pieces, b.shape)
		if max(rows, values) > maxValues {
			return nil, fmt.Errorf("%s: the batches' shapes reach beyond any memory; check them", name)
		}
		s.add(b)
	}
	s.info.Shape[0] = rows
	if len(tensors) > 1 {
		s.info.Pieces = pieces
	}
	if values == 0 {
		return source.Memory(s.info, nil), nil
	}
	return s, nil
}

// add appends a batch that is not split.
func (s *Tensors) add(b batch) {
	width := source.Count(b.shape[1:])
	if width != int64(s.info.Width()) && s.info.Ragged == nil {
		s.info.Ragged = fmt.Errorf("%s: its rows have %d values, but those before have %d; "+
			"give the batches of one model", b.name, width, s.info.Width())
		s.err = s.info.Ragged
	}
	if width == 0 {
		return
	}
	var err error
	if b.runs, err = b.rows(); err != nil && s.err == nil {
		s.err = fmt.Errorf("%s: %w", b.name, err)
	}
	s.batches = append(s.batches, b)
}

// Split implements source.Splitter. The result is a *Tensors, whose spans are never Planar.
func (s *Tensors) Split(classAxis int) source.Source {
	split := &Tensors{info: s.info, batches: slices.Clone(s.batches)}
	if split.err = s.checkClassAxis(classAxis); split.err != nil {
		return split
	}
	split.info = source.SplitInfo(s.info, classAxis)
	var rows int64
	for i := range split.batches {
		b := &split.batches[i]
		b.runs, b.grid = b.positions(classAxis), source.WithoutAxis(b.shape, classAxis)
		b.start, b.end = rows, rows+b.runs.count()
		rows = b.end
	}
	return split
}

// checkClassAxis returns an error unless every batch has the axis, with the same classes on it.
func (s *Tensors) checkClassAxis(classAxis int) error {
	if classAxis == source.NoClassAxis {
		return nil
	}
	for _, shape := range s.info.Shapes() {
		switch {
		case classAxis < 0 || classAxis >= len(shape):
			return fmt.Errorf("%s: the shape %s has no axis %d for the classes; give the batches of one model",
				s.info.Name, source.ShapeText(shape), classAxis)
		case shape[classAxis] != s.info.Shape[classAxis]:
			return fmt.Errorf("%s: the shapes %s and %s differ in their classes; give the batches of one model",
				s.info.Name, source.ShapeText(s.info.Shapes()[0]), source.ShapeText(shape))
		case shape[classAxis] > scores.MaxClasses:
			return fmt.Errorf("%s: axis %d of the shape %s has more than %d classes; check the class axis",
				s.info.Name, classAxis, source.ShapeText(shape), scores.MaxClasses)
		}
	}
	return nil
}

// Info implements source.Source.
func (s *Tensors) Info() source.Info { return s.info }

// Close implements source.Source.
func (s *Tensors) Close() error { return nil }

// Next implements source.Source.
func (s *Tensors) Next(limit int) (source.Span, error) {
	if s.err != nil {
		return source.Span{}, s.err
	}
	if s.next == s.info.Rows() {
		return source.Span{}, io.EOF
	}
	a := s.At(s.next, limit)
	span := source.Span{Rows: int(a.Rows), Type: a.Type, File: s.info.Name, First: s.next}
	if b := s.batchOf(s.next); b.grid != nil {
		span.File, span.First, span.Positions = b.name, s.next-b.start, b.grid
	}
	span.Read = func(alloc func(int) []byte) ([]byte, error) {
		if s.inPlace {
			return nil, nil
		}
		return s.fetch(a, alloc)
	}
	s.next += a.Rows
	return span, nil
}

func (s *Tensors) fetch(a backend.Array, alloc func(int) []byte) ([]byte, error) {
	data := alloc(int(a.Rows) * a.RowBytes())
	if err := download(data, a); err != nil {
		return nil, fmt.Errorf("%s: it cannot be copied from cuda:%d: %w", s.info.Name, a.Ordinal, err)
	}
	return data, nil
}

func (s *Tensors) batchOf(row int64) *batch {
	return &s.batches[sort.Search(len(s.batches), func(i int) bool { return s.batches[i].end > row })]
}

// At returns up to limit rows from first on, which Next has handed out. They are fewer if a batch
// ends sooner, or a run of evenly spaced rows does.
func (s *Tensors) At(first int64, limit int) backend.Array {
	b := s.batchOf(first)
	return b.runs.at(first-b.start, int64(limit))
}

// Sample copies some rows to the host, as float32.
func (s *Tensors) Sample(first, rows int) ([]float32, error) {
	if s.err != nil {
		return nil, s.err
	}
	width := s.info.Width()
	values := make([]float32, rows*width)
	for done := 0; done < rows; {
		a := s.At(int64(first+done), rows-done)
		data, err := s.fetch(a, dtype.Alloc)
		if err != nil {
			return nil, err
		}
		dtype.Convert(values[done*width:][:int(a.Rows)*width], data, a.Type)
		done += int(a.Rows)
	}
	return values, nil
}

// Ordinal returns the device of the first rows.
func (s *Tensors) Ordinal() int { return s.batches[0].origin.Ordinal }

// Obstacle says why the kernels cannot read the rows where they are, in words that follow
// "because". It returns "" if they can.
func (s *Tensors) Obstacle() string {
	for i := range s.batches {
		switch a := s.batches[i].origin; {
		case !a.Type.IsFloat() || a.Type == dtype.Float64:
			return fmt.Sprintf("they are %v, and the kernels read float32, float16 and bfloat16", a.Type)
		case s.info.Width() == 1:
			return "they are one column"
		case a.Ordinal != s.Ordinal():
			return "their batches are on different devices"
		}
	}
	return ""
}

// KeepInPlace makes spans empty from now on. At says where their rows are.
func (s *Tensors) KeepInPlace() { s.inPlace = true }

// Place copies the rows of a source to a GPU, for a benchmark. It must know their number. The
// returned function frees them.
func Place(ordinal int, s source.Source) (t Tensor, free func(), err error) {
	info := s.Info()
	a, free, err := allocate(backend.Array{Ordinal: ordinal, Type: info.Type, Rows: info.Rows(), Width: info.Width()})
	if err != nil {
		return t, nil, err
	}
	for first := int64(0); first < a.Rows; {
		var data []byte
		span, err := s.Next(max(1, hostBlockBytes/a.RowBytes()))
		if err == nil && span.Type != a.Type {
			err = errors.New("its shards differ in type")
		}
		if err == nil {
			data, err = span.Read(dtype.Alloc)
		}
		if err == nil {
			err = upload(a.Part(first, int64(span.Rows)), data)
		}
		if err != nil {
			free()
			return t, nil, err
		}
		first += int64(span.Rows)
	}
	return Tensor{Address: uintptr(a.Address), Type: a.Type.String(), Shape: []int64{a.Rows, int64(a.Width)}}, free, nil
}

// hostBlockBytes bounds a block of rows that passes through the host.
const hostBlockBytes = 4 << 20

package arrays

import (
	"errors"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/source"
)

// file is the format.File of every format here.
type file struct {
	arrays []*array
	fields []format.Field
	spills []*spill
}

func newFile(arrays []*array) *file {
	f, uses := &file{arrays: arrays}, map[string]int{}
	for _, a := range arrays {
		uses[a.Name]++
	}
	for _, a := range arrays {
		if uses[a.Name] > 1 {
			a.Problem = errors.New("several arrays have this name; save them under distinct keys")
		}
		f.fields = append(f.fields, a.Field)
	}
	return f
}

func (f *file) Fields() []format.Field { return f.fields }

func (f *file) Table() bool { return false }

func (f *file) Read(picks []format.Pick) ([]source.Source, error) {
	// Picks of the same rows of a stream share one pass, because a pipe can be read only once.
	type pass struct{ field, skip int }
	passes := map[pass][]int{}
	infos := make([]source.Info, len(picks))
	sources := make([]source.Source, len(picks))
	for i, pick := range picks {
		a := f.arrays[pick.Fields[0]]
		infos[i] = a.info(pick)
		if a.batches == nil && !pick.Positions && a.streams() && a.checkRow(infos[i]) == nil {
			key := pass{pick.Fields[0], pick.Skip}
			passes[key] = append(passes[key], i)
			continue
		}
		var err error
		if sources[i], err = f.read(a, pick); err != nil {
			return nil, err
		}
	}
	for key, sharers := range passes {
		var shared []source.Info
		for _, i := range sharers {
			shared = append(shared, infos[i])
		}
		for j, s := range streamed(f.arrays[key.field], shared) {
			sources[sharers[j]] = s
		}
	}
	return sources, nil
}

func (a *array) info(pick format.Pick) source.Info {
	return source.Info{Name: pick.Name, Shape: a.Shape[pick.Skip:], Type: a.Type}
}

// streams reports whether the array is read in order, instead of at offsets.
func (a *array) streams() bool { return a.blob.at == nil && a.contiguous() }

func (a *array) checkRow(info source.Info) error {
	if product(a.size, info.Shape[1:]...) > maxRowBytes {
		return fmt.Errorf("with shape %s, a row is over the limit of %d bytes; "+
			"save it with one row for each example", source.ShapeText(a.Shape), maxRowBytes)
	}
	return nil
}

// read returns a source that shares its pass with no other.
func (f *file) read(a *array, pick format.Pick) (source.Source, error) {
	info := a.info(pick)
	if a.batches != nil {
		return f.readBatches(a, pick)
	}
	if pick.Positions {
		s, err := f.positions(a, info, pick.ClassAxis)
		if err != nil {
			return nil, err
		}
		return a.blob.verified(s), nil
	}
	if err := a.checkRow(info); err != nil {
		return nil, err
	}
	if a.streams() {
		return streamed(a, []source.Info{info})[0], nil
	}
	return a.blob.verified(f.seeking(a, info)), nil
}

// readerAt returns the bytes of an array's blob, for reading at offsets.
func (f *file) readerAt(a *array) io.ReaderAt {
	at := a.blob.at
	if at == nil {
		s := &spill{blob: a.blob}
		at = s
		f.spills = append(f.spills, s)
	}
	if a.Type == dtype.Text || a.bigEndian || a.negated {
		return struct{ io.ReaderAt }{at} // These are decoded in place, which a view does not allow.
	}
	return at
}

// seeking returns a source that reads at offsets.
func (f *file) seeking(a *array, info source.Info) source.Source {
	at := f.readerAt(a)
	if !a.contiguous() {
		return a.decoded(newTiled(a, info, at))
	}
	// Text has no size of its own, so the rows are read as bytes.
	stored := source.Info{Name: info.Name, Shape: []int64{info.Rows(), a.size * int64(info.Width())}, Type: dtype.Uint8}
	return a.decoded(source.Indexed(info, source.RowMajor(stored, at, a.offset), nil))
}

func (f *file) Close() error {
	for _, s := range f.spills {
		s.discard()
	}
	return nil
}

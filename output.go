package gpucal

import (
	"slices"

	"github.com/gpucal/gpucal/internal/atomicfile"
)

// outputFiles are the files that one call writes. They are opened before the
// work, so that a bad path fails early, and appear only after it.
type outputFiles struct {
	files []*atomicfile.File
	paths []string
}

// create returns nil for an empty path.
func (o *outputFiles) create(path string, inputs []string) (*atomicfile.File, error) {
	if path == "" {
		return nil, nil
	}
	f, err := atomicfile.Create(path, slices.Concat(inputs, o.paths)...)
	if err != nil {
		return nil, err
	}
	o.files, o.paths = append(o.files, f), append(o.paths, path)
	return f, nil
}

// commit goes last to first, so that the main output appears only with the others.
func (o *outputFiles) commit() error {
	for _, f := range slices.Backward(o.files) {
		if err := f.Commit(); err != nil {
			return err
		}
	}
	return nil
}

func (o *outputFiles) discard() {
	for _, f := range o.files {
		f.Discard()
	}
}

package atomicfile

import "slices"

// Set is the files that one call writes. They are opened before the
// work, so that a bad path fails early, and appear only after it.
type Set struct {
	files []*File
	paths []string
}

// Create adds a file to the set. It returns nil for an empty path.
func (s *Set) Create(path string, inputs []string) (*File, error) {
	if path == "" {
		return nil, nil
	}
	f, err := Create(path, slices.Concat(inputs, s.paths)...)
	if err != nil {
		return nil, err
	}
	s.files, s.paths = append(s.files, f), append(s.paths, path)
	return f, nil
}

// Commit commits the files from last to first, so that the main output, which is created first,
// appears only once the others have.
func (s *Set) Commit() error {
	for _, f := range slices.Backward(s.files) {
		if err := f.Commit(); err != nil {
			return err
		}
	}
	return nil
}

// Discard abandons the files unless they were committed, so it can be deferred.
func (s *Set) Discard() {
	for _, f := range s.files {
		f.Discard()
	}
}

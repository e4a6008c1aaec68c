package engine

import (
	"cmp"
	"runtime"
	"sync"

	"github.com/gpucal/gpucal/internal/option"
)

// Settings has the fields of gpucal.Running, which documents them and converts to it.
type Settings struct {
	Device    string
	ISA       string
	Threads   int
	BatchRows int
	MaxMemory int64
	Progress  func(done, total int64)
	Warn      func(message string)
	Note      func(message string)
}

const (
	defaultMemory = 1 << 30
	maxThreads    = 4096
)

// Check fills in the defaults, and leaves Warn and Note not nil.
func (s *Settings) Check() error {
	switch {
	case s.Threads < 0 || s.Threads > maxThreads:
		return option.Errorf("%v is %d; it must be from 1 to %d, or 0 for all cores",
			option.Threads, s.Threads, maxThreads)
	case s.BatchRows < 0:
		return option.Errorf("%v is %d; it must be positive, or 0 for the default", option.BatchRows, s.BatchRows)
	case s.MaxMemory < 0:
		return option.Errorf("%v is %d; it must be positive", option.MaxMemory, s.MaxMemory)
	}
	s.Threads, s.MaxMemory = cmp.Or(s.Threads, runtime.GOMAXPROCS(0)), cmp.Or(s.MaxMemory, defaultMemory)

	// A lane may warn while another reports progress, and a second pass repeats the first's warnings.
	var mu sync.Mutex
	if progress := s.Progress; progress != nil {
		s.Progress = func(done, total int64) { mu.Lock(); defer mu.Unlock(); progress(done, total) }
	}
	s.Warn, s.Note = sayOnce(&mu, s.Warn), sayOnce(&mu, s.Note)
	return nil
}

// sayOnce passes each distinct message on to say, which may be nil, while it holds mu.
func sayOnce(mu *sync.Mutex, say func(string)) func(string) {
	said := map[string]bool{}
	return func(message string) {
		mu.Lock()
		defer mu.Unlock()
		if say != nil && !said[message] {
			said[message] = true
			say(message)
		}
	}
}

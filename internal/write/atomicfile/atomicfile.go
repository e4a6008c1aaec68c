// Package atomicfile writes files that appear whole or not at all, and scratch
// files that never outlive the process.
//
// It stands in for renameio, which has no pending files on Windows and leaves
// its temporary file behind when the process is killed. On Linux a pending
// file has no name until it is committed.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// File is an output that is being written and is not yet at its path.
type File struct {
	file   *os.File
	path   string // as the user gave it
	target string // what Commit replaces; empty for a pipe or device, written in place
	temp   string // the file's present name, if it has one

	written atomic.Int64 // bytes
	writing atomic.Int64 // nanoseconds
}

// Create starts a file that Commit will put at path. It refuses a path that is
// one of inputs under any name. A symbolic link is followed, and an earlier
// file's permissions are kept.
func Create(path string, inputs ...string) (*File, error) {
	if path == "" {
		return nil, errors.New("the path to write is empty; name a file")
	}
	if err := CheckDistinct(path, inputs...); err != nil {
		return nil, err
	}
	f := &File{path: path}
	earlier, err := os.Stat(path)
	if err == nil && (!earlier.Mode().IsRegular() || strings.HasPrefix(path, "/dev/fd/") || path == "/dev/stdout") {
		f.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		return f, f.explain(err)
	}
	f.target = resolve(path)
	f.file = openUnnamed(filepath.Dir(f.target))
	if f.file == nil {
		f.temp = f.tempName()
		if f.file, err = os.OpenFile(f.temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
			return nil, f.explain(err)
		}
	}
	if earlier != nil {
		_ = f.file.Chmod(earlier.Mode().Perm()) // Some file systems have no permissions.
	}
	return f, nil
}

// CheckDistinct returns an error if writing path would replace one of others.
func CheckDistinct(path string, others ...string) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil
	}
	target := resolve(path)
	for _, other := range others {
		otherInfo, otherErr := os.Stat(other)
		sameFile := err == nil && otherErr == nil && os.SameFile(info, otherInfo)
		sameFutureFile := otherErr != nil && other != "" && resolve(other) == target
		if sameFile || sameFutureFile {
			return fmt.Errorf("%s: writing it would overwrite %s, which this run also uses; "+
				"choose another output path", path, other)
		}
	}
	return nil
}

// resolve returns the absolute name of the file that path would open or create.
func resolve(path string) string {
	for range 40 {
		dir, name := filepath.Split(path)
		if resolved, err := filepath.EvalSymlinks(dir + "."); err == nil {
			path = filepath.Join(resolved, name)
		}
		link, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(link) {
			link = filepath.Dir(path) + string(filepath.Separator) + link
		}
		path = link
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

func (f *File) tempName() string {
	return filepath.Join(filepath.Dir(f.target), ".gpucal-"+rand.Text()+".tmp")
}

// flushStep is how many bytes are written before the system is asked to start flushing them, so
// that Commit has little left to wait for.
const flushStep = 8 << 20

func (f *File) Write(p []byte) (int, error) {
	start := time.Now()
	n, err := f.file.Write(p)
	f.wrote(int64(n), start)
	return n, f.explain(err)
}

// WriteAt writes at any offset, and is safe for concurrent use. A pipe does not allow it.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	if f.target == "" {
		return 0, fmt.Errorf("%s: this format cannot be written to a pipe or device; name an ordinary file", f.path)
	}
	start := time.Now()
	n, err := f.file.WriteAt(p, offset)
	f.wrote(int64(n), start)
	return n, f.explain(err)
}

func (f *File) wrote(n int64, start time.Time) {
	f.writing.Add(int64(time.Since(start)))
	if total := f.written.Add(n); f.target != "" && total/flushStep > (total-n)/flushStep {
		startFlush(f.file)
	}
}

// WriteTime returns how long the system has taken over the writes so far.
func (f *File) WriteTime() time.Duration { return time.Duration(f.writing.Load()) }

// Commit flushes the file to the disk and gives it its name.
func (f *File) Commit() error {
	defer f.Discard()
	if f.target == "" {
		return f.explain(f.file.Close())
	}
	if err := f.file.Sync(); err != nil {
		return f.explain(err)
	}
	if f.temp == "" {
		f.temp = f.tempName()
		if err := nameUnnamed(f.file, f.temp); err != nil {
			return f.explain(err)
		}
	}
	if err := f.file.Close(); err != nil {
		return f.explain(err)
	}
	return f.explain(os.Rename(f.temp, f.target))
}

// Discard abandons the file unless it was committed, so it can be deferred.
func (f *File) Discard() {
	_ = f.file.Close()
	if f.temp != "" {
		_ = os.Remove(f.temp)
	}
}

// explain puts the user's path in place of the temporary one, and adds a remedy.
func (f *File) explain(err error) error {
	if err == nil {
		return nil
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	remedy := "choose another output path"
	switch {
	case errors.Is(err, fs.ErrNotExist):
		remedy = "create its folder first"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		remedy = "free some space or write elsewhere (any earlier file is unchanged)"
	}
	return fmt.Errorf("%s: cannot write it: %w; %s", f.path, err, remedy)
}

// WriteFile replaces path with data.
func WriteFile(path string, data []byte, inputs ...string) error {
	f, err := Create(path, inputs...)
	if err != nil {
		return err
	}
	defer f.Discard()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.Commit()
}

// Scratch is a file in the temporary folder.
type Scratch struct{ *os.File }

// NewScratch creates a scratch file. Where the system allows, it is unlinked
// at once, so that not even a kill leaves it behind.
func NewScratch() (*Scratch, error) {
	file, err := os.CreateTemp("", "gpucal-*")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name())
	return &Scratch{file}, nil
}

// Discard closes and removes the file.
func (s *Scratch) Discard() {
	_ = s.Close()
	_ = os.Remove(s.Name())
}

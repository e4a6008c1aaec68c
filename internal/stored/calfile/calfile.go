// Package calfile is the envelope of the calibrator file, which classification
// and regression share: its version, its task, and strict reading.
package calfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/stored/strictjson"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// Format is the first version of the file, and Newest the latest. A file is written in the oldest
// version that can hold it, so an older release refuses only the files that it could not apply, and
// says which version they need. Every released version must stay readable, and has a golden file in
// testdata.
const (
	Format = 1
	Newest = 2
)

// Task is what a calibrator is for. Classification is written by leaving it out.
type Task string

// The tasks.
const (
	Classification Task = ""
	Regression     Task = "regression"
	MultiLabel     Task = "multilabel"
	Accept         Task = "accept"
	Outlier        Task = "outlier"
)

var tasks = []Task{Classification, Regression, MultiLabel, Accept, Outlier}

// Decides reports whether the task ends in a decision on each row, and not in a set or an interval.
func (t Task) Decides() bool { return t == Accept || t == Outlier }

// ErrDecides says that a file is for such a task, and was read as if for another.
var ErrDecides = errors.New("it is a calibrator for decisions")

// Header opens every file. A file holds no time, host or device, so equal runs give equal bytes.
type Header struct {
	Format int  `json:"format"`
	Task   Task `json:"task,omitempty"`
}

// Write writes contents, which start with a Header.
func Write(w io.Writer, contents any) (int64, error) {
	if w == nil {
		return 0, errors.New("the writer for the calibrator is nil")
	}
	data, err := json.MarshalIndent(contents, "", "  ")
	if err != nil {
		return 0, err
	}
	n, err := w.Write(append(data, '\n'))
	return int64(n), err
}

// Save writes contents to a file, atomically.
func Save(path string, contents any) error {
	var data bytes.Buffer
	if _, err := Write(&data, contents); err != nil {
		return err
	}
	return atomicfile.WriteFile(path, data.Bytes())
}

// Load opens a file and passes it to read. It adds the path to any error.
func Load[C any](path string, read func(io.Reader) (*C, error)) (*C, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; check the path, or make a calibrator with calibrate -o", err)
	}
	defer file.Close()
	c, err := read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// Read fills in contents, and then calls check on them. Classification stands for every task on a
// classifier's outputs that makes sets, and Accept for both that decide.
func Read(r io.Reader, task Task, contents any, check func() error) error {
	if r == nil {
		return errors.New("the reader of the calibrator is nil")
	}
	data, err := strictjson.Read(r)
	var h Header
	if err == nil {
		err = json.Unmarshal(data, &h)
	}
	switch {
	case err != nil:
	case h.Format > Newest:
		return fmt.Errorf("it is in calibrator format %d, and this release reads up to format %d; "+
			"upgrade gpucal", h.Format, Newest)
	case h.Format >= Format && h.Task.Decides() && !task.Decides():
		return fmt.Errorf("%w, of the task %s; %s", ErrDecides, h.Task, option.HowToDecide(string(h.Task)))
	case h.Format >= Format && !slices.Contains(tasks, h.Task):
		return fmt.Errorf("it is a calibrator for %q, a task that this release does not know; "+
			"upgrade gpucal", h.Task)
	case h.Format >= Format && ((h.Task == Regression) != (task == Regression) || h.Task.Decides() != task.Decides()):
		return fmt.Errorf("it is a calibrator for %s; %s",
			cmp.Or(h.Task, "classification"), option.HowToApply(h.Task == Regression))
	default:
		err = strictjson.Unmarshal(data, contents)
		if err == nil && h.Format < 1 {
			err = fmt.Errorf("format is %d", h.Format)
		} else if err == nil {
			err = check()
		}
	}
	if err != nil {
		// Not wrapped: a usage.Error inside is the file's fault, not the caller's.
		return fmt.Errorf("it is not a valid calibrator (%s); "+
			"give the file that calibrate -o wrote, or calibrate again", err.Error())
	}
	return nil
}

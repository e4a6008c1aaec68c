package input

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/natural"
)

// Stdin is the name of standard input.
const Stdin = "-"

// shard is one file and what to take from it.
type shard struct {
	path, selector string
	// frame, if set, is a table in memory, and path only names it in messages.
	frame format.File
}

// expand turns each FILE[:SELECTOR] into shards. A :SELECTOR without a file is applied to each file
// in beside.
func expand(specs []string, beside []shard) ([]shard, error) {
	var shards []shard
	for _, spec := range specs {
		if selector, ok := strings.CutPrefix(spec, ":"); ok {
			if len(beside) == 0 {
				return nil, fmt.Errorf("%s: there is no table to take it from; write FILE%[1]s", spec)
			}
			for _, s := range beside {
				shards = append(shards, shard{s.path, selector, s.frame})
			}
			continue
		}
		paths, selector, err := locate(spec)
		if err != nil {
			return nil, err
		}
		for _, path := range paths {
			files, err := partFiles(path)
			if err != nil {
				return nil, err
			}
			for _, file := range files {
				shards = append(shards, shard{path: file, selector: selector})
			}
		}
	}
	return shards, nil
}

// locate splits spec into paths and a selector. Both may contain colons, so it takes the longest
// prefix that names or matches existing files and ends at a colon or at the end of spec.
func locate(spec string) (paths []string, selector string, err error) {
	for end := len(spec); end > 0; end = strings.LastIndexByte(spec[:end], ':') {
		name, selector := spec[:end], spec[min(end+1, len(spec)):]
		if _, err := os.Stat(name); err == nil || name == Stdin || errors.Is(err, fs.ErrPermission) {
			return []string{name}, selector, nil
		}
		if matches, _ := filepath.Glob(name); len(matches) > 0 {
			slices.SortFunc(matches, natural.Compare)
			return matches, selector, nil
		}
	}
	if spec != "" && !strings.ContainsAny(spec, `./\:`) {
		return nil, "", fmt.Errorf("%s: %w; for a column or key beside the outputs, write :%[1]s", spec, errNoFile)
	}
	return nil, "", fmt.Errorf("%s: %w; check the path", spec, errNoFile)
}

// Expand returns a spec for each file that specs name.
func Expand(specs []string) (each []string, err error) {
	shards, err := expand(specs, nil)
	for _, s := range shards {
		if s.selector == "" {
			each = append(each, s.path)
		} else {
			each = append(each, s.path+":"+s.selector)
		}
	}
	return each, err
}

// Paths returns the files that some paths or globs name.
func Paths(patterns []string) (all []string, err error) {
	for _, pattern := range patterns {
		paths, selector, err := locate(pattern)
		if err != nil || selector != "" {
			return nil, fmt.Errorf("%s: %w; check the path", pattern, errNoFile)
		}
		all = append(all, paths...)
	}
	return all, nil
}

// errNoFile matches fs.ErrNotExist, but has a plainer message.
var errNoFile noFile

type noFile struct{}

func (noFile) Error() string { return "there is no such file" }
func (noFile) Unwrap() error { return fs.ErrNotExist }

// Exists reports whether spec names some file.
func Exists(spec string) bool {
	_, _, err := locate(spec)
	return err == nil
}

// IsPipe reports whether spec names an input that can be read only once.
func IsPipe(spec string) bool {
	paths, _, _ := locate(spec)
	return slices.ContainsFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		return path == Stdin || err == nil && !info.Mode().IsRegular() && !info.IsDir()
	})
}

// partFiles returns path, or the data files below it if it is a folder. Like
// Spark, it passes over names that start with _ or a dot.
func partFiles(path string) ([]string, error) {
	if info, err := os.Stat(path); path == Stdin || err != nil || !info.IsDir() {
		return []string{path}, nil //nolint:nilerr // Opening it will say what is wrong.
	}
	var files []string
	root := path + string(filepath.Separator) // The separator follows a link.
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || file == root:
			return err
		case strings.ContainsAny(entry.Name()[:1], "_."):
			if entry.IsDir() {
				return filepath.SkipDir
			}
		case !entry.IsDir() && extension(file) != ".txt" && byExtension[extension(file)] != nil:
			files = append(files, file)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%s: the folder holds no part files such as .parquet or .npy; "+
			"name the files with a glob", path)
	}
	slices.SortFunc(files, natural.Compare)
	if i := slices.IndexFunc(files, func(file string) bool { return extension(file) != extension(files[0]) }); i >= 0 {
		return nil, fmt.Errorf("%s: the folder holds both %s and %s; pick one kind with a glob, such as '%s'",
			path, files[0], files[i], filepath.Join(path, "*"+filepath.Ext(files[0])))
	}
	return files, nil
}

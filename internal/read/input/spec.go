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
	keys  []partitionKey
}

// expand turns each FILE[:SELECTOR] into shards. A :SELECTOR without a file is applied to each file
// in beside.
func expand(specs []string, beside []shard) ([]shard, error) {
	var shards []shard
	var named []int // the shards that are named one by one, as by a shell's glob
	tables := newOwners()
	for _, spec := range specs {
		if selector, ok := strings.CutPrefix(spec, ":"); ok {
			if len(beside) == 0 {
				return nil, fmt.Errorf("%s: there is no table to take it from; write FILE%[1]s", spec)
			}
			for _, s := range beside {
				s.selector = selector
				shards = append(shards, s)
			}
			continue
		}
		paths, selector, err := locate(spec)
		if err != nil {
			return nil, err
		}
		name := spec
		if paths[0] != spec {
			name = strings.TrimSuffix(spec, ":"+selector)
		}
		found, err := shardsOf(name, paths, tables)
		if err != nil {
			return nil, err
		}
		for _, s := range found {
			if s.selector = selector; paths[0] == name && name != Stdin {
				named = append(named, len(shards))
			}
			shards = append(shards, s)
		}
	}
	if len(specs) > 1 && len(named) > 1 {
		if err := asOneTable(shards, named, tables); err != nil {
			return nil, err
		}
	}
	alignKeys(shards)
	return shards, nil
}

// shardsOf returns the shards of the paths that a name or a glob stands for. Their keys are those
// below the folder that was named, or from the glob's first wildcard on.
func shardsOf(name string, paths []string, tables *owners) (shards []shard, err error) {
	isGlob, base := paths[0] != name, name
	if isGlob {
		base = globBase(name)
	}
	for _, path := range paths {
		found := []shard{{path: path}}
		switch {
		case path != Stdin && isFolder(path):
			found, err = folderShards(path, tables)
		case isGlob:
			err = tables.check(&found[0])
		default:
			return found, nil
		}
		if err != nil {
			return nil, err
		}
		for _, s := range found {
			if s.keys == nil {
				s.keys = keysBelow(base, s.path)
			}
			shards = append(shards, s)
		}
	}
	return shards, nil
}

// asOneTable treats some shards as a glob's, since a shell may have expanded one. Their keys start
// where their paths part.
func asOneTable(shards []shard, which []int, tables *owners) error {
	paths := make([]string, len(which))
	for n, i := range which {
		paths[n] = absolute(shards[i].path)
	}
	base := sharedFolder(paths)
	for n, i := range which {
		// Where both have a key, the later one wins.
		shards[i].keys = append(keysBelow(base, paths[n]), shards[i].keys...)
		if err := tables.check(&shards[i]); err != nil {
			return err
		}
	}
	return nil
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

package input

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/natural"
)

// folderShards returns the data files of a folder: those that its manifest lists, if it is or lies
// in a table that has one, and otherwise all that are below it.
func folderShards(folder string, tables *owners) ([]shard, error) {
	if err := refuseFolder(folder); err != nil {
		return nil, err
	}
	m, err := readManifest(folder)
	if err != nil {
		return nil, err
	}
	if m != nil {
		return m.below(folder)
	}
	shards, err := partFiles(folder)
	if err != nil {
		return nil, err
	}
	if extension(shards[0].path) == ".parquet" {
		if m, err = tables.around(folder); err != nil {
			return nil, err
		} else if m != nil {
			return m.below(folder)
		}
	}
	return shards, nil
}

// isHidden reports whether Spark would pass over a name.
func isHidden(entry fs.DirEntry) bool {
	name := entry.Name()
	return name[0] == '.' || name[0] == '_' && (!entry.IsDir() || !strings.Contains(name, "="))
}

// partFiles returns the data files below a folder, in natural order.
func partFiles(path string) ([]shard, error) {
	var shards []shard
	root := path + string(filepath.Separator) // The separator follows a link.
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || file == root:
			return err
		case isHidden(entry):
			if entry.IsDir() {
				return filepath.SkipDir
			}
		case entry.IsDir():
			m, err := readManifest(file)
			if m == nil {
				return err
			}
			listed, err := m.below(file)
			if err != nil {
				return err
			}
			shards = append(shards, listed...)
			return filepath.SkipDir
		case extension(file) != ".txt" && byExtension[extension(file)] != nil:
			shards = append(shards, shard{path: file})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(shards) == 0 {
		return nil, fmt.Errorf("%s: the folder holds no part files such as .parquet or .npy; "+
			"name the files with a glob", path)
	}
	slices.SortFunc(shards, func(a, b shard) int { return natural.Compare(a.path, b.path) })
	first := shards[0].path
	if i := slices.IndexFunc(shards, func(s shard) bool { return extension(s.path) != extension(first) }); i >= 0 {
		return nil, fmt.Errorf("%s: the folder holds both %s and %s; pick one kind with a glob, such as '%s'",
			path, first, shards[i].path, globLike(path, first))
	}
	return shards, nil
}

// globLike returns a pattern for the files of the same kind as file, and as deep in folder.
func globLike(folder, file string) string {
	rest, _ := filepath.Rel(folder, file) // The file was found in the folder.
	depth := strings.Count(rest, string(filepath.Separator))
	return filepath.Join(folder, strings.Repeat("*/", depth)+"*"+filepath.Ext(file))
}

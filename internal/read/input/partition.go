package input

import (
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// hiveNull is how a folder's name spells a null.
const hiveNull = "__HIVE_DEFAULT_PARTITION__"

// partitionKey is a column that has one value for a whole file. Hive, Spark and pyarrow keep it
// out of the file, in a folder named key=value.
type partitionKey struct {
	name, value string
	null        bool
	// kind is Int64 or Text, and is the same for all the shards of an input.
	kind dtype.Type
}

// keysBelow returns the keys in the folders that lie between base and a file.
func keysBelow(base, file string) (keys []partitionKey) {
	between, err := filepath.Rel(base, filepath.Dir(file))
	if err != nil {
		return nil
	}
	for folder := range strings.SplitSeq(between, string(filepath.Separator)) {
		if name, value, ok := strings.Cut(folder, "="); ok && name != "" {
			keys = append(keys, partitionKey{name: unescape(name), value: unescape(value), null: value == hiveNull})
		}
	}
	return keys
}

// unescape decodes %XX. Text that is not validly escaped is taken as it is written.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// sharedFolder returns the deepest folder that holds all the files.
func sharedFolder(files []string) string {
	folder := filepath.Dir(files[0])
	for _, file := range files[1:] {
		for !within(folder, file) && folder != filepath.Dir(folder) {
			folder = filepath.Dir(folder)
		}
	}
	return folder
}

func within(folder, path string) bool {
	rest, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(rest)
}

// globBase returns the folders of a pattern that come before its first wildcard.
func globBase(pattern string) string {
	if i := strings.IndexAny(pattern, "*?["); i >= 0 {
		pattern = pattern[:i]
	}
	return filepath.Dir(pattern)
}

// alignKeys gives all the shards the same keys, with the same types. A key that a shard lacks is
// null there.
func alignKeys(shards []shard) {
	var names []string
	for _, s := range shards {
		for _, key := range s.keys {
			if !slices.Contains(names, key.name) {
				names = append(names, key.name)
			}
		}
	}
	for i := range shards {
		aligned := make([]partitionKey, len(names))
		for k, name := range names {
			aligned[k] = partitionKey{name: name, null: true}
		}
		for _, key := range shards[i].keys {
			aligned[slices.Index(names, key.name)] = key
		}
		shards[i].keys = aligned
	}
	for k := range names {
		kind := keyType(shards, k)
		for _, s := range shards {
			s.keys[k].kind = kind
		}
	}
}

// keyType returns Int64 if every value of a key is a whole number. Values such as 7 and 007, which
// differ only as text, keep it Text.
func keyType(shards []shard, k int) dtype.Type {
	spellings := map[int64]string{}
	for _, s := range shards {
		key := s.keys[k]
		if key.null {
			continue
		}
		n, ok := key.integer()
		if before, seen := spellings[n]; !ok || seen && before != key.value {
			return dtype.Text
		}
		spellings[n] = key.value
	}
	return dtype.Int64
}

// integer parses 3 or 3.0, since Spark ML keeps its labels as doubles.
func (k partitionKey) integer() (int64, bool) {
	n, err := strconv.ParseInt(strings.TrimSuffix(k.value, ".0"), 10, 64)
	return n, err == nil
}

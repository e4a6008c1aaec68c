package input

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/natural"
)

// manifest says which files make up a table whose folder also holds others, such as old versions
// and caches.
type manifest struct {
	kind, folder string
	// files are in the table's order. Their paths start with folder.
	files []shard
}

// readManifest returns the manifest of a folder, or nil if it is an ordinary one. A table that
// cannot be read rightly is an error.
func readManifest(folder string) (*manifest, error) {
	if m, err := readDataset(folder); m != nil || err != nil {
		return m, err
	}
	if splits := datasetSplits(folder); len(splits) > 0 {
		return nil, fmt.Errorf("%s: it is a Hugging Face DatasetDict, whose splits should not be mixed; give one of %s",
			folder, strings.Join(splits, ", "))
	}
	return readVersioned(folder)
}

// readVersioned is readManifest for the tables that keep old versions of their Parquet files.
func readVersioned(folder string) (*manifest, error) {
	switch {
	case isFolder(filepath.Join(folder, deltaLog)):
		return readDelta(folder)
	case isFolder(filepath.Join(folder, ".hoodie")):
		return nil, fmt.Errorf("%s: it is a Hudi table, whose files may hold old rows; export it in PySpark: "+
			`spark.read.format("hudi").load(%[1]q).write.parquet(%q)`, folder, exportName(folder))
	}
	entries, _ := os.ReadDir(filepath.Join(folder, "metadata")) // Most folders have none.
	var versions []string
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".metadata.json") {
			versions = append(versions, filepath.Join(folder, "metadata", entry.Name()))
		}
	}
	if len(versions) == 0 {
		return nil, nil
	}
	return nil, fmt.Errorf("%s: it is an Iceberg table, whose files may hold deleted rows; export it in Python: "+
		"import pyarrow.parquet, pyiceberg.table; "+
		"pyarrow.parquet.write_table(pyiceberg.table.StaticTable.from_metadata(%q).scan().to_arrow(), %q)",
		folder, slices.MaxFunc(versions, natural.Compare), exportName(folder))
}

// exportName returns a name for a copy of a table, which lies beside its folder and is not in use.
func exportName(folder string) string {
	name := absolute(folder) + "-export"
	for n := 2; Exists(name + ".parquet"); n++ {
		name = fmt.Sprint(absolute(folder), "-export", n)
	}
	return name + ".parquet"
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

// readDataset returns the manifest of what Hugging Face's Dataset.save_to_disk wrote, or nil.
func readDataset(folder string) (*manifest, error) {
	var state struct {
		Files   []struct{ Filename string } `json:"_data_files"`
		Indices []json.RawMessage           `json:"_indices_data_files"`
	}
	path := filepath.Join(folder, "state.json")
	if !readJSON(path, &state) || state.Files == nil {
		return nil, nil
	}
	if len(state.Indices) > 0 {
		return nil, fmt.Errorf("%s: it is a Hugging Face dataset that keeps a selection of its rows apart; "+
			"export it in Python: import datasets; datasets.load_from_disk(%[1]q).to_parquet(%q)",
			folder, exportName(folder))
	}
	m := &manifest{kind: "Hugging Face dataset", folder: folder}
	for _, file := range state.Files {
		m.files = append(m.files, shard{path: filepath.Join(folder, file.Filename)})
	}
	return m, nil
}

// datasetSplits returns the folders of the splits, if DatasetDict.save_to_disk wrote this one.
func datasetSplits(folder string) (folders []string) {
	var dict struct{ Splits []string }
	if readJSON(filepath.Join(folder, "dataset_dict.json"), &dict) {
		for _, split := range dict.Splits {
			folders = append(folders, filepath.Join(folder, split))
		}
	}
	return folders
}

// readJSON reports whether path is a small file of JSON that fits value.
func readJSON(path string, value any) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > 64<<20 {
		return false
	}
	data, err := os.ReadFile(path)
	return err == nil && json.Unmarshal(data, value) == nil
}

// below returns the table's files that lie in a folder, with paths that start with it.
func (m *manifest) below(folder string) (shards []shard, err error) {
	full := absolute(folder)
	for _, s := range m.files {
		rest, err := filepath.Rel(full, absolute(s.path))
		if err != nil || !filepath.IsLocal(rest) {
			continue
		}
		s.path = filepath.Join(folder, rest)
		if _, err := os.Stat(s.path); err != nil {
			return nil, fmt.Errorf("%s: the %s lists %s, which is missing; copy the whole folder again",
				m.folder, m.kind, s.path)
		}
		shards = append(shards, s)
	}
	if len(shards) == 0 {
		return nil, fmt.Errorf("%s: the %s has no rows here; give a folder that has some", folder, m.kind)
	}
	return shards, nil
}

// owners finds the tables that files belong to, and remembers them by folder.
type owners struct {
	versioned, datasets map[string]*manifest
	listed              map[*manifest]map[string]shard
}

func newOwners() *owners {
	return &owners{map[string]*manifest{}, map[string]*manifest{}, map[*manifest]map[string]shard{}}
}

// around returns the versioned table that a folder is or lies in, or nil.
func (o *owners) around(folder string) (m *manifest, err error) {
	folder = absolute(folder)
	m, known := o.versioned[folder]
	if known {
		return m, nil
	}
	if m, err = readVersioned(folder); m == nil && err == nil && filepath.Dir(folder) != folder {
		m, err = o.around(filepath.Dir(folder))
	}
	if err == nil {
		o.versioned[folder] = m
	}
	return m, err
}

// of returns the table whose folder holds a file of its own format, or nil.
func (o *owners) of(file string) (m *manifest, err error) {
	folder := filepath.Dir(file)
	switch {
	case extension(file) == ".parquet" || filepath.Base(folder) == deltaLog:
		return o.around(folder)
	case extension(file) == ".arrow" || filepath.Base(file) == "dataset_info.json":
		m, known := o.datasets[folder]
		if !known {
			m, err = readDataset(folder)
			o.datasets[folder] = m
		}
		return m, err
	}
	return nil, nil
}

// check refuses a file that lies in a table's folder but is not part of the table. If it is part
// of it, the shard gets the keys that the table records.
func (o *owners) check(s *shard) error {
	m, err := o.of(s.path)
	if m == nil {
		return err
	}
	if o.listed[m] == nil {
		o.listed[m] = map[string]shard{}
		for _, file := range m.files {
			o.listed[m][absolute(file.path)] = file
		}
	}
	listed, ok := o.listed[m][absolute(s.path)]
	if !ok {
		return fmt.Errorf("%s: it lies in a %s, but does not hold its current rows; give the folder, %s",
			s.path, m.kind, m.folder)
	}
	if listed.keys != nil {
		s.keys = listed.keys
	}
	return nil
}

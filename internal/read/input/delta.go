package input

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/natural"
)

// deltaLog is the folder in which a Delta table has a file of actions for each commit.
const deltaLog = "_delta_log"

var deltaVersion = regexp.MustCompile(`^\d{20}\.(json$|checkpoint\.)`)

// harmlessFeatures are the reader features that leave a table's files readable as plain Parquet.
// Deletion vectors and column mapping are refused only where they are in use.
var harmlessFeatures = []string{
	"columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint", "vacuumProtocolCheck",
	"variantType",
}

type deltaFile struct {
	Path            string
	PartitionValues map[string]string // A null is empty.
	DeletionVector  *struct{}
}

type deltaMetadata struct {
	PartitionColumns []string
	Configuration    map[string]string
}

type deltaProtocol struct {
	MinReaderVersion int
	ReaderFeatures   []string
}

// deltaTable is the state of a table after some commits.
type deltaTable struct {
	files    map[string]*deltaFile
	metadata deltaMetadata
	protocol deltaProtocol
}

// readDelta replays a Delta table's log to find the files of its latest version.
func readDelta(folder string) (*manifest, error) {
	t := &deltaTable{files: map[string]*deltaFile{}}
	err := t.replay(filepath.Join(folder, deltaLog))
	if err == nil {
		err = t.check()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: it is a Delta table, and %w; export it in Python: "+
			"import deltalake, pyarrow, pyarrow.parquet; "+
			`rows = deltalake.QueryBuilder().register("t", deltalake.DeltaTable(%[1]q)).execute("select * from t"); `+
			"pyarrow.parquet.write_table(pyarrow.table(rows.read_all()), %[3]q)", folder, err, exportName(folder))
	}
	m := &manifest{kind: "Delta table", folder: folder}
	for _, path := range slices.SortedFunc(maps.Keys(t.files), natural.Compare) {
		s := shard{path: filepath.Join(folder, filepath.FromSlash(path))}
		for _, name := range t.metadata.PartitionColumns {
			value := t.files[path].PartitionValues[name]
			s.keys = append(s.keys, partitionKey{name: name, value: value, null: value == "" || value == hiveNull})
		}
		m.files = append(m.files, s)
	}
	return m, nil
}

// replay applies every commit from the first. Checkpoints only repeat what the commits say.
func (t *deltaTable) replay(log string) error {
	entries, err := os.ReadDir(log)
	if err != nil {
		return fmt.Errorf("its log cannot be read (%w)", err)
	}
	last := ""
	for _, entry := range entries {
		if deltaVersion.MatchString(entry.Name()) {
			last = entry.Name()[:20]
		}
	}
	for version, name := 0, ""; name == "" || name < last; version++ {
		name = fmt.Sprintf("%020d", version)
		if err := t.commit(filepath.Join(log, name+".json")); errors.Is(err, os.ErrNotExist) {
			return fmt.Errorf("its log no longer has commit %d", version)
		} else if err != nil {
			return fmt.Errorf("commit %d of its log cannot be read (%w)", version, err)
		}
	}
	return nil
}

func (t *deltaTable) commit(path string) error {
	handle, err := os.Open(path)
	if err != nil {
		return err
	}
	defer handle.Close()
	// A commit's actions have no order, and it may remove a file and add it again.
	added := map[string]*deltaFile{}
	for decoder := json.NewDecoder(handle); ; {
		var action struct {
			Add, Remove *deltaFile
			MetaData    *deltaMetadata
			Protocol    *deltaProtocol
		}
		switch err := decoder.Decode(&action); {
		case errors.Is(err, io.EOF):
			maps.Copy(t.files, added)
			return nil
		case err != nil:
			return err
		case action.Add != nil:
			added[unescape(action.Add.Path)] = action.Add
		case action.Remove != nil:
			delete(t.files, unescape(action.Remove.Path))
		case action.MetaData != nil:
			t.metadata = *action.MetaData
		case action.Protocol != nil:
			t.protocol = *action.Protocol
		}
	}
}

// check returns an error if the table's rows are not simply those of its files.
func (t *deltaTable) check() error {
	if version := t.protocol.MinReaderVersion; version > 3 {
		return fmt.Errorf("it needs a reader of version %d", version)
	}
	for _, feature := range t.protocol.ReaderFeatures {
		if !slices.Contains(harmlessFeatures, strings.TrimSuffix(feature, "-preview")) {
			return fmt.Errorf("it uses the feature %q", feature)
		}
	}
	if mode := t.metadata.Configuration["delta.columnMapping.mode"]; mode != "" && mode != "none" {
		return errors.New("its files do not use its column names")
	}
	for path, file := range t.files {
		if file.DeletionVector != nil {
			return errors.New("its files hold deleted rows")
		}
		if strings.Contains(file.Path, ":/") || !filepath.IsLocal(filepath.FromSlash(path)) {
			return errors.New("some of its files lie outside its folder")
		}
	}
	return nil
}

package columnar

import (
	"encoding/json"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

// properties are what libraries note about a table's columns, as JSON in its metadata. They are
// optional, so any that cannot be parsed are passed over.
type properties struct{ pandas, huggingFace []byte }

func (p *properties) set(key, value []byte) {
	switch string(key) {
	case "pandas":
		p.pandas = value
	case "huggingface":
		p.huggingFace = value
	}
}

// readSchema takes the properties of an Arrow schema.
func (p *properties) readSchema(schema flat) {
	n, pair := schema.tables(schemaMetadata)
	for i := range min(n, maxFields) {
		p.set(pair(i).vector(0, 1), pair(i).vector(1, 1))
	}
}

// apply marks the pandas index, and gives label columns their class names.
func (p *properties) apply(fields []format.Field) {
	var pandas struct {
		Index []any `json:"index_columns"` // A range is an object, and has no column.
	}
	_ = json.Unmarshal(p.pandas, &pandas)
	index := map[string]bool{}
	for _, column := range pandas.Index {
		if name, ok := column.(string); ok {
			// An index of intervals is a struct of two columns.
			index[name], index[name+".left"], index[name+".right"] = true, true, true
		}
	}
	var dataset struct{ Info struct{ Features any } }
	_ = json.Unmarshal(p.huggingFace, &dataset)
	names := map[string][]string{}
	findClassLabels(dataset.Info.Features, nil, names)
	for i := range fields {
		f := &fields[i]
		f.Index = f.Index || index[f.Name]
		if !f.Type.IsFloat() && f.Type != dtype.Text {
			f.Names = names[f.Name]
		}
	}
}

// findClassLabels adds the names of each ClassLabel in a Hugging Face feature, by dotted column name.
func findClassLabels(feature any, path []string, found map[string][]string) {
	if list, ok := feature.([]any); ok && len(list) == 1 {
		feature = list[0]
	}
	members, _ := feature.(map[string]any)
	switch kind, _ := members["_type"].(string); {
	case len(path) > maxNesting:
	case kind == "ClassLabel":
		listed, _ := members["names"].([]any)
		var names []string
		for _, item := range listed {
			name, ok := item.(string)
			if !ok {
				return
			}
			names = append(names, name)
		}
		found[strings.Join(path, ".")] = names
	case kind == "Sequence" || kind == "List" || kind == "LargeList":
		findClassLabels(members["feature"], path, found)
	case kind == "":
		for name, member := range members {
			findClassLabels(member, append(path, name), found)
		}
	}
}

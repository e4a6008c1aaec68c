package columnar

import (
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

func TestClassLabels(t *testing.T) {
	const label = `{"names": ["cat", "dog"], "_type": "ClassLabel"}`
	notes := properties{huggingFace: []byte(`{"info": {"features": {"label": ` + label +
		`, "old": {"feature": ` + label + `, "_type": "Sequence"}, "new": {"feature": ` + label +
		`, "_type": "List"}, "bare": [` + label + `], "meta": {"inner": ` + label +
		`}, "id": {"dtype": "int64", "_type": "Value"}}}}`)}
	for name, named := range map[string]bool{
		"label": true, "old": true, "new": true, "bare": true, "meta.inner": true, "id": false, "inner": false,
	} {
		fields := []format.Field{{Name: name, Type: dtype.Int64}}
		if notes.apply(fields); slices.Equal(fields[0].Names, []string{"cat", "dog"}) != named {
			t.Errorf("%s has the names %q", name, fields[0].Names)
		}
	}
}

package sink

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gpucal/gpucal/internal/backend"
)

func TestJSONLinesSpellClassesOfAnyLength(t *testing.T) {
	sets := &backend.Sets{Ends: []int{0, 1, 6}, Classes: []int32{0, 99_999, 9, 100_000, 10, 1234567}}
	const want = `{"row": 0, "set": []}
{"row": 1, "set": [0]}
{"row": 2, "set": [99999, 9, 100000, 10, 1234567]}
`
	for _, classes := range []int{0, 10, 2_000_000} {
		if got := NewJSONLines(nil, Layout{Classes: classes}).Encode(nil, Rows{Sets: sets}); string(got) != want {
			t.Errorf("%d classes: got %s", classes, got)
		}
	}
}

func TestPValuesThatRepeatAreWrittenExactly(t *testing.T) {
	const classes = 5000
	rng, values := rand.New(rand.NewPCG(1, 2)), make([]float64, 3*classes)
	for i := 1; i < len(values); i++ {
		values[i] = float64(rng.IntN(3000)) / 3001
	}
	p, err := NewPValues(nil, "p.jsonl", Layout{Classes: classes})
	if err != nil {
		t.Fatal(err)
	}
	var got []float64
	for line := range bytes.Lines(p.Encode(nil, Rows{}, values)) {
		var row struct {
			Values []float64 `json:"p_values"`
		}
		if err := json.Unmarshal(line, &row); err != nil {
			t.Fatal(err)
		}
		got = append(got, row.Values...)
	}
	if !slices.Equal(got, values) {
		t.Error("the values differ")
	}
}

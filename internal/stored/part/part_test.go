package part

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/scores"
)

// byHand builds a part as the package comment describes it, without the Writer.
func byHand(about string, records ...float64) []byte {
	data := []byte("gpucal part\n")
	for _, v := range records {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
	}
	data = append(data, about...)
	data = binary.LittleEndian.AppendUint64(data, uint64(len(about)))
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

// aboutText is the JSON of a part without groups.
func aboutText(format int, first, rows, ignored int64) string {
	return fmt.Sprintf(`{"format":%d,"first_row":%d,"rows":%d,"ignored":%d,`+
		`"detected":"logits","looks":"zz","guessed":true,"settings":{"k":1}}`, format, first, rows, ignored)
}

func withGroups(about, names string) string {
	return strings.Replace(about, `"settings"`, `"groups":`+names+`,"settings"`, 1)
}

// aboutOf is the About that aboutText spells.
func aboutOf(format int, first, rows, ignored int64) About {
	return About{
		Format: format, FirstRow: first, Rows: rows, Ignored: ignored,
		Detected: scores.LooksLogits, Looks: "zz", Guessed: true, Settings: []byte(`{"k":1}`),
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, name string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want an error with %q", name, err, want)
	}
}

// table is a Taker that keeps its rows.
type table struct {
	scores, weights []float64
	ids             []int32
	starts          [][2]int // the first row and the number of each unit
	err             error    // what Add returns
}

func (r *table) StartUnit(number int32) error {
	r.starts = append(r.starts, [2]int{len(r.scores), int(number)})
	return nil
}

func (r *table) Add(scores []float64, ids []int32, weights []float64, _ bool) error {
	r.scores = append(r.scores, scores...)
	r.ids = append(r.ids, ids...)
	r.weights = append(r.weights, weights...)
	return r.err
}

// load saves data as a.part in dir, and reads it as the only part of a job.
func load(ctx context.Context, dir string, data []byte, layout Layout, to *table) (*Part, error) {
	path := filepath.Join(dir, "a.part")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		return nil, err
	}
	parts, err := Arrange([]string{path}, 0, 0)
	if err != nil {
		return nil, err
	}
	return parts[0], parts[0].Read(ctx, layout, to)
}

// letters numbers the name "a" 0, "b" 1 and so on.
type letters struct{}

func (letters) Names() []string { return []string{"a", "b", "c"} }

func (letters) Number(name string) (int32, error) {
	if len(name) != 1 {
		return 0, errors.New("unknown group")
	}
	return int32(name[0] - 'a'), nil
}

func TestWriterLayout(t *testing.T) {
	inf := math.Inf(1)
	for name, c := range map[string]struct {
		ids, groups, weights bool
		format               int // asked for
		first                float64
		want                 []byte
	}{
		"scores":  {want: byHand(aboutText(1, 7, 4, 1), 0, -2, 0.5)},
		"classes": {ids: true, want: byHand(aboutText(1, 7, 4, 1), 0, 2, -2, 0, 0.5, 2)},
		"weights": {weights: true, want: byHand(aboutText(1, 7, 4, 1), 0, 3, -2, 5, 0.5, 6)},
		"groups in order of first use": {
			ids: true, groups: true, weights: true,
			want: byHand(withGroups(aboutText(1, 7, 4, 1), `["c","a"]`), 0, 0, 3, -2, 1, 5, 0.5, 0, 6),
		},
		"+inf needs format 2": {first: inf, want: byHand(aboutText(2, 7, 4, 1), inf, -2, 0.5)},
		"format 2 on request": {format: 2, want: byHand(aboutText(2, 7, 4, 1), 0, -2, 0.5)},
	} {
		var file bytes.Buffer
		layout := Layout{IDs: c.ids, Weights: c.weights}
		if c.groups {
			layout.Groups = letters{}
		}
		w := NewWriter(&file, layout)
		must(t, w.Add([]float64{c.first, math.NaN()}, []int32{2, 1}, []float64{3, 4}, true))
		must(t, w.Add([]float64{-2, 0.5}, []int32{0, 2}, []float64{5, 6}, false))
		must(t, w.Finish(aboutOf(c.format, 7, 4, 1)))
		if !bytes.Equal(file.Bytes(), c.want) {
			t.Errorf("%s:\n got %q\nwant %q", name, file.Bytes(), c.want)
		}
	}
}

func TestUnitsRoundTrip(t *testing.T) {
	for name, c := range map[string]struct {
		layout Layout
		want   [][2]int
	}{
		"in order": {Layout{Units: true}, [][2]int{{0, 0}, {2, 0}, {3, 0}}},
		"named": {Layout{Units: true, UnitNames: letters{}, IDs: true, Classes: 1},
			[][2]int{{0, 2}, {2, 0}, {3, 2}}},
	} {
		var file bytes.Buffer
		w := NewWriter(&file, c.layout)
		for _, unit := range []struct {
			number int32
			scores []float64
		}{{2, []float64{1, 2}}, {1, []float64{math.NaN()}}, {0, []float64{3}}, {2, []float64{4}}} {
			must(t, w.StartUnit(unit.number))
			must(t, w.Add(unit.scores, make([]int32, 2), nil, true))
		}
		must(t, w.Finish(aboutOf(0, 0, 5, 1)))
		var got table
		p, err := load(t.Context(), t.TempDir(), file.Bytes(), c.layout, &got)
		must(t, err)
		if p.Format != 2 || !slices.Equal(got.scores, []float64{1, 2, 3, 4}) || !slices.Equal(got.starts, c.want) {
			t.Errorf("%s: format %d, %+v", name, p.Format, got)
		}
	}
	noMark := byHand(strings.Replace(aboutText(2, 0, 1, 0), "{", `{"records":1,`, 1), 0.5)
	_, err := load(t.Context(), t.TempDir(), noMark, Layout{Units: true}, &table{})
	wantError(t, "a score in no unit", err, "out of range")
}

func TestRoundTrip(t *testing.T) {
	const rows = 2*chunkRows + 5
	rng := rand.New(rand.NewPCG(1, 2))
	var given, want table
	for i := range rows {
		score, id, weight := rng.NormFloat64(), rng.Int32N(3), 0.5+rng.Float64()
		if i == 9 {
			score = math.Inf(1)
		}
		if i%10_000 == 3 {
			score = math.NaN()
		} else {
			must(t, want.Add([]float64{score}, []int32{id}, []float64{weight}, false))
		}
		must(t, given.Add([]float64{score}, []int32{id}, []float64{weight}, false))
	}
	about := aboutOf(2, 0, rows, int64(rows-len(want.scores)))

	for name, layout := range map[string]Layout{
		"scores":             {},
		"classes":            {IDs: true, Classes: 3},
		"weights":            {Weights: true},
		"groups and weights": {IDs: true, Weights: true, Groups: letters{}},
	} {
		var file bytes.Buffer
		w := NewWriter(&file, layout)
		must(t, w.Add(given.scores, given.ids, given.weights, true))
		must(t, w.Finish(about))
		var got table
		p, err := load(t.Context(), t.TempDir(), file.Bytes(), layout, &got)
		must(t, err)
		if !slices.Equal(got.scores, want.scores) || layout.IDs && !slices.Equal(got.ids, want.ids) ||
			layout.Weights && !slices.Equal(got.weights, want.weights) {
			t.Errorf("%s: the rows came back changed", name)
		}
		p.Groups = nil // The ids have checked them.
		if !reflect.DeepEqual(p.About, about) {
			t.Errorf("%s: got %+v, want %+v", name, p.About, about)
		}
	}
}

func TestArrange(t *testing.T) {
	t.Chdir(t.TempDir())
	// A part is named by its first row and the row after its last.
	for _, r := range [][2]int64{{0, 4}, {4, 6}, {6, 9}, {3, 6}, {1, 3}, {5, 9}} {
		rows := r[1] - r[0]
		must(t, os.WriteFile(fmt.Sprint(r[0], "-", r[1]), byHand(aboutText(1, r[0], rows, rows)), 0o600))
	}
	for _, c := range []struct {
		paths       string
		first, rows int64
		want        string // the paths in order, or the start of the error
	}{
		{"6-9 0-4 4-6", 0, 0, "[0-4 4-6 6-9]"},
		{"6-9 4-6", 4, 5, "[4-6 6-9]"},
		{"0-4 3-6", 0, 0, "0-4 and 3-6 overlap in rows 3 to 3;"},
		{"1-3 0-4", 0, 0, "0-4 and 1-3 overlap in rows 1 to 2;"},
		{"0-4 4-6 4-6", 0, 0, "4-6 and 4-6 overlap in rows 4 to 5;"},
		{"0-4 5-9", 0, 0, "0-4 and 5-9 leave a gap at rows 4 to 4;"},
		{"4-6", 0, 0, "4-6: the first part starts at row 4, not 0;"},
		{"4-6", 5, 0, "4-6: the first part starts at row 4, not 5;"},
		{"0-4 4-6", 0, 7, "4-6: the parts end here after 6 rows,"},
		{"0-4 4-6", 0, 5, "4-6: the parts end here after 6 rows,"},
		{"", 0, 0, "merge needs at least one part"},
		{"0-4", -1, 0, "merge needs at least one part"},
		{"0-4", 0, -1, "merge needs at least one part"},
		{"0-4 absent", 0, 0, "open absent:"},
	} {
		parts, err := Arrange(strings.Fields(c.paths), c.first, c.rows)
		var order []string
		for _, p := range parts {
			order = append(order, p.Path)
		}
		got := fmt.Sprint(order)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestEveryCutAndChangedByteIsRefused(t *testing.T) {
	dir, whole := t.TempDir(), byHand(aboutText(1, 0, 2, 0), 0.25, 0.5)
	read := func(data []byte) error {
		_, err := load(t.Context(), dir, data, Layout{}, &table{})
		return err
	}
	must(t, read(whole))
	for i := range whole {
		changed := slices.Clone(whole)
		changed[i] ^= 1
		wantError(t, fmt.Sprint("byte ", i, " changed"), read(changed), "a.part: ")
		wantError(t, fmt.Sprint("cut to ", i, " bytes"), read(whole[:i]), "a.part: ")
	}
	wantError(t, "a byte added", read(append(whole, 0)), "damaged or cut short")
}

// These files have a right checksum, so only the checks of their contents can refuse them.
func TestImpossibleContentsAreRefused(t *testing.T) {
	one, dir := aboutText(1, 0, 1, 0), t.TempDir()
	classes, weights := Layout{IDs: true, Classes: 3}, Layout{Weights: true}
	groups := Layout{IDs: true, Classes: 3, Groups: letters{}}
	for name, c := range map[string]struct {
		data   []byte
		layout Layout
		want   string
	}{
		"another file":       {[]byte("\x93NUMPY and then an array"), Layout{}, "it is not a part"},
		"later format":       {byHand(`{"format":3,"new":1}`), Layout{}, "in part format 3"},
		"unknown key":        {byHand(`{"new":1,`+one[1:], 0), Layout{}, `unknown field "new"`},
		"missing key":        {byHand(strings.Replace(one, `"ignored":0,`, "", 1), 0), Layout{}, "ignored is missing"},
		"no rows":            {byHand(aboutText(1, 0, 0, 0)), Layout{}, "impossible"},
		"negative first row": {byHand(aboutText(1, -1, 1, 0), 0), Layout{}, "impossible"},
		"negative ignored":   {byHand(aboutText(1, 0, 1, -1), 0, 0), Layout{}, "impossible"},
		"too many ignored":   {byHand(aboutText(1, 0, 1, 2)), Layout{}, "impossible"},
		"past int64":         {byHand(aboutText(1, math.MaxInt64, 1, 0), 0), Layout{}, "impossible"},
		"extra record":       {byHand(one, 0, 0), Layout{}, "size does not match"},
		"half a record":      {byHand(one, 0, 0, 0), classes, "size does not match"},
		"NaN score":          {byHand(one, math.NaN()), Layout{}, "out of range"},
		"-inf score":         {byHand(one, math.Inf(-1)), Layout{}, "out of range"},
		"class too large":    {byHand(one, 0, 3), classes, "out of range"},
		"negative class":     {byHand(one, 0, -1), classes, "out of range"},
		"negative weight":    {byHand(one, 0, -1), weights, "out of range"},
		"unnamed group":      {byHand(withGroups(one, `["a"]`), 0, 1), groups, "out of range"},
		"refused group":      {byHand(withGroups(one, `["ab"]`), 0, 0), groups, "unknown group"},
	} {
		_, err := load(t.Context(), dir, c.data, c.layout, &table{})
		wantError(t, name, err, c.want)
	}
}

func TestReadPassesOnErrors(t *testing.T) {
	data, full := byHand(aboutText(1, 0, 1, 0), 0.5), errors.New("full")
	if _, err := load(t.Context(), t.TempDir(), data, Layout{}, &table{err: full}); !errors.Is(err, full) {
		t.Errorf("got %v, want the Taker's error", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := load(ctx, t.TempDir(), data, Layout{}, &table{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}
